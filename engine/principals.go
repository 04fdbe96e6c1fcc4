package engine

import (
	"cmp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// principalID stands for a SID. Zero is none.
type principalID = uint32

const (
	everyoneID principalID = iota + 1
	authenticatedID
)

type principalKind uint8

// Groups sort first, so that nested groups are found among a group's members without passing its users.
const (
	groupKind principalKind = iota
	roleKind
	userKind
	classKind // everyone and authenticated
)

var kindNames = [...]string{groupKind: events.GroupKind, roleKind: events.RoleKind, userKind: events.UserKind}

// sidKey is a SID taken apart.
type sidKey struct {
	name string
	kind principalKind
}

func keyOf(sid events.SID) sidKey {
	kind, name := sid.Split()
	if known := slices.Index(kindNames[:], kind); known >= 0 {
		return sidKey{name, principalKind(known)}
	}
	return sidKey{string(sid), classKind}
}

// keyAmong takes the one name that is given.
func keyAmong(user, group, role string) sidKey {
	switch {
	case group != "":
		return sidKey{group, groupKind}
	case role != "":
		return sidKey{role, roleKind}
	}
	return sidKey{user, userKind}
}

func (k sidKey) sid() events.SID {
	if k.kind == classKind {
		return events.SID(k.name)
	}
	return events.SID(kindNames[k.kind] + ":" + k.name)
}

func (k sidKey) hash() uint64 { return hashName(k.name) + uint64(k.kind) }

func (k sidKey) compare(other sidKey) int {
	return cmp.Or(cmp.Compare(k.kind, other.kind), strings.Compare(k.name, other.name))
}

// principal is what a check needs of a SID. Any change makes a new one, which empties its cache.
type principal struct {
	profile
	reach atomic.Pointer[reach]
}

type profile struct {
	sidKey
	id         principalID
	declared   bool // by user.put
	disabled   bool
	attributes map[string]any
	holds      persist.Tree[link] // its groups and roles, in SID order
}

// ties are the reverse indexes of a principal. They are kept apart so that a new entry leaves its cache alone.
type ties struct {
	heldBy   persist.Tree[principalID] // in SID order
	mentions persist.Tree[aclID]       // the ACLs with an entry for it, in name order
	owns     persist.Tree[aclID]       // in name order
}

// principals holds each SID for as long as anything names it.
type principals struct {
	byKey  persist.Table[principal]
	byID   persist.Pool[*principal]
	sorted persist.Tree[principalID]
	ties   persist.Vector[ties]

	// graph is new whenever a group or role gains or loses something that it holds. A cached reach carries it.
	graph persist.Edit
	// vouched is shared by all states that descend from one another.
	vouched *vouchedCache
}

func (ps *principals) find(kind principalKind, name string) *principal {
	key := sidKey{name, kind}
	return ps.confirm(ps.byKey.Guess(key.hash()), key)
}

// confirm is like that of acls.
func (ps *principals) confirm(guess *principal, key sidKey) *principal {
	if guess == nil || guess.sidKey == key {
		return guess
	}
	return ps.byKey.Find(key.hash(), func(p *principal) bool { return p.sidKey == key })
}

func (ps *principals) findSID(sid events.SID) *principal {
	key := keyOf(sid)
	return ps.find(key.kind, key.name)
}

func (ps *principals) get(id principalID) *principal { return ps.byID.Get(id) }

// seeking orders principals against key, for a Tree.
func (ps *principals) seeking(key sidKey) func(principalID) int {
	return func(id principalID) int { return ps.get(id).compare(key) }
}

func (tx *transaction) addBuiltInPrincipals() {
	tx.principals.vouched = new(vouchedCache)
	tx.principals.graph = persist.NewEdit()
	tx.intern(keyOf(events.Everyone))
	tx.intern(keyOf(events.Authenticated))
}

// intern gives the principal of a SID, making it if need be. It lasts only if the op ties it to something.
func (tx *transaction) intern(key sidKey) *principal {
	ps := &tx.principals
	if known := ps.find(key.kind, key.name); known != nil {
		return known
	}
	key.name = strings.Clone(key.name)
	id := ps.byID.Reserve(tx.edit)
	ps.sorted.Put(tx.edit, id, ps.seeking(key))
	tx.loose = append(tx.loose, id)
	return tx.storePrincipal(profile{sidKey: key, id: id})
}

func (tx *transaction) storePrincipal(changed profile) *principal {
	ps, fresh := &tx.principals, &principal{profile: changed}
	ps.byKey.Swap(tx.edit, fresh.hash(), ps.get(fresh.id), fresh)
	ps.byID.Set(tx.edit, fresh.id, fresh)
	return fresh
}

func (tx *transaction) changeTies(id principalID, change func(*ties)) {
	t := tx.principals.ties.Get(id)
	change(&t)
	tx.principals.ties.Set(tx.edit, id, t)
	if t == (ties{}) {
		tx.loose = append(tx.loose, id)
	}
}

func (tx *transaction) releaseLoosePrincipals() {
	ps := &tx.principals
	for _, id := range tx.loose {
		p := ps.get(id)
		if p == nil || p.kind == classKind || p.declared || p.holds.Len() > 0 || ps.ties.Get(id) != (ties{}) {
			continue
		}
		ps.sorted.Delete(tx.edit, ps.seeking(p.sidKey))
		ps.byKey.Swap(tx.edit, p.hash(), p, nil)
		ps.byID.Release(tx.edit, id)
	}
	tx.loose = tx.loose[:0]
}

func (tx *transaction) putUser(op *events.Op) error {
	user := tx.intern(sidKey{op.User, userKind}).profile
	user.declared = true
	if op.Enabled != nil {
		user.disabled = !*op.Enabled
	}
	if op.Attributes != nil {
		user.attributes = op.Attributes
	}
	if len(user.attributes) == 0 {
		user.attributes = nil
	}
	tx.storePrincipal(user)
	return nil
}

func (tx *transaction) deletePrincipal(op *events.Op) error {
	key := keyAmong(op.User, op.Group, op.Role)
	p := tx.principals.find(key.kind, key.name)
	if p == nil {
		return nil
	}
	// The trees change under these loops, so each runs over a copy.
	for _, l := range slices.Collect(p.holds.All()) {
		tx.unlink(p.id, l.to)
	}
	t := tx.principals.ties.Get(p.id)
	for _, holder := range slices.Collect(t.heldBy.All()) {
		tx.unlink(holder, p.id)
	}
	for _, id := range slices.AppendSeq(slices.Collect(t.mentions.All()), t.owns.All()) {
		d := tx.draftOf(tx.acls.get(id))
		tx.rewriteEntries(d, p.id, func(*terms) mask { return 0 })
		if d.owner == p.id {
			tx.setOwner(d, "")
		}
		if tx.storeACL(d); isTypeName(d.name) && d.entryCount() == 0 {
			tx.dropACL(tx.acls.get(id)) // a type has an ACL only while it has entries
		}
	}
	tx.storePrincipal(profile{sidKey: p.sidKey, id: p.id})
	tx.loose = append(tx.loose, p.id)
	return nil
}
