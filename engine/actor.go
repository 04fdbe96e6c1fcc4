package engine

import (
	"slices"

	"github.com/authz-node/authz/events"
)

// change is a kind of change to an ACL. Each has its own admin role.
type change uint8

const (
	generalChange change = iota
	ownershipChange
	auditingChange
)

func (c change) String() string { return [...]string{"general", "ownership", "auditing"}[c] }

func (s *State) adminRole(c change) string {
	roles := &s.settings.AdminRoles
	return [...]string{roles.General, roles.Ownership, roles.Auditing}[c]
}

// authorize judges an actor's op on the state before it. It gives the op to apply, in which a new ACL has the actor as
// its owner unless it names another.
func (s *State) authorize(actor *events.Actor, op *events.Op) (*events.Op, error) {
	sub := subject{blind: true}
	if err := sub.resolve(s, &Caller{User: actor.User, Roles: actor.Roles}, s.logTime); err != nil {
		return nil, err
	}
	if sub.disabled {
		return nil, events.Errorf(events.Forbidden, "the actor %s is disabled", quote(actor.User))
	}
	if op.Object == "" {
		return op, sub.mayAdminister()
	}
	switch a := s.acls.find(string(op.Object)); {
	case a != nil:
		return op, sub.mayApply(op, a)
	case op.Kind != events.ACLPut:
		return op, nil // without an ACL it can change nothing
	case op.Owner == nil:
		op = new(*op)
		op.Owner = new(events.User(actor.User))
	}
	return op, sub.mayCreate(op)
}

func (sub *subject) mayAdminister() error {
	for _, c := range [...]change{generalChange, ownershipChange, auditingChange} {
		if role := sub.state.adminRole(c); !sub.hasRole(role) {
			return events.Errorf(events.Forbidden, "this op takes all three admin roles, and %s lacks %s", quote(sub.caller.User), quote(role))
		}
	}
	return nil
}

func (sub *subject) mayCreate(op *events.Op) error {
	role := sub.state.adminRole(generalChange)
	if sub.state.acls.ofType(op.Object) == nil || sub.hasRole(role) || sub.allowed(op.Object, administrationMask) ||
		(op.New && sub.allowed(op.Object, createMask)) {
		return nil
	}
	return events.Errorf(events.Forbidden, "the ACL of its type governs %s, so giving it its own takes the role %s, ADMINISTRATION on the type, or CREATE on the type with new: true",
		quote(op.Object), quote(role))
}

func (sub *subject) allowed(object events.Object, wanted mask) bool {
	return sub.decide(object, []mask{wanted}).allowed()
}

func (sub *subject) mayApply(op *events.Op, a *acl) error {
	as := &sub.state.acls
	affected := []aclID{a.id}
	if op.Cascade {
		affected = as.subtree(a)
	}
	for _, id := range affected {
		changes, err := sub.state.changesBy(op, as.get(id))
		if err != nil {
			return err
		}
		for _, c := range changes {
			if err := sub.mayChange(as.get(id), c); err != nil {
				return err
			}
		}
	}
	return nil
}

func (sub *subject) mayChange(a *acl, c change) error {
	role, asOwner := sub.state.adminRole(c), sub.held(a.owner).standing
	if (asOwner != notHeld && (asOwner != asUser || c != auditingChange)) || sub.hasRole(role) ||
		sub.allowed(events.Object(a.name()), administrationMask) {
		return nil
	}
	ownership := "owning it"
	if c == auditingChange {
		ownership = "its owning group or role"
	}
	return events.Errorf(events.Forbidden, "%s may not make this %s change to %s: it takes %s, the role %s, or ADMINISTRATION on it",
		quote(sub.caller.User), c, quote(a.name()), ownership, quote(role))
}

// changesBy gives the kinds of change that an op makes to an existing ACL.
func (s *State) changesBy(op *events.Op, a *acl) (changes []change, err error) {
	general, ownership, auditing := true, false, false
	switch op.Kind {
	case events.ACLPut:
		ownership = valueOr(op.Owner, "") != s.ownerOf(a)
		auditing = s.hasAuditedEntry(a) || slices.ContainsFunc(op.Entries, isAudited)
	case events.ACLUpdate:
		ownership = op.Owner != nil
		general = !ownership || op.Parent != nil || op.Inherit != nil
	case events.ACLDelete:
		general, ownership, auditing = false, true, s.hasAuditedEntry(a)
	case events.EntryAdd:
		auditing = isAudited(*op.Entry)
	default:
		auditing, err = s.removesAuditedBits(op, a)
	}
	for c, made := range [...]bool{generalChange: general, ownershipChange: ownership, auditingChange: auditing} {
		if made {
			changes = append(changes, change(c))
		}
	}
	return changes, err
}

func (s *State) ownerOf(a *acl) events.SID {
	if a.owner == 0 {
		return ""
	}
	return s.principals.get(a.owner).sid()
}

func isAudited(e events.Entry) bool { return e.AuditSuccess || e.AuditFailure }

func (s *State) hasAuditedEntry(a *acl) bool {
	for e := range s.acls.entriesFrom(a, 0) {
		if s.terms.get(e.terms).audited() {
			return true
		}
	}
	return false
}

func (s *State) removesAuditedBits(op *events.Op, a *acl) (bool, error) {
	keep, err := s.bitsLeftBy(op)
	p := s.principals.findSID(op.SID)
	if err != nil || p == nil {
		return false, err
	}
	return slices.ContainsFunc(s.acls.entriesAround(a, p.id), func(e entry) bool {
		t := s.terms.get(e.terms)
		return e.sid == p.id && t.audited() && keep(t) != t.mask
	}), nil
}
