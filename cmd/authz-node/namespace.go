package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/cmd/authz-node/internal/namespaces"
)

func newNamespaceCommand() *cobra.Command {
	return family(&cobra.Command{
		Use:   "namespace",
		Short: "Create, list and delete namespaces",
		Long: `Create, list and delete namespaces.

Nodes that were started with a pattern, such as --namespace 'shop-*', take up and drop the matching ones by themselves.`,
	}, newNamespaceCreateCommand(), newNamespaceListCommand(), newNamespaceDeleteCommand())
}

// onNamespace makes cmd run on the streams of the namespace that its argument names, if it has one.
func (r *remote) onNamespace(cmd *cobra.Command, run func(*cobra.Command, *bus.Log) error) *cobra.Command {
	r.addConnectionFlags(cmd)
	cmd.Args = argumentsAsInUse
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		r.config.Namespace = append(args, bus.DefaultNamespace)[0]
		return r.finish(cmd, r.withLog(func(log *bus.Log) error { return run(cmd, log) }))
	}
	return cmd
}

func newNamespaceCreateCommand() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:     "create NAME",
		Short:   "Create an empty namespace, and wait for nodes to take it up",
		Example: `  authz-node namespace create shop-acme`,
	}
	replicas := cmd.Flags().Int("replicas", 0, "keep it on `N` NATS servers (default as many as the namespace with the most similar name, or 1)")
	return r.onNamespace(cmd, func(cmd *cobra.Command, log *bus.Log) (err error) {
		created := struct {
			Namespace string `json:"namespace"`
			Served    bool   `json:"served"`
		}{Namespace: log.Namespace()}
		if created.Served, err = namespaces.Create(cmd.Context(), log, *replicas); err != nil {
			return err
		}
		if !created.Served {
			warn(cmd, []string{"no node is ready for it yet: one needs a --namespace that matches, and logs why if it cannot serve it"})
		}
		return r.print(cmd, &created, describe.Line("Created %s.", created.Namespace))
	})
}

func newNamespaceListCommand() *cobra.Command {
	var r remote
	cmd := &cobra.Command{Use: "list", Short: "List the namespaces that have a log", Example: `  authz-node namespace list`}
	return r.onNamespace(cmd, func(cmd *cobra.Command, log *bus.Log) error {
		names, err := log.Conn().Namespaces(cmd.Context())
		if err != nil {
			return err
		}
		var text strings.Builder
		for _, name := range names {
			fmt.Fprintln(&text, name)
		}
		return r.print(cmd, &struct {
			Namespaces []string `json:"namespaces"`
		}{append([]string{}, names...)}, text.String())
	})
}

func newNamespaceDeleteCommand() *cobra.Command {
	var r remote
	cmd := &cobra.Command{
		Use:   "delete NAME",
		Short: "Delete a namespace with its policy, history and audit",
		Long: `Delete a namespace with its policy, history and audit.

It asks first. Only a backup can bring the namespace back. If it is interrupted, run it again.
It returns once no replica or cache can answer any more, which may take as long as the nodes' --max-staleness.`,
		Example: `  authz-node namespace delete shop-acme
  authz-node backup acme.backup --namespace shop-acme && authz-node namespace delete shop-acme --yes`,
	}
	addYesFlag(cmd)
	dryRun := cmd.Flags().Bool("dry-run", false, "only say what would go")
	return r.onNamespace(cmd, func(cmd *cobra.Command, log *bus.Log) (err error) {
		deleted := struct {
			Namespace string   `json:"namespace"`
			Streams   []string `json:"streams"`
		}{Namespace: log.Namespace()}
		if deleted.Streams, err = namespaces.Deletable(cmd.Context(), log); err != nil {
			return err
		}
		if *dryRun {
			return r.print(cmd, &deleted, describe.Line("Would delete the streams %s.", strings.Join(deleted.Streams, ", ")))
		}
		if err := insist(cmd, "Delete "+deleted.Namespace+" for good, with its policy, history and audit?"); err != nil {
			return err
		}
		if err := namespaces.Delete(cmd.Context(), log); err != nil {
			return err
		}
		return r.print(cmd, &deleted, describe.Line("Deleted %s.", deleted.Namespace))
	})
}
