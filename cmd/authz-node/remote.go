package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/namespaces"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/text/terminal"
	"github.com/authz-node/authz/internal/text/wire"
)

// remote holds the flags of every command that talks to a running service.
type remote struct {
	config client.Config
	json   bool
}

func (r *remote) addFlags(cmd *cobra.Command) {
	r.addLogFlags(cmd)
	cmd.Flags().DurationVar(&r.config.Timeout, "timeout", 15*time.Second, "give up on a call after this long")
}

// addLogFlags is addFlags for a command that makes no calls.
func (r *remote) addLogFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&r.config.Namespace, "namespace", bus.DefaultNamespace, "the namespace's `NAME`")
	r.addConnectionFlags(cmd)
}

func (r *remote) addConnectionFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false // the command's own come first
	flags.StringVar(&r.config.NATS.URL, "nats", bus.DefaultURL, "the NATS server's `URL[,URL]`")
	flags.BoolVar(&r.json, "json", false, "print JSON")
	addNATSFlags(flags, &r.config.NATS)
}

// connected gives cmd the flags, and makes it run with a client.
func (r *remote) connected(cmd *cobra.Command, run func(cmd *cobra.Command, c *client.Client, args []string) error) *cobra.Command {
	r.addFlags(cmd)
	r.completeNames(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return r.finish(cmd, namespaces.UnlessMistyped(cmd.Context(), r.config.NATS, r.config.Namespace, func(ctx context.Context) error {
			cmd.SetContext(ctx)
			c, err := client.Connect(ctx, r.config)
			if err != nil {
				return err
			}
			defer c.Close()
			return run(cmd, c, args)
		}))
	}
	return cmd
}

// finish adds advice to a failure, and with --json prints it.
func (r *remote) finish(cmd *cobra.Command, err error) error {
	if err == nil || errors.Is(err, errNo) {
		return err
	}
	if r.json {
		err = errors.Join(err, printJSON(cmd.OutOrStdout(), &protocol.Failure{Error: failureOf(err)}))
	}
	return adviseOnConnect(err)
}

// failureOf counts whatever has no code, and so did not come from the client, as a fault in the command's input.
func failureOf(err error) *events.Error {
	if failure, ok := errors.AsType[*events.Error](err); ok {
		return failure
	}
	return events.Errorf(events.Invalid, "%v", err)
}

func adviseOnConnect(err error) error {
	switch {
	case errors.Is(err, bus.ErrUnreachable):
		return fmt.Errorf("%w\nStart a node with \"authz-node serve\", or say where one is with --nats", err)
	case errors.Is(err, events.Unavailable) && strings.Contains(err.Error(), "no node is ready"):
		return fmt.Errorf("%w\nCheck --namespace, or start a node on this NATS with \"authz-node serve --nats URL --namespace NAME\"\n"+
			"If one is running, \"authz-node doctor\" says why it does not answer", err)
	}
	return err
}

// printJSON writes a value as the protocol would, on one line that is safe for a terminal.
func printJSON(out io.Writer, value any) error {
	text, err := wire.Append(nil, wire.JSON, value)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(out, terminal.JSON(string(text)))
	return err
}
