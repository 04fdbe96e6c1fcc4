package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/internal/wire"
)

// remote holds the flags of every command that talks to a running service.
type remote struct {
	config client.Config
	json   bool
}

func (r *remote) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&r.config.NATS.URL, "nats", bus.DefaultURL, "the NATS server's `URL[,URL]`")
	flags.StringVar(&r.config.Namespace, "namespace", bus.DefaultNamespace, "the namespace's `NAME`")
	flags.BoolVar(&r.json, "json", false, "print JSON")
	flags.DurationVar(&r.config.Timeout, "timeout", 15*time.Second, "give up on a call after this long")
	addNATSFlags(flags, &r.config.NATS)
}

// connected gives cmd the flags, and makes it run with a client.
func (r *remote) connected(cmd *cobra.Command, run func(cmd *cobra.Command, c *client.Client, args []string) error) *cobra.Command {
	r.addFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := client.Connect(cmd.Context(), r.config)
		if err != nil {
			return adviseOnConnect(err)
		}
		defer c.Close()
		return run(cmd, c, args)
	}
	return cmd
}

func adviseOnConnect(err error) error {
	if errors.Is(err, bus.ErrUnreachable) {
		return fmt.Errorf("%w\nStart a node with \"authz-node serve\", or say where one is with --nats", err)
	}
	return err
}

// printJSON writes a value as the protocol would, on one line.
func printJSON(out io.Writer, value any) error {
	text, err := wire.Append(nil, wire.JSON, value)
	if err != nil {
		return err
	}
	return json.NewEncoder(out).Encode(json.RawMessage(text))
}
