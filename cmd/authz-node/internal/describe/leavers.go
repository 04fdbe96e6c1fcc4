package describe

import (
	"cmp"

	"github.com/authz-node/authz/cmd/authz-node/internal/leavers"
	"github.com/authz-node/authz/engine"
)

// These keep a leaver's report to a screen. With --json there is more.
const (
	mostNamesInLine = 10
	mostGains       = 20
)

func someOf[T any](first []T, count int) string {
	shown := first[:min(len(first), mostNamesInLine)]
	if count > len(shown) {
		return phrase("%s and %d more", join(shown, ", "), count-len(shown))
	}
	return cmp.Or(join(shown, ", "), "none")
}

// Offboarding is a report of what a user has and owns, and of what will become of it.
func Offboarding(o *leavers.Offboarding) string {
	var r report
	switch p := &o.Plan; {
	case !p.Exists:
		r.line("The policy does not know user:%s.", o.User)
	case len(p.Ops) == 0:
		r.line("user:%s is disabled already, and has nothing left.", o.User)
	default:
		r.holdings(o)
		r.handover(o)
	}
	r.list("These have the name, and stay as they are:", o.Plan.NamedIn)
	return r.String()
}

func (r *report) holdings(o *leavers.Offboarding) {
	p := &o.Plan
	if p.Enabled {
		r.line("user:%s", o.User)
	} else {
		r.line("user:%s (disabled)", o.User)
	}
	r.field("groups", "%s", someOf(p.Groups, len(p.Groups)))
	r.field("roles", "%s", someOf(p.Roles, len(p.Roles)))
	r.field("manages", "%s", someOf(p.Manages, len(p.Manages)))
	r.field("owns", "%s", someOf(p.Owns, p.OwnsCount))
	r.field("entries on", "%s", someOf(p.Entries, p.EntriesCount))
	if p.Cut {
		r.line("  Some of these lists are longer than is shown.")
	}
	r.line("The user will be disabled, and will lose all of this and any attributes.")
}

func (r *report) handover(o *leavers.Offboarding) {
	p := &o.Plan
	switch {
	case p.OwnsCount == 0 && o.Heir != "":
		r.line("The user owns nothing, so %s gets nothing.", o.Heir)
	case p.OwnsCount > 0 && o.Heir == "":
		r.line("%s will have no owner. To hand over what the user owns, give --to WHO.", Count(p.OwnsCount, "object"))
	case p.OwnsCount > 0:
		r.line("%s will own %s, with a copy of the user's allows there. An owner may change an ACL.", o.Heir, Count(p.OwnsCount, "object"))
		r.gains(o.Gains)
		if len(p.Withheld) > 0 {
			r.line("  Allows that a deny of the user's hid are not copied, on %s.", someOf(p.Withheld, len(p.Withheld)))
		}
		if p.More {
			r.line("  This takes several mutations, and these are the gains of the first.")
		}
	}
}

func (r *report) gains(all *engine.Impact) {
	if all == nil || len(all.Changes) <= mostGains {
		r.nest(Impact(all))
		return
	}
	r.nest(Impact(&engine.Impact{Changes: all.Changes[:mostGains], Conditional: all.Conditional}))
	r.line("  There are at least %d more, which --dry-run --json lists.", len(all.Changes)-mostGains)
}

// Offboarded is a report of an offboarding that was carried out.
func Offboarded(o *leavers.Offboarding) string {
	var r report
	if len(o.Withheld) > len(o.Plan.Withheld) {
		r.line("Allows that a deny of the user's hid were not copied, on %s.", someOf(o.Withheld, len(o.Withheld)))
	}
	if o.Mutations > 0 {
		r.line("Offboarded user:%s in %s, up to revision %d. All nodes have the change.", o.User, Count(o.Mutations, "mutation"), o.Revision)
	}
	return r.String()
}

// Erasure is a report of what erasing will do beyond offboarding, and of what it gives up.
func Erasure(e *leavers.Erasure) string {
	var r report
	r.line("Erasing gives up, for good:")
	r.line("  - the user's decisions in the audit: %s so far", Count(e.Found.Decisions, "record"))
	if e.Compact {
		r.line("  - all history of the namespace until now, everybody's, with this change and its --note: none of it can be listed,")
		r.line("    undone, asked about or restored to, and a watch that is behind has to start again")
		r.line("  - all earlier snapshots, those of a log that was replaced or deleted too")
		r.line("  - the lock-out: a name that is gone is no longer disabled. Whoever can still sign in as %s gets what any signed-in", e.User)
		r.line("    user gets, and what the token's roles and groups bring. End the account and its sessions first.")
	}
	r.places("The policy will still have the name, which only you can change there:", &e.Found.Policy)
	r.places("The audit will still have the name in other callers' records, until they expire:", &e.Found.Audit)
	if !e.Compact {
		r.places("History will still have the name, unless you give --compact:", &e.Found.History)
	}
	return r.String()
}

// Erased is a report of an erasure that was carried out, and of where the name is left.
func Erased(e *leavers.Erasure) string {
	var r report
	r.line("Removed %s from the audit.", Count(e.RemovedRecords, "record"))
	if len(e.Unasked) > 0 {
		r.line("A replica that cannot reach NATS may store its records later. Replicas now: %s.", someOf(e.Unasked, len(e.Unasked)))
	}
	if e.Compaction != nil {
		r.line("Deleted the history before revision %d.", e.Compaction.First)
	}
	if e.Left.Decisions > 0 {
		r.line("The audit has %s about the user again: something still asks in that name.", Count(e.Left.Decisions, "record"))
	}
	switch {
	case !e.Compact && e.Plan.Exists:
		r.line("The name is still in the policy, to keep the user disabled, and in %s in history.", Count(e.Left.History.Count, "place"))
	case !e.Compact:
		r.line("The name is still in %s in history.", Count(e.Left.History.Count, "place"))
	case e.Left.None():
		r.line("The name %s is in no reply and no later backup, until somebody uses it again.", e.User)
	default:
		r.line("The name %s is NOT gone. It is no longer disabled either: \"authz-node user disable --create\" locks it out again.", e.User)
		r.places("The policy has it. Change these, and run the command again:", &e.Left.Policy)
		r.places("The audit has it in other callers' records, until they expire:", &e.Left.Audit)
		r.places("History has it again:", &e.Left.History)
	}
	r.line("Earlier backups and exports, the nodes' own logs and your applications' data are not changed.")
	return r.String()
}

func (r *report) places(title string, places *leavers.Places) {
	var lines []string
	for _, place := range places.First {
		lines = append(lines, place.Where+": "+join(place.Fields, ", "))
	}
	if more := places.Count - len(places.First); more > 0 {
		lines = append(lines, phrase("and %d more", more))
	}
	r.list(title, lines)
}
