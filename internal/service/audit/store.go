package audit

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

const (
	// A message holds many records, since each message costs a write to disk. linger is how long they may gather.
	linger          = 50 * time.Millisecond
	batchBytes      = 128 << 10
	mostRecordBytes = 128 << 10
	headerBytes     = 256

	attemptTimeout = 3 * time.Second
	retryPause     = 500 * time.Millisecond
	// farewell is how long the last records get when the recorder stops.
	farewell = 2 * time.Second
)

// Run stores records until ctx ends, and then those that still wait. Call it once.
func (r *Recorder) Run(ctx context.Context) error {
	storing, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(farewell, giveUp) })()

	r.persist(ctx, "the audit stream cannot be set up", r.ensureStream)
	if r.config.Retention != nil {
		var grower sync.WaitGroup
		defer grower.Wait()
		grower.Go(func() { r.keepGrowing(ctx) })
	}
	var reported uint64
	for warned := (time.Time{}); ; {
		select {
		case <-r.wake:
			sleep(ctx, linger)
		case <-ctx.Done():
		}
		last := ctx.Err() != nil
		r.store(storing, r.take(last))
		if dropped := r.dropped.Load(); dropped > reported && (last || time.Since(warned) > time.Minute) {
			r.config.Logger.Warn("audit records were dropped", "count", dropped-reported)
			reported, warned = dropped, time.Now()
		}
		if last {
			return nil
		}
	}
}

func sleep(ctx context.Context, pause time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
}

func (r *Recorder) ensureStream(ctx context.Context) error {
	if r.config.Retention == nil {
		return nil
	}
	return r.config.Log.EnsureAudit(ctx, *r.config.Retention)
}

func (r *Recorder) take(last bool) []*note {
	r.mu.Lock()
	defer r.mu.Unlock()
	notes := r.queue
	r.queue, r.closed = nil, last
	return notes
}

// store writes each message as a protocol.AuditBatch, in JSON, so that other tools can read the stream.
func (r *Recorder) store(ctx context.Context, notes []*note) {
	room := batchRoom(r.stream)
	for len(notes) > 0 {
		body, count, freed, before := []byte(batchStart), uint64(0), 0, len(notes)
		for ; len(notes) > 0 && (count == 0 || len(body) < room); notes[0], notes = nil, notes[1:] {
			freed += notes[0].bytes
			if text := notes[0].encode(room); text == nil {
				r.dropped.Add(1)
			} else {
				body, count = append(append(body, text...), ','), count+1
			}
		}
		if count > 0 && r.publish(ctx, endBatch(body)) {
			r.stored.Add(count)
		} else {
			r.dropped.Add(count)
		}
		r.queuedBytes.Add(-int64(freed))
		r.waiting.Add(int64(len(notes) - before))
	}
}

const batchStart = `{"decisions":[`

// endBatch takes batchStart and some records, each followed by a comma.
func endBatch(body []byte) []byte { return append(body[:len(body)-1], "]}"...) }

// batchRoom is when a batch counts as full. On a server with a small max_payload, one more record must still fit.
func batchRoom(stream *bus.Log) int {
	return min(batchBytes, int(stream.Conn().NATS().MaxPayload()/2)-headerBytes)
}

func (n *note) encode(room int) []byte {
	n.explain(nil)
	n.mendText()
	text, err := wire.Append(nil, wire.JSON, &n.AuditRecord)
	if len(text) > min(mostRecordBytes, room) {
		n.Cut, n.Roles, n.Groups, n.IP = true, nil, nil, n.IP[:min(len(n.IP), 64)]
		n.Permission, n.Deciding = n.Permission[:min(len(n.Permission), 1)], n.Deciding[:min(len(n.Deciding), 1)]
		for i := range n.Deciding {
			n.Deciding[i].Path = nil
		}
		text, err = wire.Append(nil, wire.JSON, &n.AuditRecord)
	}
	if err != nil {
		return nil
	}
	return text
}

// mendText replaces what is not UTF-8, which a path or a caller in this process can bring, and JSON cannot hold.
func (n *note) mendText() {
	texts := []*string{&n.User, &n.AnonymousAs, &n.IP, &n.Request, &n.Host, (*string)(&n.Object)}
	for i := range n.Groups {
		texts = append(texts, &n.Groups[i])
	}
	for i := range n.Roles {
		texts = append(texts, &n.Roles[i])
	}
	for _, text := range texts {
		*text = strings.ToValidUTF8(*text, "\uFFFD")
	}
	for _, by := range n.Deciding {
		for i, sid := range by.Path {
			by.Path[i] = events.SID(strings.ToValidUTF8(string(sid), "\uFFFD"))
		}
	}
}

func (r *Recorder) publish(ctx context.Context, body []byte) bool {
	r.makeRoom(ctx, len(body))
	id, failed := rand.Text(), false
	return r.persist(ctx, "audit records cannot be stored", func(ctx context.Context) error {
		if failed {
			if err := r.ensureStream(ctx); err != nil { // it may have been deleted
				return err
			}
		}
		_, err := r.stream.AppendOnce(ctx, id, body)
		failed = err != nil
		return err
	})
}

// persist tries until it succeeds or ctx ends. Meanwhile the queue fills, and what does not fit is dropped.
func (r *Recorder) persist(ctx context.Context, complaint string, attempt func(context.Context) error) bool {
	const quietAttempts = 2 // nodes that start together get in each other's way
	for attempts := 0; ctx.Err() == nil; attempts++ {
		quick, cancel := context.WithTimeout(ctx, attemptTimeout)
		err := attempt(quick)
		if cancel(); err == nil || errors.Is(err, bus.ErrTooLarge) {
			return err == nil
		}
		if attempts == quietAttempts {
			r.config.Logger.Warn(complaint, "reason", err)
		}
		sleep(ctx, retryPause)
	}
	return false
}
