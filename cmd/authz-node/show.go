package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

func newShowCommand() *cobra.Command {
	var (
		r    remote
		view viewFlags
	)
	cmd := &cobra.Command{
		Use:   "show [KIND] NAME",
		Short: "Show an ACL, a user, a group, a role, the rules or the settings",
		Long: `Show what is stored about one thing. The exit code is 1 if nothing is.

KIND is object, type, user, group, role or rules. Without it, NAME is an object, a SID or "settings".`,
		Example: `  authz-node show doc:roadmap
  authz-node show group:eng --as-of -7d
  authz-node show type doc
  authz-node show rules web
  authz-node show settings
  authz-node show object user:42      # an object whose type is called user`,
		Args: argumentsAsInUse,
		ValidArgsFunction: func(cmd *cobra.Command, args []string, begun string) (words []string, _ cobra.ShellCompDirective) {
			if len(args) == 0 {
				words = []string{"object", "type", "user", "group", "role", "rules", "settings"}
			} else if len(args) == 1 && args[0] == "rules" {
				words = []string{string(events.WebScope), string(events.MethodScope)}
			} else if len(args) == 1 {
				return r.complete(cmd, strings.ToUpper(args[0]), begun)
			}
			return words, cobra.ShellCompDirectiveNoFileComp
		},
	}
	view.add(cmd)
	return r.connected(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		q, err := typed.Read(args)
		if err != nil {
			return err
		}
		views, err := view.views(cmd, c)
		if err != nil {
			return err
		}
		all, err := readWhole(cmd.Context(), c, q, views)
		if err != nil {
			return err
		}
		if err := r.print(cmd, &all, describe.Stored(&q, &all.Stored)); err != nil || all.Exists {
			return err
		}
		return errNo
	})
}

// readWhole joins the pages. They are of one revision, since entries and rules are known by their places.
func readWhole(ctx context.Context, c *client.Client, q engine.Read, views []client.View) (client.Stored, error) {
	all, err := c.Read(ctx, q, views...)
	for err == nil && all.Cursor != "" {
		var page client.Stored
		q.Cursor = all.Cursor
		if page, err = c.Read(ctx, q, append(slices.Clip(views), client.AtRevision(all.Revision))...); err != nil {
			return all, fmt.Errorf("read the next page: %w", err)
		}
		all.Entries, all.Rules = append(all.Entries, page.Entries...), append(all.Rules, page.Rules...)
		all.Groups, all.Roles = append(all.Groups, page.Groups...), append(all.Roles, page.Roles...)
		all.Members, all.Permissions = append(all.Members, page.Members...), append(all.Permissions, page.Permissions...)
		all.Cursor = page.Cursor
	}
	return all, err
}
