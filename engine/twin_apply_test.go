package engine_test

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/authz-node/authz/events"
)

// apply gives the twin after a mutation, and the code that refused it.
func (tw *twin) apply(m *events.Mutation, revision uint64) (*twin, events.Code) {
	next := &twin{tw.settings, maps.Clone(tw.permissions), maps.Clone(tw.disabled), maps.Clone(tw.links), maps.Clone(tw.acls), revision}
	for _, op := range m.Ops {
		var code events.Code
		if m.Actor != nil {
			code = next.authorize(m.Actor, &op)
		}
		if code == "" && op.Object != "" {
			code = next.applyToACL(op)
		} else if code == "" {
			code = next.applyOther(op)
		}
		if code != "" {
			return tw, code
		}
	}
	return next, ""
}

func (tw *twin) applyOther(op events.Op) events.Code {
	link := twinLink{op.SID, events.Role(op.Role)}
	if op.Group != "" {
		link.held = events.Group(op.Group)
	} else if op.Includes != "" {
		link = twinLink{events.Role(op.Role), events.Role(op.Includes)}
	}
	switch op.Kind {
	case events.SettingsSet:
		s := &tw.settings
		s.MaskMatching, s.Conflicts = cmp.Or(op.MaskMatching, s.MaskMatching), cmp.Or(op.Conflicts, s.Conflicts)
		s.AdminRoles.Ownership = cmp.Or(op.AdminRoles.Ownership, s.AdminRoles.Ownership)
		s.AdminRoles.Auditing = cmp.Or(op.AdminRoles.Auditing, s.AdminRoles.Auditing)
	case events.PermissionDefine:
		return tw.define(op)
	case events.UserPut:
		if op.Enabled != nil {
			tw.disabled[op.User] = !*op.Enabled
		}
	case events.UserDelete:
		delete(tw.disabled, op.User)
		tw.forget(events.User(op.User))
	case events.GroupDelete, events.RoleDelete:
		tw.forget(link.held)
	case events.MemberAdd, events.RoleGrant, events.RoleInclude:
		tw.links[link] = twinWindow{op.NotBefore, op.NotAfter}
		if slices.Contains(tw.reached([]events.SID{link.holder}, "", func(twinLink) bool { return true }), link.holder) {
			return events.Cycle
		}
	case events.TypePut:
		entries, known := tw.entries(op.Entries...)
		if !known {
			return events.Invalid
		}
		if tw.acls[op.Type] = (twinACL{entries: entries, revision: tw.revision}); len(entries) == 0 {
			delete(tw.acls, op.Type)
		}
	default:
		delete(tw.links, link)
	}
	return ""
}

func (tw *twin) define(op events.Op) events.Code {
	mask, known := tw.union(op.Mask)
	was, defined := tw.permissions[strings.ToUpper(op.Name)]
	switch {
	case !known:
		return events.Invalid
	case defined && mask != 0 && mask != was:
		return events.Conflict
	case mask == 0:
		mask = 1 << 63
		for slices.Contains(slices.Collect(maps.Values(tw.permissions)), mask) {
			mask >>= 1
		}
	}
	tw.permissions[strings.ToUpper(op.Name)] = cmp.Or(was, mask)
	return ""
}

func (tw *twin) forget(sid events.SID) {
	maps.DeleteFunc(tw.links, func(l twinLink, _ twinWindow) bool { return l.holder == sid || l.held == sid })
	for name, acl := range tw.acls {
		if kept := tw.without(acl, events.Op{SID: sid}); acl.owner == sid || len(kept) < len(acl.entries) {
			acl.entries, acl.revision = kept, tw.revision
		}
		if acl.owner == sid {
			acl.owner = ""
		}
		if tw.acls[name] = acl; !strings.Contains(name, ":") && len(acl.entries) == 0 {
			delete(tw.acls, name)
		}
	}
}

func (tw *twin) entries(given ...events.Entry) (entries []twinEntry, known bool) {
	for _, e := range given {
		mask, known := tw.union(slices.Concat(e.Allow, e.Deny))
		if !known {
			return nil, false
		}
		deny := e.Deny != nil
		e.Allow, e.Deny = nil, nil
		entries = append(entries, twinEntry{e, mask, deny})
	}
	return entries, true
}

// without gives the entries that an entry.remove op leaves.
func (tw *twin) without(acl twinACL, op events.Op) (kept []twinEntry) {
	bits, _ := tw.union(slices.Concat(op.Allow, op.Deny))
	for _, e := range acl.entries {
		if e.SID == op.SID && bits == 0 {
			continue
		}
		if e.SID == op.SID && e.deny == (op.Deny != nil) {
			e.mask &^= bits
		}
		if e.mask != 0 {
			kept = append(kept, e)
		}
	}
	return kept
}

func (tw *twin) subtree(object string) []string {
	all := []string{object}
	for name, acl := range tw.acls {
		if acl.parent == object {
			all = append(all, tw.subtree(name)...)
		}
	}
	return all
}

func (tw *twin) applyToACL(op events.Op) events.Code {
	object := string(op.Object)
	acl, exists := tw.acls[object]
	switch {
	case !exists && op.Kind != events.ACLPut && op.Kind != events.ACLDelete:
		return events.NotFound
	case op.IfRevision != nil && *op.IfRevision != acl.revision:
		return events.Conflict
	case op.Kind == events.EntryAdd || op.Kind == events.EntryRemove:
		return tw.editEntries(acl, op)
	case op.Kind == events.ACLDelete:
		doomed := tw.subtree(object)
		if len(doomed) > 1 && !op.Cascade {
			return events.HasChildren
		}
		maps.DeleteFunc(tw.acls, func(name string, _ twinACL) bool { return slices.Contains(doomed, name) })
		return ""
	case op.Kind == events.ACLPut:
		entries, known := tw.entries(op.Entries...)
		if acl = (twinACL{inherit: true, entries: entries}); !known {
			return events.Invalid
		}
	}
	acl.owner, acl.inherit = *cmp.Or(op.Owner, &acl.owner), *cmp.Or(op.Inherit, &acl.inherit)
	if op.Parent != nil {
		acl.parent = string(*op.Parent)
	}
	if slices.Contains(tw.subtree(object), acl.parent) {
		return events.Cycle
	}
	if _, found := tw.acls[acl.parent]; !found && acl.parent != "" {
		return events.NotFound
	}
	acl.revision = tw.revision
	tw.acls[object] = acl
	return ""
}

func (tw *twin) editEntries(acl twinACL, op events.Op) events.Code {
	entries := tw.without(acl, op)
	_, known := tw.union(slices.Concat(op.Allow, op.Deny))
	if op.Entry != nil {
		var added []twinEntry
		index := *cmp.Or(op.Index, new(len(entries)))
		if added, known = tw.entries(*op.Entry); !known || index > len(entries) {
			return events.Invalid
		}
		if op.Index != nil || !slices.ContainsFunc(entries, func(e twinEntry) bool { return reflect.DeepEqual(e, added[0]) }) {
			entries = slices.Insert(entries, index, added...)
		}
	}
	if !known {
		return events.Invalid
	}
	if !reflect.DeepEqual(entries, acl.entries) {
		acl.entries, acl.revision = entries, tw.revision
		tw.acls[string(op.Object)] = acl
	}
	return ""
}

func auditedAmong(entries []twinEntry) []twinEntry {
	return slices.DeleteFunc(append([]twinEntry{}, entries...), func(e twinEntry) bool { return !e.AuditSuccess && !e.AuditFailure })
}

func (tw *twin) authorize(actor *events.Actor, op *events.Op) events.Code {
	c := tw.caller(actor.User, actor.Roles, noon)
	c.actor = true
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
		allowed = has(admin.General) && has(admin.Ownership) && has(admin.Auditing)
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
	if !allowed {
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
