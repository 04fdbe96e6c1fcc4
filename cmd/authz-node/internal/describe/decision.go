package describe

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/authz-node/authz/cmd/authz-node/internal/grants"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

var reasons = map[engine.Reason]string{
	engine.Denied:   "an entry denies it",
	engine.NoEntry:  "no entry allows it",
	engine.NoACL:    "neither the object nor its type has an ACL",
	engine.Disabled: "the user is disabled",
}

var obstacles = map[engine.Obstacle]string{
	engine.NotYet:      "it has not begun",
	engine.Expired:     "it has expired",
	engine.OffSchedule: "it is outside its schedule",
	engine.WhenFalse:   "its condition is false",
	engine.Unevaluable: "its condition cannot be evaluated",
	engine.Overruled:   "another entry prevails",
	engine.NotEnough:   "it covers only part of what was asked",
}

// Decision is a phrase such as "denied: bob lacks WRITE on doc:plan (no entry allows it)".
func Decision(q *engine.Check, d *engine.Decision) string {
	return verdict(d.Allowed) + ": " + Standing(q, d)
}

// Standing is Decision without the verdict in front.
func Standing(q *engine.Check, d *engine.Decision) string {
	if d.Allowed {
		return phrase("%s has %s on %s", Caller(q.User), join(q.Permission, " or "), q.Object)
	}
	return phrase("%s lacks %s on %s (%s)", Caller(q.User), join(q.Permission, " and "), q.Object, reason(d))
}

func reason(d *engine.Decision) string {
	if grants.ByFinalDeny(d.Explanation) {
		return "a final deny, which no allow overrides"
	}
	return cmp.Or(reasons[d.Reason], string(d.Reason))
}

func verdict(allowed bool) string {
	if allowed {
		return "allowed"
	}
	return "denied"
}

// Explanation is a report of why a check went as it did. It is empty for nil.
func Explanation(e *engine.Explanation) string {
	if e == nil {
		return ""
	}
	var r report
	r.WriteString(Findings(e))
	if len(e.Visited) > 0 {
		acls := make([]string, len(e.Visited))
		for i, name := range e.Visited {
			acls[i] = acl(name)
		}
		r.line("Looked at %s.", join(acls, ", then "))
	}
	r.sids(e.SIDs, e.Cut)
	if !e.SteadyUntil.IsZero() {
		r.line("A time condition may change this at %s.", Time(e.SteadyUntil))
	}
	return r.String()
}

// Lapsed is a report of a user's own groups and roles that have time limits, and are not among the SIDs that counted.
// A zero time is now.
func Lapsed(user *engine.Stored, counted []events.SID, at time.Time) string {
	var r report
	when := "now"
	if !at.IsZero() {
		when = "at that time"
	}
	for _, link := range slices.Concat(user.Groups, user.Roles) {
		if limits := span(link.NotBefore, link.NotAfter); limits != "" && (user.Enabled == nil || *user.Enabled) && !slices.Contains(counted, link.SID) {
			r.line("%s does not count %s: it is held only%s.", link.SID, when, limits)
		}
	}
	return r.String()
}

// Findings is the part of Explanation that is about entries.
func Findings(e *engine.Explanation) string {
	if e == nil {
		return ""
	}
	var r report
	for _, f := range e.Deciding {
		r.line("Decided by %s", finding(&f))
		r.path(f.Path)
	}
	for _, f := range e.PassedOver {
		r.line("Passed over %s", finding(&f))
		r.line("  because %s", cmp.Or(obstacles[f.Obstacle], string(f.Obstacle)))
	}
	return r.String()
}

func finding(f *engine.Finding) string {
	return phrase("entry %d of %s: %s", f.Index, acl(f.ACL), Entry(&f.Entry))
}

func acl(name string) string {
	if strings.Contains(name, ":") {
		return name
	}
	return "the type " + name
}

func (r *report) path(path []events.SID) {
	if words := since(path); words != "" {
		r.line("  %s", words)
	}
}

// since is empty for a path that has no steps.
func since(path []events.SID) string {
	if len(path) < 2 {
		return ""
	}
	steps := make([]string, len(path)-1)
	for i, to := range path[1:] {
		from, _ := path[i].Split()
		switch kind, _ := to.Split(); {
		case kind == events.GroupKind:
			steps[i] = "is in " + string(to)
		case kind == events.RoleKind && from == events.RoleKind:
			steps[i] = "includes " + string(to)
		case kind == events.RoleKind:
			steps[i] = "holds " + string(to)
		default:
			steps[i] = "counts as " + string(to)
		}
	}
	return phrase("since %s %s", path[0], join(steps, ", which "))
}

func (r *report) sids(sids []events.SID, cut bool) {
	if len(sids) > 0 {
		r.line("The caller counts as %s.", join(sids, ", "))
	}
	if cut {
		r.line("Some lists were too long to give in full.")
	}
}
