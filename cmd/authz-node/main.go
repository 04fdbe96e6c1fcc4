// Command authz-node runs an authorization node, and talks to running ones.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/internal/text/terminal"
)

const (
	exitNo    = 1
	exitError = 2
)

// errNo ends a command that has already printed its answer, such as a denial or a failed expectation.
var errNo = errors.New("the answer is no")

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	switch cmd, err := newRootCommand(os.Args[1:]...).ExecuteContextC(ctx); {
	case errors.Is(err, errNo):
		return exitNo
	case err != nil:
		fmt.Fprintln(os.Stderr, "authz-node:", terminal.Lines(strings.ReplaceAll(err.Error(), "\n\t", "\n  ")))
		fmt.Fprint(os.Stderr, blameVariables(cmd.Flags(), err))
		return exitError
	case helpStoodInForAnswer(cmd):
		return exitError
	}
	return 0
}

func newRootCommand(args ...string) *cobra.Command {
	root := &cobra.Command{
		Use:   "authz-node",
		Short: "An event-sourced authorization service over NATS",
		Long: "An event-sourced authorization service over NATS.\n\n" +
			"Each flag can also be set by a variable: --max-staleness by AUTHZ_MAX_STALENESS, and so on.",
		Example: `  authz-node serve &
  authz-node grant alice READ doc:roadmap
  authz-node check alice READ doc:roadmap --explain`,
		Version:           version(),
		SilenceUsage:      true,
		SilenceErrors:     true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return settleFlags(cmd.Flags(), args, cmd.ErrOrStderr()) },
	}
	root.AddCommand(
		newServeCommand(), newStatusCommand(), newNamespaceCommand(), newDoctorCommand(), newReplicateCommand(), newVersionCommand(),
		newCheckCommand(), newListCommand(), newShowCommand(), newAuthorizeCommand(), newEvaluateCommand(),
		newGrantCommand(), newDenyCommand(), newRevokeCommand(), newMemberCommand(), newRoleCommand(),
		newUserCommand(), newGroupCommand(), newPermissionCommand(), newObjectCommand(),
		newApplyCommand(), newExportCommand(), newTestCommand(), newImportCommand(), newRelayCommand(),
		newHistoryCommand(), newUndoCommand(), newWatchCommand(), newAuditCommand(),
		newUpgradeCommand(), newBackupCommand(), newRestoreCommand(), newCompactCommand(), newVerifyCommand(), newRecoverCommand(),
		newResetTimeCommand(),
	)
	arrangeHelp(root)
	root.SetArgs(args)
	return root
}
