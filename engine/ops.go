package engine

import (
	"iter"

	"github.com/authz-node/authz/events"
)

// Ops gives ops that build this policy from nothing: settings, permissions, users, links, ACLs with each parent
// before its children, and rules. Equal policies give equal ops. An ACL is one op, however many entries it has.
func (s *State) Ops() iter.Seq[events.Op] {
	return func(yield func(events.Op) bool) {
		_ = s.yieldSettings(yield) && s.yieldPrincipals(yield) && s.yieldACLs(yield) && s.yieldRules(yield)
	}
}

func (s *State) yieldSettings(yield func(events.Op) bool) bool {
	set := s.settings
	if !yield(events.Op{Kind: events.SettingsSet, MaskMatching: set.MaskMatching, Conflicts: set.Conflicts, RolePrefix: &set.RolePrefix, AdminRoles: set.AdminRoles}) {
		return false
	}
	for _, p := range s.permissions.inDefiningOrder() {
		op := events.Op{Kind: events.PermissionDefine, Name: p.name}
		if !s.permissions.namesItsBit(p) {
			op.Mask = s.permissions.spell(p.mask)
		} else if p.mask <= lowBits {
			op.Mask = events.Permissions{{Mask: uint32(p.mask)}}
		}
		if !yield(op) {
			return false
		}
	}
	return true
}

func (s *State) yieldPrincipals(yield func(events.Op) bool) bool {
	ps := &s.principals
	for id := range ps.sorted.All() {
		if !s.yieldPrincipal(ps.get(id), 0, yield) {
			return false
		}
	}
	return true
}

// yieldPrincipal leaves out the first skip of the ops about one principal.
func (s *State) yieldPrincipal(p *principal, skip int, yield func(events.Op) bool) bool {
	if p.declared && skip > 0 {
		skip--
	} else if p.declared && !yield(events.Op{Kind: events.UserPut, User: p.name, Enabled: new(!p.disabled), Attributes: p.attributes}) {
		return false
	}
	for l := range p.holds.From(min(skip, p.holds.Len())) {
		if !yield(linkOp(p, s.principals.get(l.to), l.window)) {
			return false
		}
	}
	return true
}

// linkOp is the reverse of linkEnds.
func linkOp(holder, held *principal, w *window) events.Op {
	notBefore, notAfter := w.bounds()
	switch {
	case holder.kind == roleKind:
		return events.Op{Kind: events.RoleInclude, Role: holder.name, Includes: held.name}
	case held.kind == roleKind:
		return events.Op{Kind: events.RoleGrant, Role: held.name, SID: holder.sid(), NotBefore: notBefore, NotAfter: notAfter}
	}
	return events.Op{Kind: events.MemberAdd, Group: held.name, SID: holder.sid(), NotBefore: notBefore, NotAfter: notAfter}
}

func (s *State) yieldACLs(yield func(events.Op) bool) bool {
	for root := range s.acls.sorted.All() {
		if a := s.acls.get(root); a.parent == 0 {
			for _, id := range s.acls.subtree(a) {
				if !yield(s.aclOp(s.acls.get(id))) {
					return false
				}
			}
		}
	}
	return true
}

func (s *State) aclOp(a *acl) events.Op {
	op := s.aclHead(a)
	for e := range s.acls.entriesFrom(a, 0) {
		op.Entries = append(op.Entries, s.spellEntry(e))
	}
	return op
}

func (s *State) aclHead(a *acl) events.Op {
	op := events.Op{Kind: events.ACLPut, Object: events.Object(a.name())}
	if isTypeName(a.name()) {
		op = events.Op{Kind: events.TypePut, Type: a.name()}
	}
	if a.owner != 0 {
		op.Owner = new(s.ownerOf(a))
	}
	if a.parent != 0 {
		op.Parent = new(s.parentOf(a))
	}
	if !a.inherit {
		op.Inherit = new(false)
	}
	return op
}
