package main

import (
	"github.com/spf13/cobra"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/cmd/authz-node/internal/leavers"
	"github.com/authz-node/authz/snapshots"
)

type erasing struct {
	leaving
	compact bool
}

func newUserEraseCommand() *cobra.Command {
	var f erasing
	cmd := f.addLeavingFlags(&cobra.Command{
		Use:   "erase NAME",
		Short: "Offboard a user, and take the user out of the audit or out of everything",
		Long: `Offboard a user, take the user out of the audit, and say where the name still is.

With --compact the name is then in no reply and no later backup. That deletes ALL history of the namespace, and the name
is no longer disabled. A script must give --yes for it. The exit code is 1 if the name could not be removed everywhere.

Like compact, it works on the streams, so it needs an operator's rights on NATS. It is safe to run again.`,
		Example: `  authz-node user erase bob --to ann
  authz-node user erase bob --compact --dry-run`,
	})
	cmd.Flags().BoolVar(&f.compact, "compact", false, "also delete the name itself, and all history of the namespace")
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "change nothing, and show what would go and what would still have the name")
	f.addAttributionFlags(cmd)
	return f.connected(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		return f.withLog(func(log *bus.Log) error {
			return f.erase(cmd, leavers.Namespace{Client: c, Log: log, Snapshots: snapshots.Open(log, warnings(cmd))}, args[0])
		})
	})
}

func (f *erasing) erase(cmd *cobra.Command, ns leavers.Namespace, name string) error {
	how := client.Mutation{By: f.by, Note: f.note}
	o, err := f.prepare(cmd, ns.Client, how, name)
	if err != nil {
		return err
	}
	e, err := leavers.PrepareErasure(cmd.Context(), ns, o, f.compact)
	if err != nil {
		return err
	}
	if err := f.preview(cmd, describe.Offboarding(o)+describe.Erasure(e)); err != nil {
		return err
	}
	switch {
	case f.dryRun:
		return f.print(cmd, e, dryRunNotice)
	case f.compact:
		err = insist(cmd, "Erase user:"+o.User+", and ALL history of the namespace "+ns.Log.Namespace()+"?")
	default:
		err = confirm(cmd, "Erase user:"+o.User+"?")
	}
	if err == nil {
		err = stillAsAgreed(cmd, ns.Client, how, o)
	}
	if err == nil {
		err = handingOver(cmd, &e.Offboarding, func(stored func()) error { return e.CarryOut(cmd.Context(), ns, how, stored) })
	}
	if err == nil {
		err = f.print(cmd, e, describe.Offboarded(&e.Offboarding)+describe.Erased(e))
	}
	if err == nil && e.Incomplete() {
		return errNo
	}
	return err
}
