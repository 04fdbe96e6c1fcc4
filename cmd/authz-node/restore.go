package main

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/cmd/authz-node/internal/backup"
)

type restoreFlags struct {
	remote
	until    *uint64
	replicas int
	dryRun   bool
}

// restoreReport is what restore prints.
type restoreReport struct {
	Backup    backup.Contents `json:"backup"`
	Namespace string          `json:"namespace,omitzero"`
	Log       string          `json:"log,omitzero"`
	Revision  uint64          `json:"revision"`
	Digest    string          `json:"digest"`
}

func newRestoreCommand() *cobra.Command {
	var f restoreFlags
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Fill an empty namespace from a backup",
		Long: `Fill an empty namespace from a backup, or with - from standard input.

Revisions, times and verdicts are those of the original. The whole file is checked before anything is written, and no
node serves the namespace until all of it is stored. If a restore is interrupted, run it again.`,
		Example: `  authz-node restore policy.backup
  authz-node restore policy.backup --namespace rehearsal --until 1041
  authz-node restore policy.backup --dry-run`,
		Args: argumentsAsInUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			run := func(file *backup.File) error { return f.restore(cmd, file) }
			if args[0] == "-" {
				return f.finish(cmd, backup.UseStream(cmd.InOrStdin(), run))
			}
			return f.finish(cmd, backup.Use(args[0], run))
		},
	}
	flags := cmd.Flags()
	flags.Var(revisionFlag(&f.until), "until", "leave out what came after this `REVISION`")
	flags.IntVar(&f.replicas, "replicas", 0, "keep the log on `N` NATS servers (default 1, or what the namespace had)")
	flags.BoolVar(&f.dryRun, "dry-run", false, "only check the file, which needs no NATS")
	addYesFlag(cmd)
	f.addLogFlags(cmd)
	namespace := flags.Lookup("namespace")
	namespace.Usage, namespace.DefValue = "restore into this `NAME` (default: the one that was backed up)", ""
	return cmd
}

func (f *restoreFlags) restore(cmd *cobra.Command, file *backup.File) error {
	if !cmd.Flags().Changed("namespace") {
		f.config.Namespace = file.Namespace
	}
	plan, err := file.Rehearse(cmd.Context(), *cmp.Or(f.until, &file.Last), showProgress(cmd))
	if err != nil {
		return err
	}
	report := restoreReport{Backup: file.Contents, Revision: plan.State().Revision(), Digest: plan.State().Digest()}
	text := fmt.Sprintf("The backup of %s from %s is good: %s.\n", file.Namespace, file.Taken.Format(time.RFC3339), revisions(file.First, file.Last))
	if !f.dryRun {
		err := f.withLog(func(log *bus.Log) error {
			lacking, err := plan.Lacks(cmd.Context(), log)
			if err == nil && lacking > 0 {
				err = confirmLoss(cmd, log, lacking)
			}
			if err != nil {
				return err
			}
			if report.Log, err = plan.Restore(cmd.Context(), log, f.replicas, showProgress(cmd)); err == nil && lacking > 0 {
				warn(cmd, []string{fmt.Sprintf("the namespace's last log reached revision %d, which was not restored; "+
					"repeat any revocation that only that log had", lacking)})
			}
			return err
		})
		if errors.Is(err, bus.ErrNotEmpty) {
			return fmt.Errorf("%w\nRestore into another --namespace, or see Recovery in docs/operations.md", err)
		} else if err != nil {
			return err
		}
		report.Namespace = f.config.Namespace
		text = fmt.Sprintf("Restored %s: %s, as the log %s.\n", report.Namespace, revisions(file.First, report.Revision), report.Log)
	}
	return f.print(cmd, &report, text+fmt.Sprintf("The digest at revision %d is %s.\n", report.Revision, report.Digest))
}

// confirmLoss asks before a restore takes the place of a lost log that had more.
func confirmLoss(cmd *cobra.Command, log *bus.Log, reached uint64) error {
	if head, err := log.Head(cmd.Context()); err == nil && head.Last > 0 {
		return nil // Restore refuses, or finishes a restore that was agreed to
	}
	return confirm(cmd, fmt.Sprintf("The last log of %s reached revision %d, which this restore lacks. Restore even so?", log.Namespace(), reached))
}
