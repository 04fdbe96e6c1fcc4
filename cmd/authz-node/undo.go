package main

import (
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/events"
)

const mostOpsOfUndoShown = 20

func newUndoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "undo REVISION",
		Short: "Take back a change, by storing its inverse",
		Long: `Take back a change, by storing its inverse. "authz-node history" shows the revisions.

It first shows who gains and loses. It refuses if something that the change touched has changed again, so take back
several changes from the newest to the oldest. An undo is a change too, and can be undone.`,
		Example: `  authz-node undo 1042 --dry-run
  authz-node undo 1042 --wait all --note "wrong folder"`,
		Args: argumentsAsInUse,
	}
	addYesFlag(cmd)
	var ch change
	return ch.changing(cmd, func(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) error {
		revision, err := strconv.ParseUint(args[0], 10, 64)
		if err != nil {
			return fmt.Errorf("%q is no revision: authz-node history shows their numbers", args[0])
		}
		return undo(cmd, c, &ch, m, revision)
	})
}

func undo(cmd *cobra.Command, c *client.Client, ch *change, m client.Mutation, revision uint64) error {
	ctx := cmd.Context()
	shown, err := c.PlanUndo(ctx, revision)
	if err != nil {
		return err
	}
	inverse := client.Mutation{Ops: shown.Ops, Actor: m.Actor}
	rehearsal, err := rehearse(cmd, c, inverse)
	if err != nil {
		return err
	}
	preview := undoPreview(&shown, &rehearsal)
	if m.DryRun {
		defer showWarnings(cmd, rehearsal.Warnings())
		return ch.print(cmd, &rehearsal, preview+dryRunNotice)
	}
	remark(cmd, preview)
	showWarnings(cmd, rehearsal.Warnings())
	if err = confirm(cmd, fmt.Sprintf("Undo revision %d?", revision)); err == nil && willAsk(cmd) {
		err = stillAsShown(preview, func() (string, error) {
			again, err := rehearse(cmd, c, inverse)
			return undoPreview(&shown, &again), err
		})
	}
	if err != nil {
		return err
	}
	if status, err := c.Status(ctx); err == nil && status.Format >= events.Format2 && m.Note == "" {
		m.Note = fmt.Sprintf("Undo of revision %d", revision)
	}
	for stored := 0; ; stored += len(m.Ops) {
		plan, err := c.PlanUndo(ctx, revision)
		if err == nil && stored == 0 && !reflect.DeepEqual(plan.Ops, shown.Ops) {
			err = errors.New("the policy changed in the meantime, and nothing was stored: run the command again")
		}
		var receipt client.Receipt
		if m.Ops = plan.Ops; err == nil {
			receipt, err = c.Mutate(ctx, m)
		}
		switch {
		case err != nil && stored > 0:
			return fmt.Errorf("%d ACLs are back, and to run the command again brings back the rest: %w", stored, err)
		case err != nil:
			return err
		case !plan.More:
			return ch.print(cmd, &receipt, storedNotice(receipt.Revision))
		}
	}
}

func undoPreview(plan *client.UndoPlan, rehearsal *client.Receipt) string {
	var text strings.Builder
	for i := range plan.Ops[:min(len(plan.Ops), mostOpsOfUndoShown)] {
		text.WriteString(describe.Op(&plan.Ops[i]))
	}
	if rest := len(plan.Ops) - mostOpsOfUndoShown; rest > 0 {
		fmt.Fprintf(&text, "and %d more ops\n", rest)
	}
	text.WriteString(describe.Indent(describe.Impact(rehearsal.Impact)))
	if plan.More {
		text.WriteString("Further ACLs come back in further mutations, which this report does not cover.\n")
	}
	for _, name := range plan.Kept {
		text.WriteString(describe.Line("The permission %s stays defined, since no op removes one.", name))
	}
	return text.String()
}
