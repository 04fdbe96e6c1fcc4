package store

import (
	"crypto/sha256"
	"hash/maphash"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// Receipt is the outcome of a mutation that had an id. The id is hashed, so that its length costs no memory.
type Receipt struct {
	id, content [16]byte
	Revision    uint64
	Err         *events.Error
}

// NewReceipt needs a mutation that has an id.
func NewReceipt(mutation *events.Mutation, revision uint64) *Receipt {
	id := sha256.Sum256([]byte(mutation.ID))
	return &Receipt{id: [16]byte(id[:]), content: mutation.Fingerprint(), Revision: revision}
}

// SameContent reports whether two mutations had the same actor and ops.
func (r *Receipt) SameContent(other *Receipt) bool { return r.content == other.content }

// Receipts holds the latest receipts, in a ring.
type Receipts struct {
	byID persist.Table[Receipt]
	ring persist.Vector[uint32, *Receipt]
	next uint32
}

// Earlier gives the receipt that has the same id, or nil.
func (rs *Receipts) Earlier(r *Receipt) *Receipt {
	return rs.byID.Find(maphash.Comparable(seed, r.id), func(known *Receipt) bool { return known.id == r.id })
}

// Remember keeps a receipt with a new id, and forgets the oldest if there are too many.
func (tx *Tx) Remember(fresh *Receipt) {
	rs, edit := &tx.Receipts, tx.edit
	if oldest := rs.ring.Get(rs.next); oldest != nil {
		rs.byID.Swap(edit, maphash.Comparable(seed, oldest.id), oldest, nil)
	}
	rs.byID.Swap(edit, maphash.Comparable(seed, fresh.id), nil, fresh)
	rs.ring.Set(edit, rs.next, fresh)
	rs.next = (rs.next + 1) % events.RememberedIDs
}

// RewordRefusals gives other words to the refusals up to a revision. Their codes stay, and so does the digest.
func (tx *Tx) RewordRefusals(through uint64, reword func(*events.Error, uint64) *events.Error) {
	rs := &tx.Receipts
	for place := range uint32(rs.byID.Len()) { // the ring fills from its start
		if old := rs.ring.Get(place); old.Err != nil && old.Revision <= through {
			fresh := new(*old)
			fresh.Err = reword(old.Err, old.Revision)
			rs.byID.Swap(tx.edit, maphash.Comparable(seed, old.id), old, fresh)
			rs.ring.Set(tx.edit, place, fresh)
		}
	}
}

// at counts from the oldest.
func (rs *Receipts) at(i int) *Receipt {
	return rs.ring.Get(uint32(int(rs.next)+events.RememberedIDs-rs.byID.Len()+i) % events.RememberedIDs)
}
