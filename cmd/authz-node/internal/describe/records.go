package describe

import (
	"fmt"
	"slices"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
)

// Mutation is a report of one message of the log.
func Mutation(m *protocol.HistoryRecord) string {
	var r report
	head := fmt.Sprintf("revision %d  %s  %s", m.Revision, stamp(m.Time), m.Verdict)
	if m.RepeatOf != 0 {
		head += fmt.Sprintf(" (of revision %d)", m.RepeatOf)
	}
	if m.Actor != nil {
		head += "  actor " + m.Actor.User
		if brought := vouched(m.Actor.Roles, m.Actor.Groups); brought != "" {
			head += " with " + brought
		}
	}
	r.line("%s", head)
	// Each has a line of its own, so that neither can pass for an actor or an op.
	if m.By != "" {
		r.line("  # by: %s", m.By)
	}
	if m.Note != "" {
		r.line("  # note: %s", m.Note)
	}
	if m.Error != nil {
		r.line("  ! %s: %s", m.Error.Code, m.Error.Message)
	}
	for i := range m.Ops {
		r.nest(Op(&m.Ops[i]))
	}
	if others := m.OpCount - len(m.Ops); others > 0 {
		r.line("  (and %s)", Count(others, "other op"))
	}
	if m.Cut {
		r.line("  (cut short to fit a reply)")
	}
	return r.String()
}

func vouched(roles, groups []string) string {
	names := slices.Clone(roles)
	for _, group := range groups {
		names = append(names, string(events.Group(group)))
	}
	return join(names, ", ")
}

// Audited is a report of one recorded decision.
func Audited(a *protocol.AuditRecord) string {
	var r report
	about := a.Request
	if a.Object != "" {
		about = fmt.Sprintf("%s on %s", join(a.Permission, " or "), a.Object)
	}
	r.line("%s  %-7s  %s  %s  (%s)", stamp(a.Time), verdict(a.Allowed), Caller(a.User), about, a.Reason)
	if a.Assumed {
		r.line("  assumed: the question brought changes that were not stored")
	}
	for _, f := range a.Deciding {
		r.line("  by %s", finding(&f))
	}
	occasion := a.Call
	if a.Object != "" && a.Request != "" {
		occasion += " " + a.Request
	}
	if a.Host != "" {
		occasion += " on " + a.Host
	}
	if a.Rule != nil {
		occasion += fmt.Sprintf(", rule %d", *a.Rule)
	}
	if brought := vouched(a.Roles, a.Groups); brought != "" {
		occasion += ", with " + brought
	}
	if a.OnlyRoles {
		occasion += ", without stored roles"
	}
	if a.AnonymousAs != "" {
		occasion += ", with the entries of " + string(events.User(a.AnonymousAs))
	}
	if a.IP != "" {
		occasion += ", from " + a.IP
	}
	if !a.At.IsZero() {
		occasion += ", judged at " + Time(a.At)
	}
	r.line("  %s, revision %d, node %s", occasion, a.Revision, a.Node)
	return r.String()
}
