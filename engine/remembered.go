package engine

import (
	"crypto/sha256"
	"hash/maphash"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// receipt is the outcome of a mutation that had an id. The id is hashed, so that its length costs no memory.
type receipt struct {
	id, content [16]byte
	revision    uint64
	err         *events.Error
}

func newReceipt(mutation *events.Mutation, revision uint64) *receipt {
	id := sha256.Sum256([]byte(mutation.ID))
	return &receipt{id: [16]byte(id[:]), content: mutation.Fingerprint(), revision: revision}
}

// verdictOn judges a later mutation with the same id.
func (first *receipt) verdictOn(later *receipt, mutation *events.Mutation) Verdict {
	if first.content != later.content {
		err := events.Errorf(events.Conflict, "id: %s was used at revision %d for other content", quote(mutation.ID), first.revision)
		return Verdict{Revision: later.revision, Mutation: mutation, Err: err}
	}
	return Verdict{Revision: first.revision, Mutation: mutation, Err: first.err, Repeat: true}
}

// remembered holds the latest receipts, in a ring.
type remembered struct {
	byID persist.Table[receipt]
	ring persist.Vector[*receipt]
	next uint32
}

func (r *remembered) find(id [16]byte) *receipt {
	return r.byID.Find(maphash.Comparable(seed, id), func(known *receipt) bool { return known.id == id })
}

func (r *remembered) add(edit persist.Edit, fresh *receipt) {
	if oldest := r.ring.Get(r.next); oldest != nil {
		r.byID.Swap(edit, maphash.Comparable(seed, oldest.id), oldest, nil)
	}
	r.byID.Swap(edit, maphash.Comparable(seed, fresh.id), nil, fresh)
	r.ring.Set(edit, r.next, fresh)
	r.next = (r.next + 1) % events.RememberedIDs
}

// at counts from the oldest.
func (r *remembered) at(i int) *receipt {
	return r.ring.Get(uint32(int(r.next)+events.RememberedIDs-r.byID.Len()+i) % events.RememberedIDs)
}
