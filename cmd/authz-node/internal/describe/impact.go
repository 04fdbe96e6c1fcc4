package describe

import (
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// Impact is a report of who would gain and who would lose what. It is empty for nil.
func Impact(impact *engine.Impact) string {
	if impact == nil {
		return ""
	}
	var r report
	for _, change := range impact.Changes {
		where := string(change.Object)
		if where == "" {
			where = "every " + change.Type + " without an ACL"
		}
		if len(change.Gains) > 0 {
			r.line("+ %s gains %s on %s", Who(change.Who), join(change.Gains, ", "), where)
		}
		if len(change.Loses) > 0 {
			r.line("- %s loses %s on %s", Who(change.Who), join(change.Loses, ", "), where)
		}
	}
	switch {
	case impact.Cut:
		r.line("This report is cut short: there may be more changes.")
	case len(impact.Changes) == 0:
		r.line("Nobody gains or loses a permission.")
	}
	if impact.Conditional {
		r.line("Conditions or time limits change too, so answers at other times, or with an ip or context, may differ.")
	}
	for _, scope := range impact.Rules {
		r.line("The %s rules change. This report does not cover what they decide.", scope)
	}
	return r.String()
}

// Gains is a report of only who has gained by a change. It is empty if nobody is known to have.
func Gains(impact *engine.Impact) string {
	if impact == nil {
		return ""
	}
	gains := engine.Impact{Cut: impact.Cut}
	for _, change := range impact.Changes {
		if change.Loses = nil; len(change.Gains) > 0 {
			gains.Changes = append(gains.Changes, change)
		}
	}
	switch {
	case len(gains.Changes) > 0:
		return "This allows more than before:\n" + Indent(Impact(&gains))
	case gains.Cut:
		return "The change is too wide to tell whether anybody gains by it.\n"
	}
	return ""
}

// Who is a phrase for a user, or for the callers whom another SID stands for in a report.
func Who(sid events.SID) string {
	switch kind, name := sid.Split(); {
	case sid == events.Everyone:
		return Caller("")
	case sid == events.Authenticated:
		return "any other signed-in user"
	case kind == events.RoleKind, kind == events.GroupKind:
		return phrase("a caller with just the %s %s", kind, name)
	}
	return phrase("%s", sid)
}
