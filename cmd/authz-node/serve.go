package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/bus/embedded"
	"github.com/authz-node/authz/internal/node"
)

// drainGrace is added to the lease, which a mutation in hand may be waiting out.
const drainGrace = 5 * time.Second

func newServeCommand() *cobra.Command {
	var flags serveFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run a node",
		Long: `Run a node.

Without --nats, the node embeds a NATS server that keeps the log in --data, and which further nodes can join.
--nats-user, --nats-token and --nats-nkey then say how clients must sign in to it.

SIGTERM or Ctrl-C finishes the calls in hand and stops.`,
		Example: `  authz-node serve --seed examples/drive.yaml
  authz-node serve --nats 127.0.0.1:4222
  AUTHZ_NATS_TOKEN=... authz-node serve --listen 0.0.0.0:4222 --data /var/lib/authz
  authz-node serve --nats nats1,nats2,nats3 --replicas 3 --namespace shop --namespace wiki`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return serve(cmd, &flags) },
	}
	flags.add(cmd.Flags())
	return cmd
}

func serve(cmd *cobra.Command, flags *serveFlags) (err error) {
	ctx := cmd.Context()
	config, err := flags.nodeConfig(cmd)
	if err != nil {
		return err
	}
	n, err := node.Start(ctx, config)
	if err != nil {
		return adviseOnStart(err)
	}
	defer func() {
		drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), config.MaxStaleness+drainGrace)
		defer cancel()
		err = errors.Join(err, n.Close(drain))
	}()
	web, err := startHTTP(ctx, flags.http, n)
	if err != nil {
		return err
	}
	defer web.close()

	if n.AwaitReady(ctx) == nil {
		announce(ctx, cmd.OutOrStdout(), n, config, web.url)
	}
	select {
	case <-ctx.Done():
		config.Logger.Info("shutting down")
		return nil
	case <-n.Done():
		return n.Err()
	case err := <-web.failed:
		return fmt.Errorf("serve HTTP: %w", err)
	}
}

func adviseOnStart(err error) error {
	switch {
	case errors.Is(err, embedded.ErrLocked):
		return fmt.Errorf("%w\nTo add a node, give it --nats with the address of the running one; for a separate service, another --data and --listen", err)
	case errors.Is(err, embedded.ErrExposed):
		return fmt.Errorf("%w\nSet --nats-token, --nats-user and --nats-password, --nats-nkey or --listen-client-ca", err)
	case errors.Is(err, bus.ErrUnreachable):
		return fmt.Errorf("%w\nStart NATS with JetStream there, or leave out --nats to embed a server", err)
	}
	return err
}
