package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

// change holds the flags of a command that makes one mutation.
type change struct {
	remote
	attribution
	actor               events.Actor
	wait                string
	dryRun              bool
	notBefore, notAfter time.Time
}

func (ch *change) addTimeFlags(cmd *cobra.Command) {
	cmd.Flags().Var(timeFlag(&ch.notBefore), "not-before", "begin at this `TIME`")
	cmd.Flags().Var(timeFlag(&ch.notAfter), "not-after", "end at this `TIME`, such as +8h or 2030-01-01T00:00:00Z")
}

func addDryRunAndWaitFlags(cmd *cobra.Command, dryRun *bool, wait *string) {
	cmd.Flags().BoolVar(dryRun, "dry-run", false, "store nothing, and show who would gain and lose what")
	addChoiceFlag(cmd, wait, "wait", "`all` returns only once no node, cache or replica can answer from before the change", "all")
}

// attribution says who makes a change and why. Neither has a default, since log format 1 could only warn of them.
type attribution struct{ by, note string }

func (a *attribution) addAttributionFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&a.by, "by", "", "tell history `WHO` makes the change; unlike an actor, this is not checked")
	cmd.Flags().StringVar(&a.note, "note", "", "tell history why, in this `TEXT`")
}

// showWarnings prints a receipt's warnings, with --json too.
func showWarnings(cmd *cobra.Command, warnings []client.Warning) {
	for _, warning := range warnings {
		remark(cmd, describe.Line("Warning: %s", warning.Message))
	}
}

const dryRunNotice = "Dry run: nothing was stored.\n"

func storedNotice(revision uint64) string { return fmt.Sprintf("Stored at revision %d.\n", revision) }

// changing is remote.connected for a change. run gets a mutation that lacks only its ops.
func (ch *change) changing(cmd *cobra.Command, run func(cmd *cobra.Command, c *client.Client, how client.Mutation, args []string) error) *cobra.Command {
	flags := cmd.Flags()
	addDryRunAndWaitFlags(cmd, &ch.dryRun, &ch.wait)
	ch.addAttributionFlags(cmd)
	flags.Var(userFlag(&ch.actor.User), "actor", "act for this `USER`, who must have the right to make the change")
	flags.StringSliceVar(&ch.actor.Roles, "actor-roles", nil, "vouch for these `ROLES` of the actor, beside the stored ones")
	flags.StringSliceVar(&ch.actor.Groups, "actor-groups", nil, "vouch for these `GROUPS` of the actor, beside the stored ones")
	return ch.connected(cmd, func(cmd *cobra.Command, c *client.Client, args []string) (err error) {
		how := client.Mutation{By: ch.by, Note: ch.note, WaitAll: ch.wait != "", DryRun: ch.dryRun}
		if ch.actor.Roles, err = typed.Names(events.RoleKind, ch.actor.Roles); err != nil {
			return fmt.Errorf("--actor-roles: %w", err)
		}
		if ch.actor.Groups, err = typed.Names(events.GroupKind, ch.actor.Groups); err != nil {
			return fmt.Errorf("--actor-groups: %w", err)
		}
		switch {
		case !ch.notAfter.IsZero() && !ch.notAfter.After(time.Now()):
			return fmt.Errorf("--not-after %s has passed, so this would never apply", describe.Time(ch.notAfter))
		case ch.actor.User != "":
			how.Actor = &ch.actor
		case len(ch.actor.Roles) > 0:
			return errors.New("--actor-roles needs --actor")
		case len(ch.actor.Groups) > 0:
			return errors.New("--actor-groups needs --actor")
		}
		return run(cmd, c, how, args)
	})
}

// changed is the report of a mutation that was accepted.
func (ch *change) changed(ops []events.Op, receipt *client.Receipt) string {
	var text strings.Builder
	for i := range ops {
		text.WriteString(describe.Op(&ops[i]))
	}
	if ch.dryRun {
		return text.String() + describe.Indent(describe.Impact(receipt.Impact)) + dryRunNotice
	}
	return text.String() + storedNotice(receipt.Revision)
}

func (ch *change) mutate(cmd *cobra.Command, c *client.Client, m client.Mutation) (client.Receipt, error) {
	receipt, err := c.Mutate(cmd.Context(), m)
	if err != nil {
		return receipt, err
	}
	err = ch.print(cmd, &receipt, ch.changed(m.Ops, &receipt))
	showWarnings(cmd, receipt.Warnings())
	return receipt, err
}

// destroy is mutate for a deletion. A person first sees who would gain and lose, and agrees to that and no other.
func (ch *change) destroy(cmd *cobra.Command, c *client.Client, m client.Mutation, question string) (err error) {
	preview := func() (string, error) {
		receipt, err := rehearse(cmd, c, m)
		text := describe.Impact(receipt.Impact)
		for _, warning := range receipt.Warnings() {
			text += describe.Line("Warning: %s", warning.Message)
		}
		return text, err
	}
	var shown string
	if willAsk(cmd) {
		if shown, err = preview(); err != nil {
			return err
		}
		remark(cmd, shown)
	}
	if err := confirm(cmd, question); err != nil {
		return err
	}
	if !willAsk(cmd) {
		return ch.mutateTellingGains(cmd, c, m)
	}
	if err := stillAsShown(shown, preview); err != nil {
		return err
	}
	_, err = ch.mutate(cmd, c, m)
	return err
}

// mutateTellingGains is mutate for a change that can lift a deny without naming it.
func (ch *change) mutateTellingGains(cmd *cobra.Command, c *client.Client, m client.Mutation) (err error) {
	var rehearsed client.Receipt
	if !m.DryRun {
		if rehearsed, err = rehearse(cmd, c, m); err != nil {
			return err
		}
	}
	if _, err = ch.mutate(cmd, c, m); err == nil {
		remark(cmd, describe.Gains(rehearsed.Impact))
	}
	return err
}

func rehearse(cmd *cobra.Command, c *client.Client, m client.Mutation) (client.Receipt, error) {
	m.DryRun, m.WaitAll = true, false
	return c.Mutate(cmd.Context(), m)
}

// remarkUnknown warns of a name that is given power, and that may be misspelt.
func remarkUnknown(cmd *cobra.Command, c *client.Client, sids ...events.SID) error {
	for _, sid := range sids {
		kind, name := sid.Split()
		q, named := map[string]client.Read{events.UserKind: {User: name}, events.GroupKind: {Group: name}, events.RoleKind: {Role: name}}[kind]
		if !named {
			continue
		}
		q.Limit = new(1)
		if stored, err := c.Read(cmd.Context(), q, client.FullConsistency()); err != nil {
			return err
		} else if !stored.Exists {
			remark(cmd, describe.Line("Warning: the policy did not know %s: check the spelling.", sid))
		}
	}
	return nil
}

// remarkUnchecked is no error, since that would suggest that the change failed.
func remarkUnchecked(cmd *cobra.Command, err error) {
	if err != nil {
		remark(cmd, describe.Line("Warning: the change is made, but its effect could not be checked: %v", err))
	}
}
