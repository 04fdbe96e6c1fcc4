package store

import (
	"iter"
	"slices"
	"sync/atomic"

	"github.com/authz-node/authz/engine/internal/persist"
)

// PrincipalID stands for a SID. Zero is none.
type PrincipalID uint32

const (
	everyoneID PrincipalID = iota + 1
	authenticatedID
)

// Principal is what a check needs of a SID. Any change makes a new one, which empties its cache.
type Principal struct {
	profile
	reach atomic.Pointer[reach]
}

type profile struct {
	Key
	ID         PrincipalID
	Declared   bool // by user.put or group.put
	Disabled   bool
	Attributes map[string]any
	Managers   []PrincipalID      // of a group, in the order given
	holds      persist.Tree[Link] // its groups and roles, in SID order
}

// ties are the reverse indexes of a principal. They are kept apart so that a new entry leaves its cache alone.
type ties struct {
	heldBy   persist.Tree[PrincipalID] // in SID order
	mentions persist.Tree[ACLID]       // the ACLs with an entry for it, in name order
	owns     persist.Tree[ACLID]       // in name order
	manages  persist.Tree[PrincipalID] // in the order of the ids, on which nothing depends

	denies, finals int32 // how many entries for it are such
}

func (t *ties) count(deny *Terms, by int32) {
	if t.denies += by; deny.Final {
		t.finals += by
	}
}

// Principals holds each SID for as long as anything names it.
type Principals struct {
	byKey  persist.Table[Principal]
	byID   persist.Pool[PrincipalID, *Principal]
	sorted persist.Tree[PrincipalID]
	ties   persist.Vector[PrincipalID, ties]
	levels persist.Vector[PrincipalID, uint16] // see chains.go

	census  Census
	nesting nesting
	// vouched is shared by all states that descend from one another.
	vouched *vouchedCache
}

// Find gives nil if the policy names the SID nowhere.
func (ps *Principals) Find(key Key) *Principal { return ps.confirm(ps.byKey.Guess(key.hash()), key) }

// confirm is like that of ACLs.
func (ps *Principals) confirm(guess *Principal, key Key) *Principal {
	if guess == nil || guess.Key == key {
		return guess
	}
	return ps.byKey.Find(key.hash(), func(p *Principal) bool { return p.Key == key })
}

// RoleByHint spares the hashing of a name. The hint may be another Store's, so it counts only if the name is there.
func (ps *Principals) RoleByHint(name string, hint *atomic.Uint32) *Principal {
	if hint == nil {
		return nil
	}
	if p := ps.Get(PrincipalID(hint.Load())); p != nil && p.Kind == Role && p.Name == name {
		return p
	}
	p := ps.Find(Role.Named(name))
	if p != nil {
		hint.Store(uint32(p.ID))
	}
	return p
}

// Get gives nil for zero.
func (ps *Principals) Get(id PrincipalID) *Principal { return ps.byID.Get(id) }

// Sorted lists every principal.
func (ps *Principals) Sorted() Index[PrincipalID] { return Index[PrincipalID]{ps.sorted} }

// Holders lists those who hold a group or role directly, whatever the time.
func (ps *Principals) Holders(id PrincipalID) Index[PrincipalID] {
	return Index[PrincipalID]{ps.ties.Get(id).heldBy}
}

// Mentions lists the ACLs that have an entry for a principal.
func (ps *Principals) Mentions(id PrincipalID) Index[ACLID] {
	return Index[ACLID]{ps.ties.Get(id).mentions}
}

// Owned lists the ACLs that a principal owns.
func (ps *Principals) Owned(id PrincipalID) Index[ACLID] { return Index[ACLID]{ps.ties.Get(id).owns} }

// Managed gives the groups that have a principal among their managers, in no order.
func (ps *Principals) Managed(id PrincipalID) iter.Seq[PrincipalID] {
	return ps.ties.Get(id).manages.All()
}

// HasAnything reports that the policy says more of a principal than that it is declared, and whether it is disabled.
func (ps *Principals) HasAnything(p *Principal) bool {
	return p.Attributes != nil || len(p.Managers) > 0 || p.holds.Len() > 0 || ps.ties.Get(p.ID) != (ties{})
}

// IsCostlyToDelete reports that deleting a principal rewrites more than a few thousand things.
func (ps *Principals) IsCostlyToDelete(p *Principal) bool {
	things := p.holds.Len() + ps.Mentions(p.ID).Len()
	for group := range ps.Managed(p.ID) {
		things += len(ps.Get(group).Managers)
	}
	return things > 5000
}

// Denied reports whether any deny names a principal, and whether a final one does.
func (ps *Principals) Denied(id PrincipalID) (denied, finally bool) {
	t := ps.ties.Get(id)
	return t.denies > 0, t.finals > 0
}

// Sort makes an index of ids, and keeps the slice.
func (ps *Principals) Sort(ids []PrincipalID) Index[PrincipalID] {
	slices.SortFunc(ids, func(a, b PrincipalID) int { return ps.Get(a).Compare(ps.Get(b).Key) })
	return Index[PrincipalID]{persist.Build(ids)}
}

// Seek gives the place of the first principal whose key is not below this one.
func (ps *Principals) Seek(in Index[PrincipalID], key Key) int {
	place, _ := in.tree.Search(ps.seeking(key))
	return place
}

// Differences is like that of ACLs.
func (ps *Principals) Differences(other *Principals) iter.Seq[PrincipalID] {
	return ps.byID.Differences(&other.byID.Vector)
}

// seeking orders principals against key, for a Tree.
func (ps *Principals) seeking(key Key) func(PrincipalID) int {
	return func(id PrincipalID) int { return ps.Get(id).Compare(key) }
}
