package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/cmd/authz-node/internal/grants"
	"github.com/authz-node/authz/internal/policy/typed"
)

const entryHelp = `

WHO is a user's name, group:NAME, role:NAME, authenticated or everyone. PERMISSION may be several: READ,WRITE.
If the policy then decides otherwise than was asked for, a warning says for whom and why.`

type entryCommand struct {
	change
	grants.Change
	deny bool
}

func newGrantCommand() *cobra.Command {
	return new(entryCommand).adding(&cobra.Command{
		Use:   "grant WHO PERMISSION OBJECT",
		Short: "Allow a permission on an object",
		Long:  "Add an allow at the end of an object's ACL, which is created if there is none." + entryHelp,
		Example: `  authz-node grant alice READ,WRITE doc:roadmap
  authz-node grant group:eng READ folder:plans --dry-run
  authz-node grant carol READ doc:budget --not-after +7d --actor alice
  authz-node grant role:ROLE_CLERK WRITE ledger:main --schedule "mon-fri 09:00-17:00 Europe/Berlin" --when "#amount < 1000"`,
	})
}

func newDenyCommand() *cobra.Command {
	e := &entryCommand{deny: true}
	cmd := &cobra.Command{
		Use:   "deny WHO PERMISSION OBJECT",
		Short: "Deny a permission on an object",
		Long:  "Put a deny first in an object's ACL, which is created if there is none." + entryHelp,
		Example: `  authz-node deny bob WRITE doc:roadmap --wait all
  authz-node deny group:contractors READ folder:finance --audited
  authz-node deny mallory READ,WRITE folder:root --final --note "left the company"`,
	}
	cmd.Flags().BoolVar(&e.Entry.Final, "final", false, "let no allow override it, on the object or on any below it")
	return e.adding(cmd)
}

func newRevokeCommand() *cobra.Command {
	e := &entryCommand{Change: grants.Change{Remove: true}}
	cmd := &cobra.Command{
		Use:   "revoke WHO PERMISSION OBJECT",
		Short: "Take back a grant or a deny",
		Long:  "Take permissions out of the allows that name WHO in an object's ACL. What comes from elsewhere stays." + entryHelp,
		Example: `  authz-node revoke alice WRITE doc:roadmap --wait all
  authz-node revoke bob WRITE doc:roadmap --deny
  authz-node revoke mallory READ folder:root --deny --final`,
	}
	cmd.Flags().BoolVar(&e.deny, "deny", false, "take the permissions out of the denies instead")
	cmd.Flags().BoolVar(&e.Entry.Final, "final", false, "with --deny, take them out of final denies too")
	return e.command(cmd)
}

func (e *entryCommand) adding(cmd *cobra.Command) *cobra.Command {
	e.addTimeFlags(cmd)
	flags := cmd.Flags()
	flags.Var(parsed(&e.Entry.Schedule, typed.Schedule), "schedule", "apply only in this weekly `WINDOW`, such as \"mon-fri 09:00-17:00 Europe/Berlin\"")
	flags.Var(textFlag(&e.Entry.When), "when", "apply only while this `EXPRESSION` holds")
	audited := &e.Entry.AuditSuccess
	if e.deny {
		audited = &e.Entry.AuditFailure
	}
	flags.BoolVar(audited, "audited", false, "record each decision that this entry makes")
	return e.command(cmd)
}

func (e *entryCommand) command(cmd *cobra.Command) *cobra.Command {
	cmd.Args = argumentsAsInUse
	return e.changing(cmd, e.run)
}

func (e *entryCommand) read(args []string) (err error) {
	if e.Entry.Final && !e.deny {
		return errors.New("--final needs --deny, since only a deny can be final")
	}
	if e.Entry.SID, err = typed.SID(args[0]); err != nil {
		return err
	}
	e.Entry.NotBefore, e.Entry.NotAfter = e.notBefore, e.notAfter
	e.Entry.Allow, e.Object, err = typed.PermissionsOn(args[1], args[2])
	if e.deny {
		e.Entry.Allow, e.Entry.Deny = nil, e.Entry.Allow
	}
	return err
}

func (e *entryCommand) run(cmd *cobra.Command, c *client.Client, how client.Mutation, args []string) error {
	if err := e.read(args); err != nil {
		return err
	}
	result, err := e.Make(cmd.Context(), c, how)
	if err != nil {
		return err
	}
	text := e.changed(result.Ops, &result.Receipt)
	if len(result.Ops) == 0 {
		text = describe.Line("%s has no ACL, so there is nothing to revoke.", e.Object)
	}
	outcome := struct {
		client.Receipt
		grants.Verification
	}{Receipt: result.Receipt}
	if e.dryRun {
		outcome.Verification, err = e.Foresee(cmd.Context(), c, result.Revision, time.Now())
	} else {
		outcome.Verification, err = e.Verify(cmd.Context(), c, &result, time.Now())
	}
	if err != nil && (e.dryRun || len(result.Ops) == 0) {
		return err
	}
	outcome.Partial = outcome.Partial || err != nil
	if err := e.print(cmd, &outcome, text); err != nil {
		return err
	}
	showWarnings(cmd, result.Warnings())
	remark(cmd, describe.Surprises(e.Object, &outcome.Verification))
	remarkUnchecked(cmd, err)
	return nil
}
