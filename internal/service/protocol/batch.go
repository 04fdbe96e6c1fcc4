package protocol

import (
	"slices"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// BatchRequest is the body of batch.
type BatchRequest struct {
	View
	Checks BatchItems `json:"checks"`
	// Room is for the results, of one who uses the request again once its reply is written.
	Room BatchResults `json:"-"`
}

// Reset empties the request for another use, and keeps the room for its checks and their results unless that is large.
func (b *BatchRequest) Reset() {
	const mostKept = 1024
	checks, results := b.Checks, b.Room
	if *b = (BatchRequest{}); cap(checks) <= mostKept {
		b.Checks, b.Room = checks[:0], slices.Grow(results[:0], len(checks))
		clear(checks)
		clear(b.Room[:len(checks)])
	}
}

// BatchItem is one check of a batch. If it could not be read, Err says why, and the other items still count.
type BatchItem struct {
	engine.Check
	Err *events.Error `json:"-"`
}

// BatchItems reads and writes itself for speed.
type BatchItems []BatchItem

// UnmarshalWire uses the room that b has. It fails only if the list itself is malformed or too long.
func (b *BatchItems) UnmarshalWire(r *wire.Reader) {
	items := r.List()
	list := slices.Grow((*b)[:0], items.Guess())
	var room, previous []events.Permission
	for r.Next(&items) {
		if len(list) == events.MaxItems {
			r.Failf("%w: at most %d items", wire.ErrTooLarge, events.MaxItems)
			return
		}
		if len(room) == 0 {
			room = make([]events.Permission, 8) // one allocation serves many items
		}
		list = append(list, BatchItem{})
		item, start := &list[len(list)-1], r.Mark()
		if item.Permission = room[:0:1]; readPlainCheck(r, &item.Check, nil) {
			// Neighbours mostly ask for the same permission, and then share it.
			if slices.Equal(item.Permission, previous) {
				item.Permission = previous
			} else {
				room, previous = room[1:], item.Permission
			}
			continue
		}
		r.Rewind(start)
		*item = BatchItem{}
		if r.Struct(item); r.Failed() {
			*item = BatchItem{Err: events.AsError(r.Recover(start))}
		}
		if r.FailedAt(len(list) - 1) {
			return
		}
	}
	*b = list
}

// MarshalWire writes the checks.
func (b BatchItems) MarshalWire(w *wire.Writer) {
	w.List(len(b))
	for i := range b {
		if !writePlainCheck(w, &b[i].Check, &View{}) {
			w.Struct(&b[i])
		}
	}
	w.EndList()
}

// BatchReply answers batch.
type BatchReply struct {
	Results  BatchResults `json:"results"`
	Revision uint64       `json:"revision"`
}

// BatchResult is a decision or an error. On the wire it never has both.
type BatchResult struct {
	engine.Decision
	Error *events.Error `json:"error,omitzero"`
}

// BatchResults reads and writes itself for speed.
type BatchResults []BatchResult

// MarshalWire writes the results.
func (b BatchResults) MarshalWire(w *wire.Writer) {
	w.List(len(b))
	for i := range b {
		switch result := &b[i]; {
		case result.Error != nil:
			w.Struct(&Failure{result.Error})
		case result.Explanation != nil:
			w.Struct(result)
		default:
			w.Map(2)
			writeVerdict(w, &result.Decision)
			w.EndMap()
		}
	}
	w.EndList()
}

// UnmarshalWire uses the room that b has.
func (b *BatchResults) UnmarshalWire(r *wire.Reader) {
	items := r.List()
	list := (*b)[:0]
	if list == nil {
		list = make([]BatchResult, 0, items.Guess())
	}
	var unused uint64
	for r.Next(&items) {
		list = append(list, BatchResult{})
		if result, start := &list[len(list)-1], r.Mark(); !readPlainDecision(r, &result.Decision, &unused) {
			r.Rewind(start)
			*result = BatchResult{}
			r.Struct(result)
		}
	}
	*b = list
}
