package engine

import (
	"cmp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/authz-node/authz/engine/internal/persist"
)

// standing says how a caller came by a SID. It is the first key of the SID order.
type standing uint8

const (
	notHeld standing = iota
	asUser
	asVouchedRole
	asGroup
	asStoredRole
	asIncludedRole
	asAuthenticated
	asEveryone
)

// reach is the groups and roles that follow from a user, or from a list of vouched roles.
//
// It is the engine's cache, and holds until an event replaces the user or changes the graph, or the time leaves
// steady. Checks that race to fill it store equal values.
type reach struct {
	filter sidFilter
	graph  persist.Edit
	steady *window
	slots  []heldSID // a hash table by id, which always has a free slot
}

type heldSID struct {
	id       principalID
	standing standing
	position uint16 // among the vouched roles
}

// sidFilter rules out most SIDs that a caller does not hold, without touching more memory.
type sidFilter [4]uint64

func (f *sidFilter) add(id principalID)          { f[id>>6&3] |= 1 << (id & 63) }
func (f *sidFilter) mayHave(id principalID) bool { return f[id>>6&3]&(1<<(id&63)) != 0 }

var noReach = newReach(nil)

func newReach(sids []heldSID) *reach {
	r := &reach{slots: make([]heldSID, len(sids)+len(sids)/2+1)}
	for _, sid := range sids {
		r.filter.add(sid.id)
		*r.slot(sid.id) = sid
	}
	return r
}

// slot gives the place that holds a SID, or else the free one where it belongs.
func (r *reach) slot(id principalID) *heldSID {
	i := int(scatter(uint64(id)) >> 32 * uint64(len(r.slots)) >> 32)
	for r.slots[i].id != id && r.slots[i].id != 0 {
		if i++; i == len(r.slots) {
			i = 0
		}
	}
	return &r.slots[i]
}

func (r *reach) lookUp(id principalID) heldSID { return *r.slot(id) }

func (ps *principals) reachOfUser(user *principal, now time.Time) *reach {
	if cached := user.reach.Load(); cached != nil && cached.graph == ps.graph && cached.steady.holds(now) {
		return cached
	}
	fresh := ps.explore([]heldSID{{id: user.id, standing: asUser}}, now)
	user.reach.Store(fresh)
	return fresh
}

// vouchedCache keeps the reach of recent lists of roles. Tokens carry few distinct lists, so one slot a hash will do.
type vouchedCache [4096]atomic.Pointer[vouchedReach]

type vouchedReach struct {
	roles []principalID
	*reach
}

// longestCachedRoleList bounds the memory of the cache's keys.
const longestCachedRoleList = 64

func (ps *principals) reachOfRoles(roles []principalID) *reach {
	if len(roles) == 0 {
		return noReach
	}
	var hash uint64
	for _, id := range roles {
		hash = scatter(hash + uint64(id))
	}
	slot := &ps.vouched[hash>>32%uint64(len(ps.vouched))]
	if cached := slot.Load(); cached != nil && cached.graph == ps.graph && slices.Equal(cached.roles, roles) {
		return cached.reach
	}
	start := make([]heldSID, len(roles))
	for i, id := range roles {
		start[i] = heldSID{id, asVouchedRole, uint16(i)}
	}
	fresh := ps.explore(start, time.Time{}) // inclusions have no times
	if len(roles) <= longestCachedRoleList {
		slot.Store(&vouchedReach{slices.Clone(roles), fresh})
	}
	return fresh
}

// scatter spreads numbers that lie close together over all 64 bits.
func scatter(n uint64) uint64 { return n * 0x9e3779b97f4a7c15 }

var explorations atomic.Uint64

// CacheMisses counts how often, in this process, a caller's groups and roles had to be worked out anew. Hits are not
// counted, since that would cost more than they do.
func CacheMisses() uint64 { return explorations.Load() }

// explore follows the links that hold at now. A SID that is reached in several ways keeps its best standing.
func (ps *principals) explore(start []heldSID, now time.Time) *reach {
	explorations.Add(1)
	found := make([]heldSID, 0, 32)
	index := make(map[principalID]int, 8)
	visit := func(sid heldSID) {
		if at, seen := index[sid.id]; seen {
			found[at].standing = min(found[at].standing, sid.standing)
			return
		}
		index[sid.id] = len(found)
		found = append(found, sid)
	}
	for _, sid := range start {
		visit(sid)
	}
	var steady window
	for next := 0; next < len(found); next++ { //nolint:intrange // found grows on the way
		holder := ps.get(found[next].id)
		for l := range holder.holds.All() {
			if l.window != nil {
				steady.narrow(now, l.window.notBefore, l.window.notAfter)
			}
			if l.window.holds(now) {
				visit(heldSID{id: l.to, standing: standingBy(holder.kind, ps.get(l.to).kind)})
			}
		}
	}
	r := newReach(found)
	r.graph, r.steady = ps.graph, newWindow(steady.bounds())
	return r
}

func standingBy(holder, held principalKind) standing {
	switch {
	case held == groupKind:
		return asGroup
	case holder == roleKind:
		return asIncludedRole
	}
	return asStoredRole
}

// compareHeld is the order of a caller's SIDs.
func (ps *principals) compareHeld(a, b heldSID) int {
	if order := cmp.Or(cmp.Compare(a.standing, b.standing), cmp.Compare(a.position, b.position)); order != 0 {
		return order
	}
	return strings.Compare(ps.get(a.id).name, ps.get(b.id).name)
}
