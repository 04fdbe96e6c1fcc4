package policy

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// step is ops that must go in one mutation.
type step []*events.Op

// room is what one mutation can hold.
type room struct{ ops, bytes int }

// oneMutation leaves space for the envelope, by and note too, and the NATS headers.
var oneMutation = room{events.MaxOps, events.MaxMessage - 8<<10}

func appendOp(dst []byte, op *events.Op) []byte {
	body, _ := wire.Append(dst, wire.MessagePack, op) // what a file or a node gave can be written
	return body
}

func encoded(op *events.Op) []byte { return appendOp(nil, op) }

// packedOp is an op as a mutation holds it.
type packedOp struct {
	bytes string
	// op or acl is set where a message may need the op's place in the file.
	op  *events.Op
	acl *packedACL
	// joined says that it must go in one mutation with the op before it.
	joined bool
}

// queue is steps in their order.
type queue []packedOp

func (q *queue) add(steps ...step) {
	for _, s := range steps {
		for i, op := range s {
			*q = append(*q, packedOp{bytes: string(encoded(op)), joined: i > 0})
		}
	}
}

// traceable packs one step, and keeps its ops.
func traceable(s step) (q queue) {
	q.add(s)
	for i, op := range s {
		q[i].op = op
	}
	return q
}

// take subtracts some ops, if they fit.
func (r *room) take(ops queue) bool {
	left := room{r.ops - len(ops), r.bytes}
	for i := range ops {
		left.bytes -= len(ops[i].bytes)
	}
	if left.ops < 0 || left.bytes < 0 {
		return false
	}
	*r = left
	return true
}

// packedWithin is traceable for a step that fits, and otherwise nil.
func packedWithin(s step, r room) queue {
	if len(s) <= r.ops {
		if q := traceable(s); r.take(q) {
			return q
		}
	}
	return nil
}

func fits(s step, r room) bool { return len(s) == 0 || packedWithin(s, r) != nil }

// pack cuts a queue into as few mutations as its order allows. It stops at a step that fits in none.
func pack(q queue, whole room) (mutations []queue, tooLarge *packedOp) {
	first, left := 0, whole
	for start, end := 0, 0; start < len(q); start = end {
		for end++; end < len(q) && q[end].joined; {
			end++
		}
		if left.take(q[start:end]) {
			continue
		}
		if left = whole; !left.take(q[start:end]) {
			return nil, &q[start]
		}
		mutations, first = append(mutations, q[first:start]), start
	}
	if first < len(q) {
		mutations = append(mutations, q[first:])
	}
	return mutations, nil
}

// body is the message of a mutation of the ops.
func (q queue) body(dst []byte) []byte {
	const mapOfOps, list32 = "\x81\xa3ops", 0xdd // in MessagePack
	dst = binary.BigEndian.AppendUint32(append(append(dst, mapOfOps...), list32), uint32(len(q)))
	for i := range q {
		dst = append(dst, q[i].bytes...)
	}
	return dst
}

func (q queue) mutation() events.Mutation {
	m := events.Mutation{Ops: make([]events.Op, len(q))}
	for i := range q {
		_ = wire.UnmarshalReply([]byte(q[i].bytes), &m.Ops[i]) // it was written from one
	}
	return m
}

// closed is an ACL on which every check ends in a denial: it inherits nothing.
func closed(object events.Object) *events.Op {
	return &events.Op{Kind: events.ACLPut, Object: object, Inherit: new(false)}
}

func goesInPieces(op *events.Op, whole room) bool {
	const surelyFit = 4 // entries, even with the longest names and conditions
	return op.Kind == events.ACLPut && len(op.Entries) > surelyFit && !fits(step{op}, whole)
}

// stepsOf gives an op as it is, unless it is an ACL too large for one mutation. That is built closed, denies first,
// because with all of its denies an ACL allows no more for lacking some of its allows. It starts from shut, whose
// entries are all for everyone, or from a plain closed ACL if that is nil.
func stepsOf(op, shut *events.Op, whole room) []step {
	if !goesInPieces(op, whole) {
		return []step{{op}}
	}
	// Taking the fence away takes all entries for everyone, so the ACL's own come with that step.
	opening := step{
		{Kind: events.EntryRemove, Object: op.Object, SID: events.Everyone},
		{Kind: events.ACLUpdate, Object: op.Object, Owner: op.Owner, Parent: op.Parent, Inherit: new(inherits(op))},
	}
	var denies, allows []step
	for i := range op.Entries {
		add := &events.Op{Kind: events.EntryAdd, Object: op.Object, Entry: &op.Entries[i]}
		switch {
		case add.Entry.Allow != nil:
			add.Index, allows = new(i), append(allows, step{add})
		case add.Entry.SID == events.Everyone:
			add.Index, opening = new(i-len(allows)), append(opening, add)
		default:
			add.Index, denies = new(len(denies)), append(denies, step{add})
		}
	}
	return slices.Concat([]step{{cmp.Or(shut, closed(op.Object))}}, denies, []step{opening}, allows)
}
