package main

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

// nameListing holds the flags of a list of what the policy knows, which has no caller.
type nameListing struct {
	remote
	pager
	view     viewFlags
	prefix   string
	disabled bool
}

func (l *nameListing) listing(cmd *cobra.Command, run func(cmd *cobra.Command, c *client.Client, views []client.View, args []string) error) *cobra.Command {
	cmd.Args = argumentsAsInUse
	cmd.Flags().StringVar(&l.prefix, "prefix", "", "keep to the names that begin with this `TEXT`")
	l.view.add(l.addPageFlags(cmd))
	return l.connected(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		views, err := l.view.views(cmd, c)
		if err != nil {
			return err
		}
		return run(cmd, c, views, args)
	})
}

func newListNamesCommand(kind engine.NameKind, short, example string) *cobra.Command {
	var l nameListing
	cmd := &cobra.Command{Use: string(kind), Short: short, Example: example}
	if kind == engine.UserNames {
		cmd.Flags().BoolVar(&l.disabled, "disabled", false, "keep to the users who are disabled")
	}
	return l.listing(cmd, func(cmd *cobra.Command, c *client.Client, views []client.View, _ []string) error {
		all, disabled := client.NamePage{NamePage: engine.NamePage{Names: []string{}}}, 0
		err := l.pages(cmd, &l.remote, false, func(paging engine.Paging) (printedPage, error) {
			page, err := l.namePage(cmd.Context(), c, client.ListNames{Kind: kind, Prefix: l.prefix, Paging: paging}, views)
			if disabled += len(page.Disabled); l.json {
				all.Names, all.Disabled = append(all.Names, page.Names...), append(all.Disabled, page.Disabled...)
			}
			all.Cursor, all.Revision = page.Cursor, page.Revision
			return printedPage{names(page.Names, nil), len(page.Names), page.Cursor}, err
		})
		if err != nil {
			return err
		}
		if disabled > 0 && !l.disabled && !l.json {
			remark(cmd, describe.Line("This includes %s, whom --disabled lists.", describe.Count(disabled, "disabled user")))
		}
		return l.print(cmd, &all, "")
	})
}

// namePage looks for disabled users in the longest pages, however few are wanted. A page with too many is asked for again, shorter,
// since only the service can make the cursor.
func (l *nameListing) namePage(ctx context.Context, c *client.Client, q client.ListNames, views []client.View) (client.NamePage, error) {
	if !l.disabled {
		return c.ListNames(ctx, q, views...)
	}
	wanted := *q.Limit
	for q.Limit = new(events.MaxItems); ; {
		page, err := c.ListNames(ctx, q, views...)
		if err != nil || len(page.Disabled) <= wanted {
			page.Names = page.Disabled
			return page, err
		}
		q.Limit = new(slices.Index(page.Names, page.Disabled[wanted]))
	}
}

func newListChildrenCommand() *cobra.Command {
	var l nameListing
	return l.listing(&cobra.Command{
		Use:   "children [OBJECT]",
		Short: "List an object's direct children, or the objects that have no parent",
		Example: `  authz-node list children folder:plans --prefix doc:
  authz-node list children`,
	}, func(cmd *cobra.Command, c *client.Client, views []client.View, args []string) error {
		all := client.ChildPage{ChildPage: engine.ChildPage{Objects: []events.Object{}}}
		err := l.pages(cmd, &l.remote, false, func(paging engine.Paging) (printedPage, error) {
			page, err := l.childPage(cmd.Context(), c, args, paging, views)
			if l.json {
				all.Objects = append(all.Objects, page.Objects...)
			}
			all.Cursor, all.Revision = page.Cursor, page.Revision
			return printedPage{names(page.Objects, nil), len(page.Objects), page.Cursor}, err
		})
		if err != nil {
			return err
		}
		return l.print(cmd, &all, "")
	})
}

func (l *nameListing) childPage(ctx context.Context, c *client.Client, args []string, paging engine.Paging, views []client.View) (page client.ChildPage, _ error) {
	if len(args) > 0 {
		parent, err := typed.Object(args[0])
		if err != nil {
			return page, err
		}
		return c.ListChildren(ctx, client.ListChildren{Object: parent, Prefix: l.prefix, Paging: paging}, views...)
	}
	roots, err := c.ListNames(ctx, client.ListNames{Kind: engine.RootNames, Prefix: l.prefix, Paging: paging}, views...)
	for _, name := range roots.Names {
		page.Objects = append(page.Objects, events.Object(name))
	}
	page.Cursor, page.Revision = roots.Cursor, roots.Revision
	return page, err
}
