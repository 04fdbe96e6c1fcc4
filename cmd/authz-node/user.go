package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

const freedName = "The name is then free for any caller who has it, unless it was disabled and the namespace is strict."

func newUserCommand() *cobra.Command {
	return family(&cobra.Command{Use: "user", Short: "Disable, rename and delete users, and set their attributes"},
		newUserDisableCommand(),
		newUserEnableCommand(),
		newUserSetCommand(),
		renameCommand(events.UserKind, op.RenameUser, &cobra.Command{
			Short:   "Give a user another name",
			Example: `  authz-node user rename asmith ajones`,
		}),
		deleteCommand(events.UserKind, op.DeleteUser, freedName, &cobra.Command{
			Short:   "Delete a user",
			Example: `  authz-node user delete bob --dry-run`,
		}),
		newUserOffboardCommand(),
		newUserEraseCommand(),
	)
}

// userName reads an argument that must name a user, which the anonymous caller is not.
func userName(text string) (string, error) {
	if text == "" || text == typed.Anonymous {
		return "", errors.New("a user's name is needed here")
	}
	return typed.User(text)
}

func newUserDisableCommand() *cobra.Command {
	return enablingCommand(false, &cobra.Command{
		Use:   "disable NAME",
		Short: "Deny a user everything, and keep what the user has",
		Example: `  authz-node user disable bob --wait all --note "left the company"
  authz-node user disable mallory --create`,
	})
}

func newUserEnableCommand() *cobra.Command {
	return enablingCommand(true, &cobra.Command{
		Use:     "enable NAME",
		Short:   "Let a disabled user in again",
		Example: `  authz-node user enable bob --dry-run`,
	})
}

func enablingCommand(enabled bool, cmd *cobra.Command) *cobra.Command {
	var (
		ch   change
		user existing
	)
	cmd.Args = argumentsAsInUse
	user.addCreateFlag(cmd, "user")
	return ch.changing(cmd, func(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) error {
		name, err := userName(args[0])
		if err != nil {
			return err
		}
		if _, err := user.read(cmd, c, client.Read{User: name}, string(events.User(name))); err != nil {
			return err
		}
		m.Ops = append(m.Ops, op.SetEnabled(name, enabled))
		_, err = ch.mutate(cmd, c, m)
		return err
	})
}
