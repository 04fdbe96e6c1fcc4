package policy

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// packedACL is the acl.put of an object as a mutation would hold it. Objects are the bulk of a large policy, and an
// events.Op takes six times the room.
type packedACL struct {
	bytes          string
	object, parent events.Object // within bytes
	// lines has, as varints, the object's line in a file and then each entry's.
	lines       string
	deny, final bool // whether it has such an entry
}

func packACL(op *events.Op, bytes []byte) *packedACL {
	a := &packedACL{bytes: string(bytes), deny: slices.ContainsFunc(op.Entries, isDeny), final: hasFinal(op)}
	within := func(name events.Object) events.Object {
		return events.Object(a.bytes[max(strings.Index(a.bytes, string(name)), 0):][:len(name)])
	}
	a.object, a.parent = within(op.Object), within(parentOf(op))
	return a
}

// unpacked reads leniently, since it is the engine that finds fault with a file's op.
func unpacked(bytes string) *events.Op {
	op := new(events.Op)
	_ = wire.UnmarshalReply([]byte(bytes), op) // it was written from one
	return op
}

// op is nil for nil.
func (a *packedACL) op() *events.Op {
	if a == nil {
		return nil
	}
	return unpacked(a.bytes)
}

// placed gives the line of the object and those of its entries, if it came from a file.
func (a *packedACL) placed() (line int, entries []int) {
	for rest := []byte(a.lines); len(rest) > 0; {
		n, size := binary.Uvarint(rest)
		entries, rest = append(entries, int(n)), rest[size:]
	}
	if len(entries) == 0 {
		return 0, nil
	}
	return entries[0], entries[1:]
}

// aclList keeps the order in which objects came.
type aclList struct {
	items  []*packedACL
	places map[events.Object]int32
}

// put replaces an earlier one of the same object.
func (l *aclList) put(a *packedACL) {
	if place, has := l.places[a.object]; has {
		l.items[place] = a
		return
	}
	if l.places == nil {
		l.places = map[events.Object]int32{}
	}
	l.places[a.object], l.items = int32(len(l.items)), append(l.items, a)
}

func (l *aclList) find(object events.Object) *packedACL {
	if place, has := l.places[object]; has {
		return l.items[place]
	}
	return nil
}

// ownedACL says whether an ACL is the file's, and not one that the namespace keeps.
type ownedACL struct {
	*packedACL
	own bool
}

// parentsFirst lays a file's ACLs over those that are kept, and puts each after its parent. One that is its own
// ancestor is given too.
func parentsFirst(kept, own *aclList) (sorted []ownedACL, circular *packedACL) {
	taken := make([]bool, len(kept.items)+len(own.items))
	take := func(object events.Object) (a ownedACL, fresh bool) {
		place, has := own.places[object]
		if has {
			a, place = ownedACL{own.items[place], true}, place+int32(len(kept.items))
		} else if place, has = kept.places[object]; has {
			a = ownedACL{kept.items[place], false}
		}
		if fresh = has && !taken[place]; fresh {
			taken[place] = true
		}
		return a, fresh
	}
	sorted = make([]ownedACL, 0, max(len(kept.items), len(own.items)))
	for _, list := range []*aclList{kept, own} {
		for _, first := range list.items {
			if list == kept && own.find(first.object) != nil {
				continue
			}
			start := len(sorted)
			for a, fresh := take(first.object); fresh; a, fresh = take(a.parent) {
				sorted = append(sorted, a)
			}
			chain := sorted[start:]
			slices.Reverse(chain)
			if slices.ContainsFunc(chain, func(link ownedACL) bool { return link.object == chain[0].parent }) {
				circular = chain[0].packedACL
			}
		}
	}
	return sorted, circular
}
