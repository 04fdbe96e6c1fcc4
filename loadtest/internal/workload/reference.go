package workload

import (
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/authz-node/authz/events"
)

// Reference decides as the contract's defaults do, in the way that one would write it by hand: Go maps keyed by
// name, a pointer to the parent, and each user's SIDs worked out once. It shares no code with the engine, knows only
// the ops and single-bit permissions that workloads use, and is for one goroutine.
type Reference struct {
	masks map[string]uint32
	acls  map[events.Object]*acl
	// holds leads from a SID to the groups and roles that it has directly.
	holds    map[events.SID][]events.SID
	closures map[string]*closure
}

type acl struct {
	parent  *acl
	entries []entry
}

type entry struct {
	sid    events.SID
	mask   uint32
	deny   bool
	window *window // nil for always
}

type window struct{ notBefore, notAfter time.Time }

type closure struct {
	user   events.SID
	others map[events.SID]struct{}
}

// NewReference holds an empty policy.
func NewReference() *Reference {
	return &Reference{
		masks:    map[string]uint32{"READ": 1, "WRITE": 2, "CREATE": 4, "DELETE": 8, "ADMINISTRATION": 16},
		acls:     map[events.Object]*acl{},
		holds:    map[events.SID][]events.SID{},
		closures: map[string]*closure{},
	}
}

// Check reports whether the user has the permission.
func (r *Reference) Check(user string, object events.Object, permission string, now time.Time) bool {
	mask, caller := r.masks[permission], r.closureOf(user)
	for list := r.acls[object]; list != nil; list = list.parent {
		if allowed, answered := list.decide(caller, mask, now); answered {
			return allowed
		}
	}
	return false
}

// decide lets the user's own first entry prevail, and otherwise any other SID whose first entry denies.
func (a *acl) decide(caller *closure, mask uint32, now time.Time) (allowed, answered bool) {
	denied := false
	for i := range a.entries {
		e := &a.entries[i]
		if !e.applies(mask, now) {
			continue
		}
		if e.sid == caller.user {
			return !e.deny, true
		}
		if _, held := caller.others[e.sid]; held {
			answered = true
			denied = denied || e.deny && !slices.ContainsFunc(a.entries[:i], func(earlier entry) bool {
				return earlier.sid == e.sid && earlier.applies(mask, now)
			})
		}
	}
	return answered && !denied, answered
}

func (e *entry) applies(mask uint32, now time.Time) bool {
	w := e.window
	return e.mask&mask != 0 && (w == nil || !now.Before(w.notBefore) && (w.notAfter.IsZero() || now.Before(w.notAfter)))
}

// SIDs gives the groups and roles that a user has, directly or not.
func (r *Reference) SIDs(user string) iter.Seq[events.SID] {
	return maps.Keys(r.closureOf(user).others)
}

func (r *Reference) closureOf(user string) *closure {
	if known := r.closures[user]; known != nil {
		return known
	}
	c := &closure{user: events.User(user), others: map[events.SID]struct{}{}}
	for todo := []events.SID{c.user}; len(todo) > 0; todo = todo[1:] {
		for _, sid := range r.holds[todo[0]] {
			if _, seen := c.others[sid]; !seen {
				c.others[sid] = struct{}{}
				todo = append(todo, sid)
			}
		}
	}
	_, name := c.user.Split()
	r.closures[name] = c
	return c
}

// Apply makes a change, and reports false for one that no workload makes.
func (r *Reference) Apply(op *events.Op) bool {
	list := r.acls[op.Object]
	switch {
	case op.Kind == events.MemberAdd:
		r.link(op.SID, events.Group(op.Group), true)
	case op.Kind == events.MemberRemove:
		r.link(op.SID, events.Group(op.Group), false)
	case op.Kind == events.RoleGrant:
		r.link(op.SID, events.Role(op.Role), true)
	case op.Kind == events.RoleInclude:
		r.link(events.Role(op.Role), events.Role(op.Includes), true)
	case op.Kind == events.ACLPut && list == nil:
		list = &acl{entries: make([]entry, len(op.Entries))}
		if op.Parent != nil {
			list.parent = r.acls[*op.Parent]
		}
		for i := range op.Entries {
			list.entries[i] = r.entryOf(&op.Entries[i])
		}
		r.acls[op.Object] = list
	case op.Kind == events.EntryAdd && list != nil && op.Index != nil && *op.Index == 0:
		list.entries = slices.Insert(list.entries, 0, r.entryOf(op.Entry))
	case op.Kind == events.EntryRemove && list != nil:
		list.entries = slices.DeleteFunc(list.entries, func(e entry) bool { return e.sid == op.SID })
	default:
		return false
	}
	return true
}

func (r *Reference) link(holder, held events.SID, linked bool) {
	r.holds[holder] = slices.DeleteFunc(r.holds[holder], func(sid events.SID) bool { return sid == held })
	if linked {
		r.holds[holder] = append(r.holds[holder], held)
	}
	if kind, name := holder.Split(); kind == events.UserKind {
		delete(r.closures, name)
	} else {
		clear(r.closures)
	}
}

func (r *Reference) entryOf(given *events.Entry) entry {
	e := entry{sid: given.SID, deny: given.Deny != nil}
	for _, permission := range slices.Concat(given.Allow, given.Deny) {
		e.mask |= r.masks[permission.Name]
	}
	if !given.NotBefore.IsZero() || !given.NotAfter.IsZero() {
		e.window = &window{given.NotBefore, given.NotAfter}
	}
	return e
}
