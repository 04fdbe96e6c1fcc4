package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

const askingGroup = "Ask:"

// helpGroups orders the root's help. A command that it does not name is listed last.
var helpGroups = []struct {
	title    string
	commands []string
}{
	{"Run:", []string{"serve", "status", "namespace", "relay", "doctor", "replicate"}},
	{askingGroup, []string{"check", "list", "show", "authorize", "evaluate"}},
	{"Change:", []string{"grant", "deny", "revoke", "member", "user", "group", "role", "permission", "object", "undo"}},
	{"Policy files:", []string{"apply", "export", "test", "import"}},
	{"Look back:", []string{"history", "undo", "watch", "audit"}},
	{"Operate:", []string{"upgrade", "backup", "restore", "compact", "verify", "recover", "reset-time"}},
}

func arrangeHelp(root *cobra.Command) {
	cobra.EnableCommandSorting = false
	for _, group := range helpGroups {
		for _, name := range group.commands {
			at := slices.IndexFunc(root.Commands(), func(cmd *cobra.Command) bool { return cmd.Name() == name })
			if at < 0 {
				continue
			}
			if !root.ContainsGroup(group.title) {
				root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
			}
			cmd := root.Commands()[at]
			cmd.GroupID = group.title
			root.RemoveCommand(cmd)
			root.AddCommand(cmd)
		}
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if strings.HasPrefix(err.Error(), "invalid argument") {
			return err
		}
		return fmt.Errorf("%w\nSee \"%s --help\"", err, cmd.CommandPath())
	})
}

// helpStoodInForAnswer reports that a question had arguments and got help. That must not exit as "allowed" does: the
// --help may be a user's name in a script.
func helpStoodInForAnswer(cmd *cobra.Command) bool {
	asked, _ := cmd.Flags().GetBool("help")
	return asked && cmd.Flags().NArg() > 0 && (cmd.GroupID == askingGroup || cmd.HasParent() && cmd.Parent().GroupID == askingGroup)
}

// family makes a command of subcommands, whose examples it shows. Without a known one it fails.
func family(parent *cobra.Command, children ...*cobra.Command) *cobra.Command {
	var examples, names []string
	for _, child := range children {
		if child.Hidden {
			continue
		}
		first, _, _ := strings.Cut(child.Example, "\n")
		examples, names = append(examples, first), append(names, child.Name())
	}
	parent.Example, parent.FParseErrWhitelist.UnknownFlags = strings.Join(examples, "\n"), true
	choices := strings.Replace(strings.Join(names, " or "), " or ", ", ", max(len(names)-2, 0))
	parent.RunE = func(cmd *cobra.Command, _ []string) error {
		return fmt.Errorf("%q must be followed by %s. For example:\n%s", cmd.Name(), choices, cmd.Example)
	}
	parent.AddCommand(children...)
	return parent
}

// argumentsAsInUse takes as many arguments as the command's Use names. [ONE] is optional, and ONE... may be repeated.
func argumentsAsInUse(cmd *cobra.Command, args []string) error {
	words := strings.Fields(cmd.Use)[1:]
	least := len(words) - strings.Count(cmd.Use, "[")
	if len(args) >= least && (len(args) <= len(words) || strings.HasSuffix(cmd.Use, "...")) {
		return nil
	}
	wanted := strings.Join(words, " ")
	if wanted == "" {
		wanted = "no arguments"
	}
	example, _, _ := strings.Cut(cmd.Example, "\n")
	return fmt.Errorf("%s takes %s. For example:\n%s", cmd.Name(), wanted, example)
}
