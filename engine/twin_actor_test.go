package engine_test

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func auditedAmong(entries []twinEntry) []twinEntry {
	return slices.DeleteFunc(append([]twinEntry{}, entries...), func(e twinEntry) bool { return !e.AuditSuccess && !e.AuditFailure })
}

func (tw *twin) authorize(actor *events.Actor, op *events.Op) events.Code {
	c := tw.actor(actor)
	has := func(role string) bool { return slices.Contains(c.sids, events.Role(role)) }
	may := func(object string, mask uint64) bool { return tw.decide(c, object, mask) == "granted" }
	admin, object := tw.settings.AdminRoles, string(op.Object)
	objectType, _ := op.Object.Split()
	_, exists := tw.acls[object]
	_, governed := tw.acls[objectType]
	_, known := tw.union(slices.Concat(op.Allow, op.Deny))

	allowed := true
	switch {
	case tw.disabled[actor.User]:
		allowed = false
	case object == "":
		allowed = has(admin.General) && has(admin.Ownership) && has(admin.Auditing) || tw.manages(c, *op)
	case !exists && op.Kind == events.ACLPut:
		op.Owner = cmp.Or(op.Owner, new(events.User(actor.User)))
		allowed = !governed || has(admin.General) || may(object, 16) || (op.New && may(object, 4))
	case exists && !known:
		return events.Invalid
	case exists:
		for _, name := range tw.subtree(object) {
			acl := tw.acls[name]
			owns := slices.Contains(c.sids, acl.owner)
			general, ownership, auditing := tw.kindsOf(acl, *op)
			allowed = allowed && ((name != object && !op.Cascade) || may(name, 16) ||
				((!general || owns || has(admin.General)) && (!ownership || owns || has(admin.Ownership)) &&
					(!auditing || (owns && acl.owner != c.sids[0]) || has(admin.Auditing))))
		}
	}
	if !allowed || object != "" && tw.touchesFinals(c, *op) && !has(admin.General) {
		return events.Forbidden
	}
	return ""
}

func (tw *twin) kindsOf(acl twinACL, op events.Op) (general, ownership, auditing bool) {
	audited := func(e events.Entry) bool { return e.AuditSuccess || e.AuditFailure }
	hasAudited := len(auditedAmong(acl.entries)) > 0
	switch op.Kind {
	case events.ACLPut:
		return true, *cmp.Or(op.Owner, new(events.SID)) != acl.owner, hasAudited || slices.ContainsFunc(op.Entries, audited)
	case events.ACLUpdate:
		return op.Owner == nil || op.Parent != nil || op.Inherit != nil, op.Owner != nil, false
	case events.ACLDelete:
		return false, true, hasAudited
	case events.EntryAdd:
		return true, false, audited(*op.Entry)
	}
	return true, false, !reflect.DeepEqual(auditedAmong(acl.entries), auditedAmong(tw.without(acl, op)))
}

func (tw *twin) actor(actor *events.Actor) twinCaller {
	c := tw.caller(engine.Caller{User: actor.User, Roles: actor.Roles, Groups: actor.Groups, At: noon})
	c.actor = true
	return c
}

func (c twinCaller) holds(sid events.SID) bool { return slices.Contains(c.sids, sid) }

func (tw *twin) manages(c twinCaller, op events.Op) bool {
	group := events.Group(op.Group)
	if op.Kind != events.MemberAdd && op.Kind != events.MemberRemove || !slices.ContainsFunc(tw.managers[group], c.holds) {
		return false
	}
	was, isMember := tw.links[twinLink{op.SID, group}]
	frees := isMember && (op.Kind == events.MemberRemove || was != twinWindow{op.NotBefore, op.NotAfter})
	reached := append(tw.reached([]events.SID{group}, "", func(twinLink) bool { return true }), group)
	return !frees || c.holds(events.Role(tw.settings.AdminRoles.General)) ||
		!tw.hasEntry(func(e twinEntry) bool { return e.Final && slices.Contains(reached, e.SID) })
}

func finalsAmong(entries []twinEntry) []twinEntry {
	return slices.DeleteFunc(append([]twinEntry{}, entries...), func(e twinEntry) bool { return !e.Final })
}

func (tw *twin) touchesFinals(c twinCaller, op events.Op) bool {
	acl, exists := tw.acls[string(op.Object)]
	had := finalsAmong(acl.entries)
	holdsFinal := func(name string) bool { return len(finalsAmong(tw.acls[name].entries)) > 0 }
	moves := exists && (op.Kind == events.ACLPut || op.Parent != nil) && slices.ContainsFunc(tw.lineage(acl.parent), func(name string) bool {
		return holdsFinal(name) && !slices.Contains(tw.lineage(string(*cmp.Or(op.Parent, new(events.Object)))), name)
	})
	switch {
	case op.Kind == events.ACLPut:
		wanted, known := tw.entries(slices.DeleteFunc(slices.Clone(op.Entries), func(e events.Entry) bool { return !e.Final })...)
		return moves || !known || !tw.covers(had, wanted) || !tw.covers(wanted, had)
	case !exists:
		return false
	case op.Kind == events.EntryAdd:
		return op.Entry.Final
	case op.Kind == events.EntryRemove:
		return !reflect.DeepEqual(had, finalsAmong(tw.without(acl, op)))
	case op.Kind == events.ACLDelete:
		return len(had) > 0 || op.Cascade && slices.ContainsFunc(tw.subtree(string(op.Object)), holdsFinal) ||
			slices.ContainsFunc(tw.lineage(acl.parent), func(name string) bool {
				return slices.ContainsFunc(finalsAmong(tw.acls[name].entries), func(e twinEntry) bool { return c.holds(e.SID) })
			})
	}
	return moves
}

func (tw *twin) covers(these, those []twinEntry) bool {
	return !slices.ContainsFunc(those, func(that twinEntry) bool {
		return !slices.ContainsFunc(these, func(this twinEntry) bool { return tw.sameEntry(this, that) })
	})
}
