package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

func newObjectCommand() *cobra.Command {
	return family(&cobra.Command{Use: "object", Short: "Set an object's parent, owner and inheritance, or delete its ACL"},
		newObjectSetCommand(), newObjectDeleteCommand())
}

type objectSetCommand struct {
	change
	existing
	parent events.Object
	owner  events.SID
}

func newObjectSetCommand() *cobra.Command {
	var o objectSetCommand
	cmd := &cobra.Command{
		Use:   "set OBJECT",
		Short: "Set an object's parent, owner or inheritance, and keep the rest",
		Example: `  authz-node object set doc:roadmap --parent folder:plans --owner alice --inherit=true
  authz-node object set doc:budget --inherit=false --dry-run
  authz-node object set folder:plans --create`,
		Args: argumentsAsInUse,
	}
	flags := cmd.Flags()
	flags.Var(parsed(&o.parent, typed.Object), "parent", "move it under this `OBJECT`")
	flags.Bool("no-parent", false, "take it from under its parent")
	flags.Var(parsed(&o.owner, typed.SID), "owner", "hand it to `WHO`: a user, group:NAME or role:NAME")
	flags.Bool("no-owner", false, "leave it without an owner")
	flags.Bool("inherit", false, "let the parent's entries count; --inherit=false stops that")
	o.addCreateFlag(cmd, "object")
	return o.changing(cmd, o.run)
}

// setOrCleared reads a flag and its --no- twin. It gives nil for neither, and "" to clear.
func setOrCleared[T ~string](cmd *cobra.Command, flag string, value T) (*T, error) {
	switch cleared := isSet(cmd, "no-"+flag); {
	case cleared && value != "":
		return nil, fmt.Errorf("give --%s or --no-%[1]s, not both", flag)
	case cleared || value != "":
		return &value, nil
	}
	return nil, nil
}

func (o *objectSetCommand) run(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) (err error) {
	update := events.Op{Kind: events.ACLUpdate}
	if update.Object, err = typed.Object(args[0]); err != nil {
		return err
	}
	if update.Parent, err = setOrCleared(cmd, "parent", o.parent); err != nil {
		return err
	}
	if update.Owner, err = setOrCleared(cmd, "owner", o.owner); err != nil {
		return err
	}
	if cmd.Flags().Changed("inherit") {
		update.Inherit = new(isSet(cmd, "inherit"))
	}
	if update.Parent == nil && update.Owner == nil && update.Inherit == nil && !o.create {
		return errors.New("say what to set: --parent, --no-parent, --owner, --no-owner, --inherit or --inherit=false")
	}
	stored, err := o.read(cmd, c, client.Read{Object: update.Object}, string(update.Object))
	if err != nil {
		return err
	} else if !stored.Exists { // the condition spares an ACL that somebody creates meanwhile
		update.Kind, update.IfRevision = events.ACLPut, new(uint64(0))
	}
	if err := remarkUnknown(cmd, c, o.owner); err != nil {
		return err
	}
	m.Ops = append(m.Ops, update)
	return o.mutateTellingGains(cmd, c, m)
}

func newObjectDeleteCommand() *cobra.Command {
	var ch change
	cmd := &cobra.Command{
		Use:   "delete OBJECT",
		Short: "Delete an object's ACL",
		Long: `Delete an object's ACL.

Its denies go too, and the type's ACL alone then decides on the object. On a terminal it shows who gains and loses, and asks.`,
		Example: `  authz-node object delete doc:roadmap
  authz-node object delete folder:plans --cascade --dry-run`,
		Args: argumentsAsInUse,
	}
	cascade := cmd.Flags().Bool("cascade", false, "delete all that lies below it too")
	addYesFlag(cmd)
	return ch.changing(cmd, func(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) error {
		object, err := typed.Object(args[0])
		if err != nil {
			return err
		}
		deletion, question := op.DeleteACL(object), fmt.Sprintf("Delete the ACL of %s?", object)
		if deletion.Cascade = *cascade; *cascade {
			stored, err := c.Read(cmd.Context(), client.Read{Object: object, Limit: new(1)}, client.FullConsistency())
			if err != nil {
				return err
			}
			question = fmt.Sprintf("Delete the ACL of %s, and of all that lies below it (%d directly)?", object, stored.Children)
		}
		m.Ops = append(m.Ops, deletion)
		if err = ch.destroy(cmd, c, m, question); errors.Is(err, events.HasChildren) {
			return fmt.Errorf("%w\n\"authz-node list children\" names them, and --cascade deletes them too", err)
		}
		return err
	})
}
