package engine

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// mostUndoBytes of ops leave room in a message for the rest of a mutation, or of a reply.
const mostUndoBytes = events.MaxMessage - 16<<10

// Inverse is the mutation that undoes an earlier one.
type Inverse struct {
	Ops []events.Op `json:"ops"`
	// More says that these ops are only the next part. Store them, and ask again.
	More bool `json:"more,omitzero"`
	// Kept has the permissions that the mutation defined. They stay, since no op removes one.
	Kept []string `json:"kept,omitzero"`
}

// Undo gives the ops that take back, in this state, what some ops did between two earlier states. It is a conflict if
// something that they changed is now neither as they left it nor as they found it.
//
// forgotten are the SIDs which those ops bring back, and which the policy has lost since or keeps only as disabled. Only
// the log can tell whether they were deleted, or merely lost their last entry.
func (s *State) Undo(before, after *State, made []events.Op, now time.Time) (_ Inverse, forgotten []events.SID, _ error) {
	if before.Format() != after.Format() {
		return Inverse{}, nil, events.Errorf(events.Invalid, "an upgrade of the log format cannot be undone")
	}
	u := undoing{now: s, before: before, restored: map[fact]bool{}, written: map[fact]bool{}}
	kept, err := u.findRestored(after)
	if err != nil {
		return Inverse{}, nil, err
	}
	u.write()
	inverse, err := u.firstPart()
	if err != nil {
		return Inverse{}, nil, err
	}
	undone, refusal := s.rehearse(&events.Mutation{Ops: inverse.Ops}, now, false)
	if refusal == errTooCostly {
		return Inverse{}, nil, refusal
	} else if refusal != nil {
		return Inverse{}, nil, events.Errorf(events.Conflict, "later changes stand in the way: %s", refusal.Message)
	}
	if err := checkNamesAreFree(made, before, after, s, undone); err != nil {
		return Inverse{}, nil, err
	}
	inverse.Kept = kept
	return inverse, u.forgottenSince(after), nil
}

// undoing works out an inverse. What it restores becomes as it was before, and all else stays as it is now.
type undoing struct {
	now, before *State
	restored    map[fact]bool
	// written has the restored facts, and those that a deletion takes along and so must be put back.
	written map[fact]bool
	ops     []events.Op
}

func (u *undoing) findRestored(after *State) (kept []string, _ error) {
	changed := u.before.factsChangedIn(after)
	for _, f := range changed {
		switch {
		case f.kind == permissionFact && u.before.opFor(f) == nil:
			kept = append(kept, f.name)
		case u.now.agrees(after, f):
			u.restored[f], u.written[f] = true, true
		case u.now.agrees(u.before, f): // as by an undo that was interrupted
		case f.kind == aclFact && u.now.policy.ACLs.Find(f.name) != nil:
			return nil, events.Errorf(events.Conflict, "%s has changed since, last at revision %d", f, u.now.policy.ACLs.Find(f.name).Revision())
		default:
			return nil, events.Errorf(events.Conflict, "%s has changed since", f)
		}
	}
	switch {
	case len(u.restored) > 0:
		return kept, nil
	case len(changed) == 0:
		return nil, events.Errorf(events.Invalid, "it changed nothing")
	case len(changed) == len(kept):
		return nil, events.Errorf(events.Invalid, "it only defined permissions, and no op removes one")
	}
	return nil, events.Errorf(events.Conflict, "later changes have already taken all of it back")
}

func (u *undoing) source(f fact) *State {
	if u.restored[f] {
		return u.before
	}
	return u.now
}

// write removes before it adds, and puts parents first, so that no op on the way meets a cycle.
func (u *undoing) write() {
	strict := fact{kind: settingFact, name: "strict"}
	if u.restored[strict] && !u.before.policy.Settings.Strict {
		u.ops = append(u.ops, *u.before.opFor(strict))
	}
	u.writeBundles()
	undeclared := u.writeDeletions()
	var removals, additions, acls []events.Op
	for _, f := range slices.SortedFunc(maps.Keys(u.written), fact.compare) {
		switch op := u.source(f).opFor(f); {
		case f == strict || f.kind == permissionFact || op == nil && f.kind == declarationFact:
		case f.kind == aclFact && !store.IsTypeName(f.name):
			acls = append(acls, u.guarded(f, op, undeclared[f]))
		case op == nil:
			removals = append(removals, removalOf(f, u.now.opFor(f)))
		default:
			if op.Kind == events.UserPut && op.Attributes == nil {
				op.Attributes = map[string]any{}
			}
			additions = append(additions, *op)
		}
	}
	depths := make(map[events.Object]int, len(acls))
	for _, op := range acls {
		depths[op.Object] = u.turnOf(&op)
	}
	slices.SortStableFunc(acls, func(a, b events.Op) int { return cmp.Compare(depths[a.Object], depths[b.Object]) })
	u.ops = slices.Concat(u.ops, removals, additions, acls)
	if u.restored[strict] && u.before.policy.Settings.Strict {
		u.ops = append(u.ops, *u.before.opFor(strict))
	}
}

// writeBundles first takes other bundles out of each, if there are several, since two may have changed places.
func (u *undoing) writeBundles() {
	var flat, restored []events.Op
	for _, p := range u.before.policy.Permissions.InDefiningOrder() {
		if f := (fact{kind: permissionFact, name: p.Name}); u.restored[f] {
			flat = append(flat, events.Op{Kind: events.PermissionDefine, Name: p.Name, Mask: events.Named("READ", "WRITE"), Replace: true})
			restored = append(restored, *u.before.opFor(f))
		}
	}
	if len(restored) > 1 {
		u.ops = append(u.ops, flat...)
	}
	u.ops = append(u.ops, restored...)
}

// writeDeletions takes back declarations. Only a deletion does that, so all else that names the principal is written again.
// It gives the ACLs that the deletions change, whose revisions it has compared beforehand.
func (u *undoing) writeDeletions() map[fact]bool {
	ps, guarded := &u.now.policy.Principals, map[fact]bool{}
	var deletions []events.Op
	for _, f := range slices.SortedFunc(maps.Keys(u.restored), fact.compare) {
		if f.kind != declarationFact || u.before.opFor(f) != nil {
			continue
		}
		p := ps.Find(f.holder)
		u.now.addFactsOf(u.written, p, true)
		for _, id := range slices.AppendSeq(slices.Collect(ps.Mentions(p.ID).All()), ps.Owned(p.ID).All()) {
			a := u.now.policy.ACLs.Get(id)
			named := fact{kind: aclFact, name: a.Name()}
			if u.written[named] = true; !guarded[named] && !store.IsTypeName(a.Name()) {
				guarded[named] = true
				u.ops = append(u.ops, events.Op{Kind: events.ACLUpdate, Object: events.Object(a.Name()), Inherit: new(a.Inherits()), IfRevision: new(a.Revision())})
			}
		}
		if p.Disabled { // a strict namespace would keep the name
			deletions = append(deletions, events.Op{Kind: events.UserPut, User: p.Name, Enabled: new(true)})
		}
		if p.Kind == store.Group {
			deletions = append(deletions, events.Op{Kind: events.GroupDelete, Group: p.Name})
		} else {
			deletions = append(deletions, events.Op{Kind: events.UserDelete, User: p.Name})
		}
	}
	u.ops = append(u.ops, deletions...)
	return guarded
}

// guarded puts or deletes an object's ACL, unless somebody changes it first. It never cascades, so later children stop it.
func (u *undoing) guarded(f fact, put *events.Op, comparedAlready bool) events.Op {
	op := valueOr(put, events.Op{Kind: events.ACLDelete, Object: events.Object(f.name)})
	if a := u.now.policy.ACLs.Find(f.name); a == nil {
		op.IfRevision = new(uint64(0))
	} else if !comparedAlready {
		op.IfRevision = new(a.Revision())
	}
	return op
}

// turnOf orders puts from the roots down, and then deletions from the leaves up.
func (u *undoing) turnOf(op *events.Op) (depth int) {
	if op.Kind == events.ACLDelete {
		return 3*events.MaxChain - len(u.now.Ancestors(op.Object))
	}
	for name := string(op.Object); name != "" && depth <= events.MaxChain; depth++ {
		from := u.source(fact{kind: aclFact, name: name})
		name = string(from.parentOrNone(from.policy.ACLs.Find(name)))
	}
	return depth
}

// removalOf gives the op that takes away a link, a type's ACL or rules.
func removalOf(f fact, present *events.Op) events.Op {
	switch present.Kind {
	case events.RoleInclude:
		return events.Op{Kind: events.RoleExclude, Role: present.Role, Includes: present.Includes}
	case events.RoleGrant:
		return events.Op{Kind: events.RoleRevoke, Role: present.Role, SID: present.SID}
	case events.MemberAdd:
		return events.Op{Kind: events.MemberRemove, Group: present.Group, SID: present.SID}
	case events.TypePut:
		return events.Op{Kind: events.TypePut, Type: f.name}
	}
	return events.Op{Kind: events.RulesPut, Scope: events.Scope(f.name), Rules: []events.Rule{}}
}

// firstPart splits only the return of deleted ACLs. On the way, each object is then decided either as now or as in the end.
func (u *undoing) firstPart() (Inverse, error) {
	count := 0
	for bytes := 0; count < min(len(u.ops), events.MaxItems); count++ {
		if bytes += len(encoded(&u.ops[count])) + 1; bytes > mostUndoBytes {
			break
		}
	}
	changesOthers := func(op events.Op) bool { return op.Kind != events.ACLPut || valueOr(op.IfRevision, 1) != 0 }
	if count == 0 || count < len(u.ops) && slices.ContainsFunc(u.ops, changesOthers) {
		return Inverse{}, events.Errorf(events.TooLarge, "its inverse has %d ops, and does not fit one mutation: export the policy as of revision %d, and apply that",
			len(u.ops), u.before.Revision())
	}
	return Inverse{Ops: u.ops[:count], More: count < len(u.ops)}, nil
}
