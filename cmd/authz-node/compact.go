package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/snapshots"
)

type compactFlags struct {
	remote
	retain      time.Duration
	until       *uint64
	all, dryRun bool
}

func newCompactCommand() *cobra.Command {
	var f compactFlags
	cmd := &cobra.Command{
		Use:   "compact",
		Short: "Delete old history, and keep the policy",
		Long: `Delete old history, and keep the policy.

The log is trimmed only behind two snapshots that were read back and agree with it. What goes can no longer be listed,
asked about or restored to, so take a backup first. The namespace stays in use, and no node is needed.`,
		Example: `  authz-node compact --retain 90d
  authz-node compact --until 1041 --dry-run`,
		Args: argumentsAsInUse,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cut, err := f.cut()
			if err == nil {
				err = f.withLog(func(log *bus.Log) error { return f.compact(cmd, log, cut) })
			}
			return f.finish(cmd, err)
		},
	}
	flags := cmd.Flags()
	flags.Var((*longDuration)(&f.retain), "retain", "keep the history of this `AGE` and younger, such as 90d")
	flags.Var(revisionFlag(&f.until), "until", "keep the history after this `REVISION`")
	flags.BoolVar(&f.all, "all", false, "keep no history")
	flags.BoolVar(&f.dryRun, "dry-run", false, "only say what would go")
	addYesFlag(cmd)
	f.addLogFlags(cmd)
	return cmd
}

func (f *compactFlags) cut() (cut snapshots.Cut, err error) {
	if f.retain > 0 {
		cut.Time = time.Now().Add(-f.retain)
	}
	if f.until != nil {
		cut.Revision = max(*f.until, 1) // which deletes nothing either, where 0 would set no bound
	}
	if f.all != (cut == snapshots.Cut{}) {
		return cut, errors.New("say what history to keep: either --retain or --until, or --all to keep none")
	}
	return cut, nil
}

func (f *compactFlags) compact(cmd *cobra.Command, log *bus.Log, cut snapshots.Cut) error {
	store, question := snapshots.Open(log, warnings(cmd)), "Delete history for good?"
	if willAsk(cmd) {
		would, err := store.Compact(cmd.Context(), cut, true)
		if err != nil {
			return err
		} else if would.Deleted == 0 {
			return f.report(cmd, would)
		}
		cut.Revision = would.First // what is written while the question waits must stay
		question = fmt.Sprintf("Delete the history of %s in %s for good?", revisions(would.First-would.Deleted, would.First-1), log.Namespace())
	}
	if err := confirm(cmd, question); err != nil {
		return err
	}
	done, err := store.Compact(cmd.Context(), cut, f.dryRun)
	if err != nil {
		return err
	}
	return f.report(cmd, done)
}

func (f *compactFlags) report(cmd *cobra.Command, done snapshots.Compaction) error {
	deleted, kept := revisions(done.First-done.Deleted, done.First-1), revisions(done.First, done.Last)
	text := fmt.Sprintf("Deleted %s. The log holds %s.\n", deleted, kept)
	switch {
	case done.Deleted == 0:
		text = fmt.Sprintf("Nothing to delete. The log holds %s.\n", kept)
	case f.dryRun:
		text = fmt.Sprintf("Would delete %s, and keep %s.\n", deleted, kept)
	}
	return f.print(cmd, &done, text)
}
