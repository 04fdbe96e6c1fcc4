package engine

import (
	"iter"
	"slices"
	"strings"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// acls holds the ACLs of objects and of types. Every tree in it is in name order, so the objects of a type lie together.
type acls struct {
	byName   persist.Table[acl]
	byID     persist.Pool[*acl]
	sorted   persist.Tree[aclID]
	large    persist.Vector[*largeEntries]
	children persist.Vector[children]
	parents  persist.Tree[aclID] // those that have children
	types    int                 // how many belong to types
}

type children struct {
	all      persist.Tree[aclID]
	branches persist.Tree[aclID] // those that have children themselves
}

func (as *acls) find(name string) *acl { return as.confirm(as.byName.Guess(hashName(name)), name) }

// confirm gives the ACL with a name, from the table's guess for its hash.
func (as *acls) confirm(guess *acl, name string) *acl {
	if guess == nil || guess.name() == name {
		return guess
	}
	return as.byName.Find(hashName(name), func(a *acl) bool { return a.name() == name })
}

func (as *acls) get(id aclID) *acl { return as.byID.Get(id) }

// ofType gives the ACL of an object's type, or nil.
func (as *acls) ofType(object events.Object) *acl {
	if as.types == 0 {
		return nil
	}
	objectType, _ := object.Split()
	return as.find(objectType)
}

// above gives the ACL that a inherits from, or nil.
func (as *acls) above(a *acl) *acl {
	if !a.inherit || a.parent == 0 {
		return nil
	}
	return as.get(a.parent)
}

func isTypeName(name string) bool { return !strings.Contains(name, ":") }

// seeking orders ACLs against name, for a Tree.
func (as *acls) seeking(name string) func(aclID) int {
	return func(id aclID) int { return strings.Compare(as.get(id).name(), name) }
}

func (as *acls) entryCount(a *acl) int {
	if a.isLarge() {
		return as.large.Get(a.id).order.Len()
	}
	return len(a.inline())
}

// entriesFrom gives an ACL's entries in order, from an index up to their count.
func (as *acls) entriesFrom(a *acl, index int) iter.Seq[entry] {
	if a.isLarge() {
		return as.large.Get(a.id).from(index)
	}
	inline := a.inline()
	return slices.Values(inline[min(index, len(inline)):])
}

// entriesAround gives, in order, entries among which are all that the ACL has for sid.
func (as *acls) entriesAround(a *acl, sid principalID) []entry {
	if a.isLarge() {
		return as.large.Get(a.id).of(sid).entries
	}
	return a.inline()
}

// subtree lists a and its descendants, each before its children.
func (as *acls) subtree(a *acl) []aclID {
	ids := []aclID{a.id}
	for next := 0; next < len(ids); next++ {
		ids = slices.AppendSeq(ids, as.children.Get(ids[next]).all.All())
	}
	return ids
}

// height counts the ACLs on the longest chain from id down.
func (as *acls) height(id aclID) int {
	below := as.children.Get(id)
	tallest := min(below.all.Len(), 1)
	for branch := range below.branches.All() {
		tallest = max(tallest, as.height(branch))
	}
	return tallest + 1
}

// depth counts the ACLs from id up to its root, and reports whether it met the ACL sought.
func (as *acls) depth(id, sought aclID) (depth int, met bool) {
	for ; id != 0; id = as.get(id).parent {
		depth++
		met = met || id == sought
	}
	return depth, met
}
