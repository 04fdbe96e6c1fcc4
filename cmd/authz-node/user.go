package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/internal/policy/typed"
)

func newUserCommand() *cobra.Command {
	return family(&cobra.Command{Use: "user", Short: "Disable, rename and delete users, and set their attributes"},
		newUserDisableCommand(),
		newUserEnableCommand(),
	)
}

// userName reads an argument that must name a user, which the anonymous caller is not.
func userName(text string) (string, error) {
	if text == "" || text == typed.Anonymous {
		return "", errors.New("a user's name is needed here")
	}
	return typed.User(text)
}

func addCreateFlag(cmd *cobra.Command, what string) *bool {
	return cmd.Flags().Bool("create", false, "go on even if the policy does not know the "+what)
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
	var ch change
	cmd.Args = argumentsAsInUse
	create := addCreateFlag(cmd, "user")
	return ch.changing(cmd, func(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) error {
		name, err := userName(args[0])
		if err != nil {
			return err
		}
		if stored, err := c.Read(cmd.Context(), client.Read{User: name}); err != nil {
			return err
		} else if !stored.Exists && !*create {
			return fmt.Errorf("the policy does not know user:%s: check the spelling, or give --create", name)
		}
		m.Ops = append(m.Ops, op.SetEnabled(name, enabled))
		_, err = ch.mutate(cmd, c, m)
		return err
	})
}
