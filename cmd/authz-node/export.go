package main

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/internal/policy"
)

func newExportCommand() *cobra.Command {
	var r remote
	var revision uint64
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Print the whole policy as a policy file",
		Long: "Print the whole policy as a policy file, in YAML or with --json in JSON. Equal policies give equal files.\n" +
			"The file's version is the namespace's log format.",
		Example: `  authz-node export > policy.yaml
  diff <(authz-node export --at-revision 40) <(authz-node export)`,
		Args: argumentsAsInUse,
	}
	cmd.Flags().Uint64Var(&revision, "at-revision", 0, "export the policy as it stood at this `REVISION`")
	return r.connected(cmd, func(cmd *cobra.Command, c *client.Client, _ []string) error {
		view := client.FullConsistency()
		if cmd.Flags().Changed("at-revision") {
			view = client.AtRevision(revision)
		}
		return allOrNothing(cmd.OutOrStdout(), func() error { return export(cmd.Context(), c, view, policy.NewWriter(cmd.OutOrStdout(), r.json)) })
	})
}

func export(ctx context.Context, c *client.Client, view client.View, out *policy.Writer) error {
	begun := false
	_, err := c.ExportEach(ctx, client.Export{AsFile: true}, func(op *client.Op) error {
		begun = true
		return out.Write(op)
	}, view)
	if err == nil {
		return out.Close()
	} else if begun || !errors.Is(err, client.Invalid) {
		return err
	}
	ops, err := c.Export(ctx, view) // an older node knows only its own order
	if err != nil {
		return err
	}
	return out.WriteAll(ops)
}

// allOrNothing takes a failed write's output out of a file again. A full disk can end it where it looks whole.
func allOrNothing(out io.Writer, write func() error) error {
	file, isFile := out.(*os.File)
	if !isFile {
		return write()
	}
	before, statErr := file.Stat()
	err := write()
	if err != nil && statErr == nil && before.Mode().IsRegular() {
		return errors.Join(err, file.Truncate(before.Size()))
	}
	return err
}
