package engine

import (
	"fmt"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// mostPageBytes of JSON end a page, and leave room in a message for what is not counted: commas and a repeated head.
const mostPageBytes = 512 << 10

// sizedPage is a page that ends when its bytes or its items run out. Its position is a part of the answer and an item in
// that, which are numbers, and so hold at one revision only.
type sizedPage struct {
	asked      page
	revision   uint64
	part, item int
	items      int // that the page may still take
	bytes      int
	scratch    []byte
}

func newSizedPage(asked page, hasCursor bool, revision uint64) (sizedPage, error) {
	p := sizedPage{asked: asked, revision: revision, items: asked.limit}
	if !hasCursor {
		return p, nil
	}
	if _, err := fmt.Sscanf(asked.position, "%d %d %d", &p.revision, &p.part, &p.item); err != nil || p.part < 0 || p.item < 0 {
		return sizedPage{}, errForeignCursor
	}
	if p.revision != revision {
		return sizedPage{}, events.Errorf(events.Conflict, "cursor: it holds at one revision only: give at_revision %d", p.revision)
	}
	return p, nil
}

// take counts in the item that is pointed to, if the page has room for it.
func (p *sizedPage) take(item any) bool {
	p.scratch, _ = wire.Append(p.scratch[:0], wire.JSON, item) // it was read from the wire once
	if p.items == 0 || p.bytes > 0 && p.bytes+len(p.scratch) > mostPageBytes {
		return false
	}
	p.items, p.bytes, p.item = p.items-1, p.bytes+len(p.scratch), p.item+1
	return true
}

// cursor goes on with the item that did not fit.
func (p *sizedPage) cursor() string {
	return p.asked.cursorAt(fmt.Sprintf("%d %d %d", p.revision, p.part, p.item))
}
