package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/apply"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy"
)

// planFlags are those of a command that makes a namespace agree with a source.
type planFlags struct {
	remote
	attribution
	prune, dryRun  bool
	failOnWarnings bool
	wait           string
}

func (f *planFlags) planning(cmd *cobra.Command, source string, run func(*cobra.Command, *client.Client, []string) error) *cobra.Command {
	flags := cmd.Flags()
	flags.BoolVar(&f.prune, "prune", false, "remove all that the "+source+" lacks, after showing it")
	addYesFlag(cmd)
	addDryRunAndWaitFlags(cmd, &f.dryRun, &f.wait)
	f.addAttributionFlags(cmd)
	return f.connected(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		// Nearly all that a large plan holds stays to its end, so the default would double it with garbage.
		const gcPercent = 50
		if _, chosen := os.LookupEnv("GOGC"); !chosen {
			debug.SetGCPercent(gcPercent)
		}
		return run(cmd, c, args)
	})
}

// planResult is what --json prints.
type planResult struct {
	Added          int              `json:"added"`
	Changed        int              `json:"changed"`
	Removed        []string         `json:"removed"`
	RemovedEntries []removedEntry   `json:"removed_entries,omitempty"`
	Unnamed        int              `json:"unnamed"`
	Mutations      int              `json:"mutations"`
	Revision       uint64           `json:"revision,omitzero"`
	Log            string           `json:"log,omitzero"`
	Impact         *engine.Impact   `json:"impact,omitzero"`
	Upgrades       bool             `json:"upgrades,omitzero"`
	StayDisabled   []string         `json:"stay_disabled,omitempty"`
	Warnings       []policy.Warning `json:"warnings,omitempty"`
}

// add takes in the result of a further plan for the same file.
func (r *planResult) add(later *planResult) {
	if r.Revision == 0 {
		*r = *later
	} else if later.Revision > 0 {
		r.Added, r.Changed, r.Mutations = r.Added+later.Added, r.Changed+later.Changed, r.Mutations+later.Mutations
		r.Removed, r.RemovedEntries = append(r.Removed, later.Removed...), append(r.RemovedEntries, later.RemovedEntries...)
		r.Unnamed, r.Revision, r.Log, r.Warnings = later.Unnamed, later.Revision, later.Log, later.Warnings
	}
}

// removedEntry is an entry that goes from an ACL that stays.
type removedEntry struct {
	From  string       `json:"from"`
	Entry events.Entry `json:"entry"`
}

var errWarned = errors.New("nothing was stored")

// carryOut shows a plan, and then stores or rehearses it.
func (f *planFlags) carryOut(cmd *cobra.Command, c *client.Client, plan *policy.Plan, result *planResult) (err error) {
	if err := (&events.Mutation{By: f.by, Note: f.note}).Validate(); err != nil {
		return err
	}
	plan.Sign(f.by, f.note)
	// The service may add warnings, so they are shown before and after.
	showNewWarnings := func() {
		warnOf(cmd, plan.Warnings[len(result.Warnings):])
		result.Warnings = plan.Warnings
	}
	showNewWarnings()
	defer showNewWarnings()
	f.say(cmd, result.tally(plan))
	if plan.Parts() > 1 {
		remark(cmd, describe.Line("This goes in %d mutations, in an order that never allows too much. Until the last, what changes may be denied.", plan.Parts()))
	}
	if f.dryRun || f.failOnWarnings && plan.NeedsTheLog() {
		impact, err := apply.Impact(cmd.Context(), c, plan)
		if err != nil {
			return err
		} else if f.dryRun {
			result.Impact = impact
			f.say(cmd, describe.Impact(impact)+dryRunNotice)
		}
	}
	switch {
	case f.failOnWarnings && len(plan.Warnings) > 0:
		return fmt.Errorf("%w: %s, and --fail-on-warnings is set", errWarned, describe.Count(len(plan.Warnings), "warning"))
	case f.dryRun:
		return nil
	case plan.Parts() == 0 && !plan.Upgrades:
		if _, err = apply.Store(cmd.Context(), c, plan, f.wait != "", func() {}); err == nil {
			f.say(cmd, "Nothing to change.\n")
		}
		return err
	case f.prune && len(result.Removed) > 0:
		if err := confirm(cmd, "Remove "+describe.Count(len(result.Removed), "thing")+"?"); err != nil {
			return err
		}
	}
	bar := newProgress(cmd, "Storing", plan.Parts())
	receipt, err := apply.Store(cmd.Context(), c, plan, f.wait != "", bar.step)
	if bar.finish(); err == nil {
		result.Revision, result.Log = receipt.Revision, receipt.Log
		f.say(cmd, storedNotice(receipt.Revision))
	}
	return err
}

// tally counts the changes, and gives a report of every removal and the first of the others.
func (r *planResult) tally(plan *policy.Plan) string {
	const mostShown = 40
	var text strings.Builder
	hidden := 0
	r.Removed, r.Unnamed, r.Mutations = []string{}, plan.Unnamed, plan.Parts()
	if r.Upgrades, r.StayDisabled = plan.Upgrades, plan.StayDisabled; r.Upgrades {
		text.WriteString("The namespace is empty, so it is upgraded to log format 2 first.\n")
	}
	for _, change := range plan.Changes {
		sign := "~"
		switch {
		case change.Removes():
			sign, r.Removed = "-", append(r.Removed, change.String())
		case change.Adds():
			sign, r.Added = "+", r.Added+1
		default:
			r.Changed++
		}
		if entries := r.tallyEntries(change); change.Removes() || entries != "" || r.Added+r.Changed <= mostShown {
			text.WriteString(describe.Line("%s %s", sign, change) + entries)
		} else {
			hidden++
		}
	}
	if hidden > 0 {
		text.WriteString(describe.Line("  and %d more", hidden))
	}
	for _, final := range plan.LostFinals {
		r.Removed = append(r.Removed, final)
		text.WriteString(describe.Line("- %s", final))
	}
	if len(plan.Changes) > 0 {
		text.WriteString(describe.Line("%d to add, %d to change, %d to remove.", r.Added, r.Changed, len(r.Removed)))
	}
	if r.Unnamed > 0 {
		text.WriteString(describe.Line("The namespace keeps %s besides, which --prune would remove.", describe.Count(r.Unnamed, "thing")))
	}
	if len(r.StayDisabled) > 0 {
		text.WriteString(describe.Line("The namespace is strict, so it keeps %s disabled, such as %s. To let one in, state enabled: true.",
			describe.Count(len(r.StayDisabled), "user"), r.StayDisabled[0]))
	}
	return text.String()
}

// tallyEntries reports the entries that an ACL loses. Those that it gains stand beside them, or an entry that is only
// edited would seem to go.
func (r *planResult) tallyEntries(change policy.Change) string {
	lost, gained := change.Entries()
	if len(lost) == 0 {
		return ""
	}
	var text strings.Builder
	for i := range lost {
		r.RemovedEntries = append(r.RemovedEntries, removedEntry{change.String(), lost[i]})
		text.WriteString(describe.Line("    - %s", describe.Entry(&lost[i])))
	}
	for i := range gained {
		text.WriteString(describe.Line("    + %s", describe.Entry(&gained[i])))
	}
	return text.String()
}

// say prints a report as the work goes on. With --json it stays out of the answer.
func (r *remote) say(cmd *cobra.Command, report string) {
	if r.json {
		remark(cmd, report)
		return
	}
	_, _ = io.WriteString(cmd.OutOrStdout(), report) // a closed pipe must not stop the work halfway
}

func warn(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		remark(cmd, describe.Line("Warning: %s", warning))
	}
}

func warnOf(cmd *cobra.Command, warnings []policy.Warning) {
	for _, warning := range warnings {
		warn(cmd, []string{warning.String()})
	}
}
