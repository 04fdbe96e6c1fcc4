package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/cmd/authz-node/internal/leavers"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

// leaving holds the flags that offboard and erase share.
type leaving struct {
	change
	heir string
}

func newUserOffboardCommand() *cobra.Command {
	var l leaving
	cmd := l.addLeavingFlags(&cobra.Command{
		Use:   "offboard NAME",
		Short: "Disable a leaver, hand over what the user owns, and remove the rest",
		Long: `Disable a leaver, hand over what the user owns, and remove the rest.

It shows what the user has and who would gain, and asks first on a terminal. The name stays disabled. It returns once no
node, replica or cache can answer from before, and it is safe to run again.`,
		Example: `  authz-node user offboard bob --to ann --dry-run
  authz-node user offboard bob --to group:eng --note "left the company"`,
	})
	l.changing(cmd, l.offboard)
	cmd.Flag("wait").Hidden = true // it always does
	return cmd
}

func (l *leaving) addLeavingFlags(cmd *cobra.Command) *cobra.Command {
	cmd.Args = argumentsAsInUse
	cmd.Flags().StringVar(&l.heir, "to", "", "make `WHO`, a user, group or role, the owner of the user's objects, with the user's allows on them")
	addYesFlag(cmd)
	return cmd
}

func (l *leaving) prepare(cmd *cobra.Command, c *client.Client, how client.Mutation, name string) (_ *leavers.Offboarding, err error) {
	if name, err = userName(name); err != nil {
		return nil, err
	}
	var heir events.SID
	if cmd.Flags().Changed("to") || l.heir != "" { // an empty variable in a script must not leave the objects with no owner
		if heir, err = typed.SID(l.heir); err != nil {
			return nil, fmt.Errorf("--to: %w", err)
		}
	}
	return leavers.PrepareOffboarding(cmd.Context(), c, name, heir, how)
}

// preview comes before the question. With --json it is only for the person who is asked.
func (l *leaving) preview(cmd *cobra.Command, text string) error {
	if !l.json {
		return l.print(cmd, nil, text)
	}
	if !l.dryRun && !isSet(cmd, "yes") {
		remark(cmd, text)
	}
	return nil
}

func (l *leaving) offboard(cmd *cobra.Command, c *client.Client, how client.Mutation, args []string) error {
	o, err := l.prepare(cmd, c, how, args[0])
	if err != nil {
		return err
	}
	if !o.Plan.Exists {
		return events.Errorf(events.NotFound,
			`the policy does not know user:%s: check the spelling. To lock out such a name, run "authz-node user disable NAME --create"`, o.User)
	}
	if err := l.preview(cmd, describe.Offboarding(o)); err != nil {
		return err
	}
	if l.dryRun {
		return l.print(cmd, o, dryRunNotice)
	}
	if len(o.Plan.Ops) > 0 {
		if err := confirm(cmd, "Offboard user:"+o.User+"?"); err != nil {
			return err
		}
		if err := stillAsAgreed(cmd, c, how, o); err != nil {
			return err
		}
	}
	if err := handingOver(cmd, o, func(stored func()) error { return o.CarryOut(cmd.Context(), c, how, stored) }); err != nil {
		return err
	}
	return l.print(cmd, o, describe.Offboarded(o))
}

// stillAsAgreed keeps an heir from getting what came to the user while the question was open.
func stillAsAgreed(cmd *cobra.Command, c *client.Client, how client.Mutation, o *leavers.Offboarding) error {
	if !willAsk(cmd) || o.Heir == "" {
		return nil
	}
	return stillAsShown(describe.Offboarding(o), func() (string, error) {
		now, err := leavers.PrepareOffboarding(cmd.Context(), c, o.User, o.Heir, how)
		if err != nil {
			return "", err
		}
		return describe.Offboarding(now), nil
	})
}

// handingOver shows the progress of work that takes several mutations, and then its warnings.
func handingOver(cmd *cobra.Command, o *leavers.Offboarding, work func(stored func()) error) error {
	total := 1
	if o.Plan.More {
		total = unknownTotal
	}
	bar := newProgress(cmd, "mutations stored", total)
	err := work(bar.step)
	bar.finish()
	showWarnings(cmd, o.Warnings)
	return err
}
