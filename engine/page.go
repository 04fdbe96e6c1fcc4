package engine

import (
	"crypto/sha256"
	"encoding/base64"
	"strings"

	"github.com/authz-node/authz/events"
)

const defaultPageSize = 1000

var errForeignCursor = events.Errorf(events.Invalid, "cursor: it is damaged, or belongs to another question")

// page is where in a long answer to go on. A position is made of names, never of ids, so any node understands it.
type page struct {
	limit    int
	position string // empty at the start
	question string // a hash, which ties a cursor to what was asked
}

func newPage(limit *int, cursor, question string) (page, error) {
	sum := sha256.Sum256([]byte(question))
	p := page{limit: valueOr(limit, defaultPageSize), question: string(sum[:9])}
	switch {
	case p.limit < 1:
		return page{}, events.Errorf(events.Invalid, "limit must be 1 or more")
	case p.limit > events.MaxItems:
		return page{}, events.Errorf(events.TooLarge, "limit may be %d at most", events.MaxItems)
	case cursor == "":
		return p, nil
	}
	decoded, err := base64.RawURLEncoding.DecodeString(cursor)
	position, ours := strings.CutPrefix(string(decoded), p.question)
	if err != nil || !ours {
		return page{}, errForeignCursor
	}
	p.position = position
	return p, nil
}

func (p page) cursorAt(position string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(p.question + position))
}
