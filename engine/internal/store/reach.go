package store

import (
	"cmp"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// Standing says how a caller came by a SID. It is the first key of the SID order.
type Standing uint8

// The standings, best first.
const (
	NotHeld Standing = iota
	AsUser
	AsVouchedRole
	AsGroup
	AsStoredRole
	AsIncludedRole
	AsAuthenticated
	AsEveryone
)

// reach is the groups and roles that follow from a user, or from a list of vouched roles and groups.
//
// It is the engine's cache, and holds until an event replaces the user or changes what one of its SIDs holds, or the
// time leaves steady. Checks that race to fill it store equal values.
type reach struct {
	filter  sidFilter
	nesting atomic.Uint64 // a version under which it is right
	steady  *Window
	slots   []Held // a hash table by id, which always has a free slot
	links   int    // how many were followed
}

// Held is a SID and how a caller holds it.
type Held struct {
	ID       PrincipalID
	Standing Standing
	position uint16 // among the vouched roles
}

// sidFilter rules out most SIDs that a caller does not hold, without touching more memory.
type sidFilter [4]uint64

func (f *sidFilter) add(id PrincipalID)          { f[id>>6&3] |= 1 << (id & 63) }
func (f *sidFilter) mayHave(id PrincipalID) bool { return f[id>>6&3]&(1<<(id&63)) != 0 }

var noReach = newReach(nil)

func newReach(sids []Held) *reach {
	r := &reach{slots: make([]Held, len(sids)+len(sids)/2+1)}
	for _, sid := range sids {
		r.filter.add(sid.ID)
		*r.slot(sid.ID) = sid
	}
	return r
}

// slot gives the place that holds a SID, or else the free one where it belongs.
func (r *reach) slot(id PrincipalID) *Held {
	i := int(scatter(uint64(id)) >> 32 * uint64(len(r.slots)) >> 32)
	for r.slots[i].ID != id && r.slots[i].ID != 0 {
		if i++; i == len(r.slots) {
			i = 0
		}
	}
	return &r.slots[i]
}

func (r *reach) lookUp(id PrincipalID) Held { return *r.slot(id) }

func (ps *Principals) reachOfUser(user *Principal, now time.Time) *reach {
	if cached := user.reach.Load(); cached != nil && ps.nesting.keeps(cached) && cached.steady.Holds(now) {
		return cached
	}
	fresh := ps.explore([]Held{{ID: user.ID, Standing: AsUser}}, now)
	user.reach.Store(fresh)
	return fresh
}

// vouchedCache keeps the reach of recent lists of roles and groups. Tokens carry few distinct lists, so one slot a hash will do.
type vouchedCache [4096]atomic.Pointer[vouchedReach]

type vouchedReach struct {
	start []Held
	*reach
}

// longestCachedList bounds the memory of the cache's keys.
const longestCachedList = 64

func (ps *Principals) reachOfVouched(start []Held, now time.Time) *reach {
	if len(start) == 0 {
		return noReach
	}
	var hash uint64
	for _, sid := range start {
		hash = scatter(hash + uint64(sid.ID))
	}
	slot := &ps.vouched[hash>>32%uint64(len(ps.vouched))]
	if cached := slot.Load(); cached != nil && slices.Equal(cached.start, start) && ps.nesting.keeps(cached.reach) && cached.steady.Holds(now) {
		return cached.reach
	}
	fresh := ps.explore(start, now)
	if len(start) <= longestCachedList {
		slot.Store(&vouchedReach{slices.Clone(start), fresh})
	}
	return fresh
}

var explorations atomic.Uint64

// Explorations counts how often, in this process, a reach had to be worked out anew.
func Explorations() uint64 { return explorations.Load() }

// explore follows the links that hold at now. A SID that is reached in several ways keeps its best standing.
func (ps *Principals) explore(start []Held, now time.Time) *reach {
	explorations.Add(1)
	found := make([]Held, 0, 32)
	index := make(map[PrincipalID]int, 8)
	visit := func(sid Held) {
		if at, seen := index[sid.ID]; seen {
			found[at].Standing = min(found[at].Standing, sid.Standing)
			return
		}
		index[sid.ID] = len(found)
		found = append(found, sid)
	}
	for _, sid := range start {
		visit(sid)
	}
	var steady Window
	links := 0
	for next := 0; next < len(found); next++ { //nolint:intrange // found grows on the way
		holder := ps.Get(found[next].ID)
		links += holder.holds.Len()
		for l := range holder.holds.All() {
			if l.Window != nil {
				steady.Narrow(now, l.Window.NotBefore, l.Window.NotAfter)
			}
			if l.Window.Holds(now) {
				visit(Held{ID: l.To, Standing: standingBy(holder.Kind, ps.Get(l.To).Kind)})
			}
		}
	}
	r := newReach(found)
	r.links, r.steady = links, NewWindow(steady.Bounds())
	r.nesting.Store(uint64(ps.nesting.version))
	return r
}

func standingBy(holder, held Kind) Standing {
	switch {
	case held == Group:
		return AsGroup
	case holder == Role:
		return AsIncludedRole
	}
	return AsStoredRole
}

// CompareHeld is the order of a caller's SIDs.
func (ps *Principals) CompareHeld(a, b Held) int {
	if order := cmp.Or(cmp.Compare(a.Standing, b.Standing), cmp.Compare(a.position, b.position)); order != 0 {
		return order
	}
	return strings.Compare(ps.Get(a.ID).Name, ps.Get(b.ID).Name)
}
