package main

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

const (
	// completionPatience keeps the shell from hanging when there is no node.
	completionPatience = time.Second
	mostCompletions    = 200
)

// plainName keeps users' text that a shell could act on away from completion scripts.
var plainName = regexp.MustCompile(`^[\pL\pN_][\pL\pN_.,:@/+=-]*$`)

// listedAs says which names fit a word of a command's Use.
var listedAs = map[string]engine.NameKind{
	"USER": engine.UserNames, "GROUP": engine.GroupNames, "ROLE": engine.RoleNames, "INCLUDED": engine.RoleNames,
	"TYPE": engine.TypeNames, "OBJECT": engine.ObjectNames,
}

// completeNames has the shell complete a command's arguments and flags by the words that stand for them in its help.
func (r *remote) completeNames(cmd *cobra.Command) {
	for flag, word := range map[string]string{"actor": "USER", "owner": "WHO", "managers": "WHO", "to": "WHO", "parent": "OBJECT", "within": "OBJECT"} {
		if cmd.Flags().Lookup(flag) != nil {
			cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, func(cmd *cobra.Command, _ []string, begun string) ([]string, cobra.ShellCompDirective) {
				return r.complete(cmd, word, begun)
			}))
		}
	}
	if cmd.ValidArgsFunction != nil {
		return
	}
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, begun string) ([]string, cobra.ShellCompDirective) {
		words, word := strings.Fields(cmd.Use)[1:], ""
		if len(args) < len(words) || strings.HasSuffix(cmd.Use, "...") {
			word = strings.Trim(words[min(len(args), len(words)-1)], "[].")
		}
		if word == "NAME" { // as in "user delete NAME"
			word = strings.ToUpper(cmd.Parent().Name())
		}
		return r.complete(cmd, word, begun)
	}
}

func (r *remote) complete(cmd *cobra.Command, word, begun string) ([]string, cobra.ShellCompDirective) {
	if listedAs[word] == "" && !slices.Contains([]string{"WHO", "PERMISSION", "BUNDLE"}, word) {
		return nil, cobra.ShellCompDirectiveDefault
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), completionPatience)
	defer cancel()
	if readEnvironment(cmd.Flags()) != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	c, err := client.Connect(ctx, r.config)
	if err != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	defer c.Close()
	return slices.DeleteFunc(candidates(ctx, c, word, begun), func(name string) bool { return !plainName.MatchString(name) }), cobra.ShellCompDirectiveNoFileComp
}

// candidates ignores failures: with no answer there is nothing to offer.
func candidates(ctx context.Context, c *client.Client, word, begun string) (names []string) {
	list := func(kind engine.NameKind, lead string) {
		prefix, led := strings.CutPrefix(begun, lead)
		if !led && !strings.HasPrefix(lead, begun) {
			return
		} else if !led {
			prefix = ""
		}
		page, _ := c.ListNames(ctx, client.ListNames{Kind: kind, Prefix: prefix, Paging: engine.Paging{Limit: new(mostCompletions)}})
		for _, name := range page.Names {
			names = append(names, lead+name)
		}
	}
	switch word {
	case "PERMISSION", "BUNDLE":
		earlier := begun[:strings.LastIndex(begun, ",")+1]
		stored, _ := c.Read(ctx, engine.Read{Settings: true})
		for _, permission := range stored.Permissions {
			if permission.Bundle || word != "BUNDLE" {
				names = append(names, earlier+permission.Name)
			}
		}
	case "WHO":
		if strings.HasPrefix(begun, events.UserKind+":") {
			list(engine.UserNames, events.UserKind+":")
			break
		}
		list(engine.UserNames, "")
		// Bare, a user called "everyone" or "group:eng" would be read as someone else.
		names = slices.DeleteFunc(names, func(name string) bool { sid, _ := typed.SID(name); return sid != events.User(name) })
		list(engine.GroupNames, events.GroupKind+":")
		list(engine.RoleNames, events.RoleKind+":")
	case "USER":
		list(engine.UserNames, "")
		names = slices.DeleteFunc(names, func(name string) bool { read, _ := typed.User(name); return read != name })
	default:
		list(listedAs[word], "")
	}
	return names
}
