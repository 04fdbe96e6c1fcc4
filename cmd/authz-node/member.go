package main

import (
	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/cmd/authz-node/internal/grants"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

func newMemberCommand() *cobra.Command {
	return family(&cobra.Command{Use: "member", Short: "Put users and groups in a group, or take them out"},
		(&linkCommand{kind: events.GroupKind, op: op.AddMember}).command(&cobra.Command{
			Use:   "add GROUP WHO...",
			Short: "Put users or groups in a group, replacing any time limits that they had",
			Example: `  authz-node member add eng alice bob group:interns
  authz-node member add oncall carol --not-after +7d`,
		}),
		(&linkCommand{kind: events.GroupKind, op: op.RemoveMember, removes: true}).command(&cobra.Command{
			Use:     "remove GROUP WHO...",
			Short:   "Take users or groups out of a group",
			Example: `  authz-node member remove eng bob --dry-run`,
		}),
	)
}

func newRoleCommand() *cobra.Command {
	return family(&cobra.Command{Use: "role", Short: "Give, take and delete roles, and arrange their hierarchy"},
		(&linkCommand{kind: events.RoleKind, op: op.GrantRole}).command(&cobra.Command{
			Use:   "grant ROLE WHO...",
			Short: "Give a role to users or groups, replacing any time limits that they had",
			Example: `  authz-node role grant ROLE_STAFF group:eng
  authz-node role grant ROLE_ADMIN alice --not-after +1h`,
		}),
		(&linkCommand{kind: events.RoleKind, op: op.RevokeRole, removes: true}).command(&cobra.Command{
			Use:     "revoke ROLE WHO...",
			Short:   "Take a role from users or groups",
			Example: `  authz-node role revoke ROLE_ADMIN alice --wait all`,
		}),
		hierarchyCommand(op.IncludeRole, &cobra.Command{
			Use:     "include ROLE INCLUDED...",
			Short:   "Make whoever holds a role hold others too",
			Example: `  authz-node role include ROLE_ADMIN ROLE_STAFF`,
		}),
		hierarchyCommand(op.ExcludeRole, &cobra.Command{
			Use:     "exclude ROLE INCLUDED...",
			Short:   "Undo include",
			Example: `  authz-node role exclude ROLE_ADMIN ROLE_STAFF --dry-run`,
		}),
		deleteCommand(events.RoleKind, op.DeleteRole, "Rules, conditions and the admin roles keep the name, and former holders no longer match it.", &cobra.Command{
			Short:   "Delete a role",
			Example: `  authz-node role delete ROLE_INTERN --dry-run`,
		}),
		refusal("rename", `a role cannot be renamed: rules, expressions and tokens would keep the old name, and its holders would escape their denies
Run "authz-node role include NEW OLD", so that the new role has all that the old one has, and grant the new one`),
	)
}

// linkCommand ties users and groups to a group or a role, or unties them.
type linkCommand struct {
	change
	kind    string
	op      func(name string, sid events.SID) events.Op
	removes bool
}

func (l *linkCommand) command(cmd *cobra.Command) *cobra.Command {
	cmd.Args, cmd.Long = argumentsAsInUse, cmd.Short+".\n\nWHO is a user's name, or group:NAME."
	if !l.removes {
		l.addTimeFlags(cmd)
	}
	return l.changing(cmd, l.run)
}

func (l *linkCommand) run(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) error {
	name, err := typed.Name(l.kind, args[0])
	if err != nil {
		return err
	}
	sids := make([]events.SID, len(args)-1)
	for i, who := range args[1:] {
		if sids[i], err = typed.SID(who); err != nil {
			return err
		}
		link := l.op(name, sids[i])
		link.NotBefore, link.NotAfter = l.notBefore, l.notAfter
		m.Ops = append(m.Ops, link)
	}
	receipt, err := l.mutate(cmd, c, m)
	if err != nil || !l.removes || l.dryRun {
		return err
	}
	held := events.SID(l.kind + ":" + name)
	holders, err := grants.StillHolding(cmd.Context(), c, receipt.Revision, held, sids)
	for _, holder := range holders {
		remark(cmd, describe.Line("Warning: %s still counts as %s, through another group or role.", holder, held))
	}
	remarkUnchecked(cmd, err)
	return nil
}

func hierarchyCommand(build func(role, included string) events.Op, cmd *cobra.Command) *cobra.Command {
	var ch change
	cmd.Args = argumentsAsInUse
	return ch.changing(cmd, func(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) error {
		roles, err := typed.Names(events.RoleKind, args)
		if err != nil {
			return err
		}
		for _, included := range roles[1:] {
			m.Ops = append(m.Ops, build(roles[0], included))
		}
		_, err = ch.mutate(cmd, c, m)
		return err
	})
}
