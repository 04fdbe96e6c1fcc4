package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

func newPermissionCommand() *cobra.Command {
	const forEver = "a permission's name stays for ever, since entries, rules and applications rely on its bits\n"
	return family(&cobra.Command{
		Use:   "permission",
		Short: "Define permissions, and change bundles",
		Long:  "Define permissions, and change bundles. \"authz-node show settings\" lists them.",
	},
		definitionCommand(false, &cobra.Command{
			Use:   "define NEW_NAME [PERMISSION]",
			Short: "Define a permission, or a bundle of several",
			Long: `Define a permission, or a bundle of several. A name can be neither renamed nor deleted.

NEW_NAME alone gets a bit of its own. With several permissions it is a bundle, which "permission set" can change.
With one permission it is only a second name for that one, and can never grow.`,
			Example: `  authz-node permission define COMMENT
  authz-node permission define EDITOR READ,WRITE,COMMENT`,
		}),
		definitionCommand(true, &cobra.Command{
			Use:     "set BUNDLE PERMISSION",
			Short:   "Replace the permissions in a bundle",
			Long:    "Replace the permissions in a bundle. Entries that name the bundle follow, denies included. It needs log format 2.",
			Example: `  authz-node permission set EDITOR READ,WRITE,COMMENT,DELETE --dry-run`,
		}),
		refusal("rename", forEver+`Give it a second name with "authz-node permission define NEW_NAME OLD_NAME"`),
		refusal("delete", forEver+`Take it away with "authz-node revoke", or out of a bundle with "authz-node permission set"`),
	)
}

func definitionCommand(replace bool, cmd *cobra.Command) *cobra.Command {
	var ch change
	cmd.Args = argumentsAsInUse
	return ch.changing(cmd, func(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) (err error) {
		// The log would take READ,WRITE or 12 as a name, for ever, and no command could then write it.
		if read, err := typed.Permissions(args[0]); err != nil || len(read) != 1 || read[0].Name != args[0] {
			return fmt.Errorf("%q would be read as a list or a mask: give one name first, as in EDITOR READ,WRITE", args[0])
		}
		definition := events.Op{Kind: events.PermissionDefine, Name: args[0], Replace: replace}
		if len(args) > 1 {
			if definition.Mask, err = typed.Permissions(args[1]); err != nil {
				return err
			}
		}
		if m.Ops = append(m.Ops, definition); replace {
			return ch.mutateTellingGains(cmd, c, m)
		}
		_, err = ch.mutate(cmd, c, m)
		return err
	})
}
