package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/cmd/authz-node/internal/backup"
	"github.com/authz-node/authz/snapshots"
)

type recoverFlags struct {
	remote
	backup.Recovery
	from string
}

func newRecoverCommand() *cobra.Command {
	var f recoverFlags
	cmd := &cobra.Command{
		Use:   "recover",
		Short: "Replace a damaged log, from a backup or with what is left",
		Long: `Replace a damaged log, from a backup or with what is left.

It acts only on a log in which "authz-node verify" finds revisions missing. What is left of the log and its snapshots is
first saved as a backup. The new log has another identity, and running nodes take it up by themselves.

Whatever is lost may have been a revocation, so repeat the changes that were made in those revisions.`,
		Example: `  authz-node recover --from policy.backup
  authz-node recover --accept-loss`,
		Args: argumentsAsInUse,
		RunE: func(cmd *cobra.Command, _ []string) error {
			run := func(file *backup.File) error {
				f.From, f.Progress = file, showProgress(cmd)
				return f.withLog(func(log *bus.Log) error { return f.recover(cmd, log) })
			}
			if f.from == "" {
				return f.finish(cmd, run(nil))
			}
			return f.finish(cmd, backup.Use(f.from, run))
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.from, "from", "", "restore the backup in this `FILE`")
	flags.BoolVar(&f.AcceptLoss, "accept-loss", false, "go on even though changes are lost")
	flags.StringVar(&f.Keep, "keep", "", "save what is left of the log in this `FILE` (default NAMESPACE-LOG.remains.backup)")
	addYesFlag(cmd)
	f.addLogFlags(cmd)
	return cmd
}

func (f *recoverFlags) recover(cmd *cobra.Command, log *bus.Log) error {
	found, err := snapshots.Open(log, nil).Inspect(cmd.Context())
	if err == nil && found.Head.Log == "" { // no node makes an empty log for a pattern
		if _, err = snapshots.EnsureLog(cmd.Context(), log.Conn(), log.Namespace(), 0); err == nil {
			found, err = snapshots.Open(log, nil).Inspect(cmd.Context())
		}
	}
	if err != nil {
		return err
	}
	if f.Keep == "" {
		f.Keep = fmt.Sprintf("%s-%s.remains.backup", log.Namespace(), found.Head.Log)
	}
	f.Confirm = func() error {
		return confirm(cmd, fmt.Sprintf("Replace the log of %s, which is missing %v?", log.Namespace(), found.Missing[0]))
	}
	done, err := f.Run(cmd.Context(), log, found)
	if err != nil {
		return err
	}
	text := fmt.Sprintf("Recovered %s up to revision %d, as the log %s.\nWhat was left of the old log is in %s.\n", log.Namespace(), done.Revision, done.Log, done.Kept)
	for _, span := range done.Lost {
		text += fmt.Sprintf("Lost: the changes in %v. Repeat any revocation among them.\n", span)
	}
	return f.print(cmd, &done, text)
}
