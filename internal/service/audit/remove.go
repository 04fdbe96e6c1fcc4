package audit

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/text/wire"
)

// IsAbout reports whether a decision was made for a user, under either kind of name, or by way of the user's SID.
func IsAbout(record *protocol.AuditRecord, user string) bool {
	sid := events.User(user)
	return record.User == user || record.AnonymousAs == user ||
		slices.ContainsFunc(record.Deciding, func(by engine.Finding) bool { return by.Entry.SID == sid || slices.Contains(by.Path, sid) })
}

// Each visits the records that are stored by now, oldest first.
func Each(ctx context.Context, log *bus.Log, visit func(*protocol.AuditRecord)) error {
	return eachMessage(ctx, log.Audit(), func(_ bus.Position, records []storedRecord) error {
		for i := range records {
			visit(&records[i].AuditRecord)
		}
		return nil
	})
}

// Remove takes some records out of those that are stored by now, and counts them.
//
// The stream lets nobody delete from its middle, and a message holds many users' records. So the records that stay are
// stored again at the end, in their order, and the start is trimmed behind each such batch. The stream therefore never
// needs more room, and a failure loses nothing and doubles one batch at most.
func Remove(ctx context.Context, log *bus.Log, unwanted func(*protocol.AuditRecord) bool) (removed int, _ error) {
	quick, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	age, err := log.AuditAge(quick)
	if err != nil {
		return 0, err
	}
	c := copier{log: log, room: batchRoom(log)}
	err = eachMessage(ctx, log.Audit(), func(at bus.Position, records []storedRecord) error {
		for i := range records {
			switch record := &records[i]; {
			case unwanted(&record.AuditRecord):
				removed++
			case age > 0 && time.Since(record.Time) > age: // else each copy would lengthen its life again
			default:
				if err := c.add(ctx, record.text); err != nil {
					return err
				}
			}
		}
		c.read = at
		return nil
	})
	if err != nil {
		return removed, err
	}
	return removed, c.flush(ctx)
}

// copier gathers the records that stay.
type copier struct {
	log  *bus.Log
	room int
	body []byte
	// read is the last message all of whose records are stored again, in body, or not to stay.
	read bus.Position
}

func (c *copier) add(ctx context.Context, record []byte) error {
	if len(c.body) > 0 && len(c.body)+len(record) > c.room {
		if err := c.flush(ctx); err != nil {
			return err
		}
	}
	if len(c.body) == 0 {
		c.body = append(c.body, batchStart...)
	}
	c.body = append(append(c.body, record...), ',')
	return nil
}

func (c *copier) flush(ctx context.Context) error {
	// An interrupt between the two steps would double the batch.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*attemptTimeout)
	defer cancel()
	if len(c.body) > 0 {
		if _, err := c.log.Audit().AppendOnce(ctx, rand.Text(), endBatch(c.body)); err != nil {
			return err
		}
	}
	if c.body = nil; c.read.Revision == 0 {
		return nil
	}
	return c.log.TrimAudit(ctx, c.read)
}

// storedRecord keeps its text, which may have fields that only a later release knows.
type storedRecord struct {
	protocol.AuditRecord
	text []byte
}

// eachMessage passes over what expires meanwhile.
func eachMessage(ctx context.Context, stream *bus.Log, visit func(bus.Position, []storedRecord) error) error {
	var until bus.Head
	for next, tried := uint64(1), uint64(0); ; {
		quick, cancel := context.WithTimeout(ctx, attemptTimeout)
		head, err := stream.Info(quick)
		if cancel(); errors.Is(err, bus.ErrNoLog) { // nothing was recorded yet
			return nil
		} else if err != nil {
			return err
		}
		if until, next = cmp.Or(until, head), max(next, head.First); next == tried {
			return fmt.Errorf("the audit stream lacks its message %d", next)
		}
		tried = next
		err = stream.ReadPatiently(ctx, until.Log, next, until.Last, func(entry bus.Entry) error {
			next = entry.Revision + 1
			return visit(entry.Position(until.Log), recordsIn(entry.Body))
		})
		if !errors.Is(err, bus.ErrTrimmed) {
			return err
		}
	}
}

// recordsIn finds none in a message that is no batch, and which no page shows either.
func recordsIn(body []byte) []storedRecord {
	var batch protocol.AuditBatch
	if wire.UnmarshalReply(body, &batch) != nil {
		return nil
	}
	var texts struct {
		Decisions []json.RawMessage `json:"decisions"`
	}
	asStored := json.Unmarshal(body, &texts) == nil && len(texts.Decisions) == len(batch.Decisions)
	records := make([]storedRecord, len(batch.Decisions))
	for i := range records {
		if records[i].AuditRecord = batch.Decisions[i]; asStored {
			records[i].text = texts.Decisions[i]
		} else {
			records[i].text, _ = wire.Append(nil, wire.JSON, &batch.Decisions[i]) // it was just read from the wire
		}
	}
	return records
}
