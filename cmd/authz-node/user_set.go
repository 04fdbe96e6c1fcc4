package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/attributes"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

type userSetCommand struct {
	change
	existing
	unset []string
}

func newUserSetCommand() *cobra.Command {
	var u userSetCommand
	cmd := &cobra.Command{
		Use:   "set NAME [ATTRIBUTE=VALUE]...",
		Short: "Set or unset some of a user's attributes, and keep the others",
		Long: `Set or unset some of a user's attributes, and keep the others.

A VALUE that is JSON has that type, so the string 42 is 'id="42"'. One JSON object may stand for several pairs.`,
		Example: `  authz-node user set alice level=3 team=eng
  authz-node user set alice --unset team`,
		Args: argumentsAsInUse,
	}
	cmd.Flags().StringArrayVar(&u.unset, "unset", nil, "remove this `ATTRIBUTE`; may be repeated")
	u.addCreateFlag(cmd, "user")
	return u.changing(cmd, u.run)
}

func (u *userSetCommand) run(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) error {
	name, err := userName(args[0])
	if err != nil {
		return err
	}
	set, err := typed.Variables(args[1:])
	if err != nil {
		return err
	} else if len(set)+len(u.unset) == 0 {
		return errors.New("say what to change: ATTRIBUTE=VALUE, or --unset ATTRIBUTE")
	}
	if _, slip := set["enabled"]; slip {
		warn(cmd, []string{`an attribute called enabled locks nobody out: see "authz-node user disable"`})
	}
	stored, err := u.read(cmd, c, client.Read{User: name}, string(events.User(name)))
	if err != nil {
		return err
	}
	edited, err := attributes.Edited(stored.Attributes, set, u.unset)
	if err != nil {
		return err
	}
	m.Ops = append(m.Ops, events.Op{Kind: events.UserPut, User: name, Attributes: edited})
	receipt, err := u.mutate(cmd, c, m)
	if err != nil || u.dryRun {
		return err
	}
	lost, changed, err := attributes.Overwritten(cmd.Context(), c, name, &stored, receipt.Revision)
	if remarkUnchecked(cmd, err); changed {
		return fmt.Errorf("revision %d is stored, but it overwrote attributes that somebody had just set to %s: set again what must stay",
			receipt.Revision, describe.Attributes(lost))
	}
	return nil
}
