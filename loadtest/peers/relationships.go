package main

import (
	"iter"

	"github.com/authz-node/authz/events"
)

// relationship is a tuple of the models that SpiceDB and OpenFGA are given. Both ends are written TYPE:ID.
type relationship struct{ object, relation, subject string }

// isSet reports a SID that stands for its members.
func isSet(sid events.SID) bool {
	kind, _ := sid.Split()
	return kind != events.UserKind
}

func relationshipsOf(op *events.Op) (list []relationship) {
	if op.Kind != events.ACLPut {
		holder, held := linkOf(op)
		return []relationship{{string(held), "member", string(holder)}}
	}
	if op.Parent != nil {
		list = append(list, relationship{string(op.Object), "parent", string(*op.Parent)})
	}
	for _, entry := range op.Entries {
		list = append(list, relationship{string(op.Object), "reader", string(entry.SID)})
	}
	return list
}

// relationshipsIn gives them in chunks of at most that many.
func relationshipsIn(ops iter.Seq[events.Op], most int) iter.Seq[[]relationship] {
	return func(yield func([]relationship) bool) {
		var chunk []relationship
		for op := range ops {
			more := relationshipsOf(&op)
			if len(chunk)+len(more) > most {
				if !yield(chunk) {
					return
				}
				chunk = nil
			}
			chunk = append(chunk, more...)
		}
		yield(chunk)
	}
}
