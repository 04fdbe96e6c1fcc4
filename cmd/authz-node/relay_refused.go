package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client/outbox"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/cmd/authz-node/internal/relay"
	"github.com/authz-node/authz/cmd/authz-node/internal/sqlurl"
)

const (
	refusedPage = 100
	// mutationShown is how many characters of a row's mutation a person gets.
	mutationShown = 500
)

func newRelayListCommand() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:   "list URL",
		Short: "List the rows that were refused",
		Example: `  authz-node relay list postgres://relay@db/app
  authz-node relay list mysql://relay@db/app --json`,
	}
	return r.tending(cmd, func(cmd *cobra.Command, box *outbox.Outbox, _ []string) error {
		err := eachRefused(cmd.Context(), box, func(row outbox.RefusedRow) error {
			row.Mutation = strings.ToValidUTF8(row.Mutation, "\uFFFD")
			shown := fmt.Sprintf("%.*s", mutationShown, row.Mutation)
			if len(shown) < len(row.Mutation) {
				shown += "..."
			}
			return r.print(cmd, &row, describe.Line("%d  %s", row.ID, row.Error)+describe.Line("  %s", shown))
		})
		if err != nil {
			return err
		}
		backlog, err := box.Backlog(cmd.Context())
		if err == nil {
			remark(cmd, describe.Line("%s refused, %d waiting.", describe.Count(int(backlog.Refused), "row"), backlog.Waiting))
		}
		return err
	})
}

func newRelayRetryCommand() *cobra.Command {
	return changeRefused(&cobra.Command{
		Use:   "retry URL [ID]...",
		Short: "Have a relay send refused rows again",
		Long: `Have a relay send refused rows again, to be judged anew.

They take effect after rows that were written later, so make sure that an old grant does not undo a newer revocation.`,
		Example: `  authz-node relay retry postgres://relay@db/app 17 18
  authz-node relay retry postgres://relay@db/app --all`,
	}, "A relay will send %s again.", (*outbox.Outbox).Retry)
}

func newRelayDropCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "drop URL [ID]...",
		Short: "Delete refused rows",
		Example: `  authz-node relay drop postgres://relay@db/app 17 18
  authz-node relay drop postgres://relay@db/app --all`,
	}
	addYesFlag(cmd)
	return changeRefused(cmd, "Dropped %s.", func(box *outbox.Outbox, ctx context.Context, ids ...int64) error {
		if len(ids) > 0 {
			if err := confirm(cmd, "Delete "+describe.Count(len(ids), "refused row")+" for good?"); err != nil {
				return err
			}
		}
		return box.Drop(ctx, ids...)
	})
}

func changeRefused(cmd *cobra.Command, report string, change func(*outbox.Outbox, context.Context, ...int64) error) *cobra.Command {
	var r remote
	all := cmd.Flags().Bool("all", false, "take every refused row")
	return r.tending(cmd, func(cmd *cobra.Command, box *outbox.Outbox, args []string) (err error) {
		if *all == (len(args) > 0) {
			return errors.New(`give either the IDs that "authz-node relay list" prints, or --all`)
		}
		result := struct {
			IDs []int64 `json:"ids"`
		}{IDs: make([]int64, len(args))}
		for i, arg := range args {
			if result.IDs[i], err = strconv.ParseInt(arg, 10, 64); err != nil {
				return fmt.Errorf("ID number %d is not a whole number; put spaces between IDs", i+1) // it could be a URL with a password
			}
		}
		if *all {
			err = eachRefused(cmd.Context(), box, func(row outbox.RefusedRow) error {
				result.IDs = append(result.IDs, row.ID)
				return nil
			})
		}
		if err == nil {
			err = change(box, cmd.Context(), result.IDs...)
		}
		if err != nil {
			return err
		}
		return r.print(cmd, &result, describe.Line(report, describe.Count(len(result.IDs), "row")))
	})
}

// tending makes cmd run on the table that its first argument leads to. It needs no node.
func (r *remote) tending(cmd *cobra.Command, run func(cmd *cobra.Command, box *outbox.Outbox, args []string) error) *cobra.Command {
	cmd.Flags().BoolVar(&r.json, "json", false, "print JSON")
	cmd.Args = argumentsAsInUse
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		database, err := sqlurl.Open(args[0])
		if err == nil {
			defer database.Close()
			err = relay.Tend(database, func(box *outbox.Outbox) error { return run(cmd, box, args[1:]) })
		}
		return r.finish(cmd, err)
	}
	return cmd
}

func eachRefused(ctx context.Context, box *outbox.Outbox, visit func(outbox.RefusedRow) error) error {
	for after := int64(0); ; {
		page, err := box.Refused(ctx, after, refusedPage)
		if err != nil || len(page) == 0 {
			return err
		}
		for _, row := range page {
			if err := visit(row); err != nil {
				return err
			}
			after = row.ID
		}
	}
}
