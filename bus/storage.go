package bus

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// ErrFull means that a message was refused or dropped for want of space, and is known not to be in its stream.
var ErrFull = errors.New("storage is full, and nothing was stored")

var errUnacknowledged = errors.New("NATS did not acknowledge the write")

const (
	// ackPatience is how long an append may go unanswered before it is asked whether the server dropped it.
	ackPatience = 300 * time.Millisecond
	// mostCompared bounds the search for a message among those that were stored around the same time.
	mostCompared = 256
)

// storageFault is the word of an embedded server on its disk. Other servers tell a client nothing.
func (c *Conn) storageFault() error {
	if server, ok := c.nc.Opts.InProcessServer.(interface{ StorageFault() error }); ok {
		return server.StorageFault()
	}
	return nil
}

// Storage appends to a log for a node, and tells a full store from a slow one. It is safe for concurrent use.
type Storage struct {
	log, leases watchedStream
	headroom    headroom
	crowd       crowd
}

// watchedStream remembers that a stream takes no writes.
type watchedStream struct {
	*Log
	fault atomic.Pointer[error]
}

// Storage asks nothing of the server yet.
func (s *Leases) Storage() *Storage {
	return &Storage{log: watchedStream{Log: s.log}, leases: watchedStream{Log: s.records}, headroom: headroom{log: s.log}}
}

// Fault says why no mutation can be stored now, if that is known. A log or an account at its limit is no fault while
// leases can be recorded: a smaller mutation may fit.
func (s *Storage) Fault() error {
	return cmp.Or(s.log.conn.storageFault(), s.log.lastFault(), s.leases.lastFault())
}

// Append runs send, which appends the body to a log that had reached that revision. It fails with ErrFull if it can
// show that the body was not stored, and does not wait for an answer that will never come.
func (s *Storage) Append(ctx context.Context, after uint64, body []byte, send func(context.Context) (uint64, error)) (uint64, error) {
	if err := s.admit(ctx, body); err != nil {
		return 0, err
	}
	return s.log.watch(ctx, after, body, send)
}

func (s *Storage) admit(ctx context.Context, body []byte) error {
	if err := s.Fault(); err != nil {
		return err
	}
	return s.headroom.admit(ctx, len(body))
}

// Recheck finds out whether a fault has passed, and with stale whether one is what keeps the node from its lease.
func (s *Storage) Recheck(ctx context.Context, stale bool) {
	s.headroom.lookIfDue(ctx)
	if s.log.lastFault() != nil {
		if err := s.log.try(ctx); err == nil || isRefusal(err) {
			s.log.fault.Store(nil)
		}
	}
	if !stale {
		s.leases.fault.Store(nil)
	} else if err := s.leases.try(ctx); err == nil {
		s.leases.fault.Store(nil)
	} else if errors.Is(err, ErrFull) {
		s.leases.fault.Store(&err)
	}
}

func isRefusal(err error) bool { return errors.As(err, new(*jetstream.APIError)) }

func (w *watchedStream) lastFault() error {
	if fault := w.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}

func (w *watchedStream) try(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	head, err := w.Info(ctx)
	if err == nil {
		_, err = w.watch(ctx, head.Last, []byte(Barrier), func(ctx context.Context) (uint64, error) { return w.Append(ctx, []byte(Barrier)) })
	}
	return err
}

func (w *watchedStream) watch(ctx context.Context, after uint64, body []byte, send func(context.Context) (uint64, error)) (uint64, error) {
	reconnects := w.conn.nc.Stats().Reconnects
	sending, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	defer time.AfterFunc(ackPatience, func() {
		if w.lacks(sending, after, body) {
			giveUp(errUnacknowledged)
		}
	}).Stop()
	revision, err := send(sending)
	if err == nil || !errors.Is(context.Cause(sending), errUnacknowledged) {
		return revision, w.explainRefusal(err)
	}
	// Only this second look is sure to come after the message, and only on the connection that it went by.
	if !w.lacks(ctx, after, body) || w.conn.nc.Stats().Reconnects != reconnects {
		return 0, errUnacknowledged
	}
	if err := w.conn.storageFault(); err != nil {
		return 0, err
	}
	fault := fmt.Errorf("%w: NATS drops writes to %s, as it does once its disk has been full or has failed; free space there, and restart it", ErrFull, w.name)
	w.fault.Store(&fault)
	return 0, fault
}

// lacks reports whether a stream on one server has dealt with all that this connection sent it, and has no such body
// after that revision. A server whose write failed answers nothing, but it still refuses a wrong sequence, in turn.
func (w *watchedStream) lacks(ctx context.Context, after uint64, body []byte) bool {
	if w.heads.replicated.Load() {
		return false
	}
	if _, err := w.AppendAfter(ctx, math.MaxInt64, []byte(Barrier)); !errors.Is(err, ErrMoved) {
		return false
	}
	head, err := w.Info(ctx)
	if err != nil || head.Replicated || head.Last < after || head.Last > after+mostCompared {
		return false
	}
	for revision := after + 1; revision <= head.Last; revision++ {
		if entry, err := w.Get(ctx, revision); err != nil || bytes.Equal(entry.Body, body) {
			return false
		}
	}
	return true
}

func (w *watchedStream) explainRefusal(err error) error {
	const serverFull, storeFailed = 10023, 10077
	refusal, refused := errors.AsType[*jetstream.APIError](err)
	switch {
	case !refused:
		return err
	case refusal.ErrorCode == codeAccountFull:
		return fmt.Errorf("%w: the NATS account is at its limit; raise that, or run `authz-node compact` (%w)", ErrFull, refusal)
	case refusal.ErrorCode == storeFailed && strings.HasPrefix(refusal.Description, "maximum "):
		return fmt.Errorf("%w: stream %s is at its limit; raise that, or run `authz-node compact` (%w)", ErrFull, w.name, refusal)
	case refusal.ErrorCode != serverFull && !strings.Contains(refusal.Description, "no space left"):
		return err
	case w.heads.replicated.Load(): // the other servers may have it
		return fmt.Errorf("storage is full on a NATS server: %w", err)
	}
	return fmt.Errorf("%w: the NATS server has no more room; free space there, or raise its max_file_store (%w)", ErrFull, refusal)
}
