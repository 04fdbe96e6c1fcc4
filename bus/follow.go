package bus

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

const (
	firstRetry = 20 * time.Millisecond
	lastRetry  = time.Second
)

// Follow hands every message after a position to apply, in order and in runs, and then each new one. It rides out
// lost connections, consumers and leaders, and never steps over a gap. Calls to apply do not overlap, none is made
// after Follow returns, and the slice is only valid during the call, though the bodies may be kept.
//
// It returns when ctx ends, when apply fails, or with ErrNoLog, ErrReplaced or ErrTrimmed. Silence from it does
// not mean that the log has nothing new: only Head can say so.
func (l *Log) Follow(ctx context.Context, after Position, apply func([]Entry) error) error {
	f := &follower{log: l, at: after, anchored: true, apply: apply}
	return f.run(ctx)
}

// errEnough ends a ranged read.
var errEnough = errors.New("read to the end of the range")

// Read visits the revisions from first to last, inclusive, of the log with that identity. It waits for revisions
// that do not exist yet, and fails as Follow does.
func (l *Log) Read(ctx context.Context, log string, first, last uint64, visit func(Entry) error) error {
	first = max(first, 1)
	if first > last {
		return nil
	}
	if l.salvaged != nil {
		return l.readDirect(ctx, first, last, visit)
	}
	f := &follower{log: l, ranged: true, at: Position{Log: log, Revision: first - 1}, apply: func(run []Entry) error {
		for _, entry := range run {
			if err := visit(entry); err != nil {
				return err
			}
			if entry.Revision == last {
				return errEnough
			}
		}
		return nil
	}}
	if err := f.run(ctx); !errors.Is(err, errEnough) {
		return err
	}
	return nil
}

// ReadPatiently is Read, but gives up on a log that delivers nothing for a minute, where Read would wait for ever.
func (l *Log) ReadPatiently(ctx context.Context, log string, first, last uint64, visit func(Entry) error) error {
	const patience = time.Minute
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stalled := time.AfterFunc(patience, func() { cancel(fmt.Errorf("the log delivered nothing for %v", patience)) })
	defer stalled.Stop()
	err := l.Read(ctx, log, first, last, func(entry Entry) error {
		stalled.Stop() // a slow visitor is no fault of the log's
		defer stalled.Reset(patience)
		return visit(entry)
	})
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// follower is one pass over a log, through as many consumers as it takes.
type follower struct {
	log *Log
	at  Position
	// anchored is whether at describes its message, so that a new consumer can be checked against it.
	anchored bool
	apply    func([]Entry) error
	applyErr error
	restored *restored
	// worked is whether the present consumer has sent anything, and obstacle why the last one did not.
	worked   atomic.Bool
	obstacle *obstacle
	// ranged is set for Read, whose troubles are its caller's alone.
	ranged bool
}

func (f *follower) run(ctx context.Context) error {
	for pause := firstRetry; ; pause = min(2*pause, lastRetry) {
		before := f.at.Revision
		err := f.consume(ctx)
		if errors.Is(err, errSkipped) {
			err = f.fetchSkipped(ctx)
		}
		switch {
		case f.applyErr != nil:
			return f.applyErr
		case ctx.Err() != nil:
			return f.gaveUp(ctx.Err())
		case errors.Is(err, ErrNoLog), errors.Is(err, ErrReplaced), errors.Is(err, ErrTrimmed):
			return err
		case f.log.conn.nc.IsClosed():
			return fmt.Errorf("follow %s: %w", f.log.name, err)
		case f.at.Revision > before:
			pause = firstRetry
		}
		f.noteEnd(err)
		f.log.conn.logger.Debug("following the stream afresh", "stream", f.log.name, "reason", err)
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

// fetchSkipped asks for the message that a consumer passed over, which tells a lost delivery from a lost message.
func (f *follower) fetchSkipped(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	entry, err := f.log.Get(ctx, f.at.Revision+1)
	if err != nil {
		return err
	}
	if err := f.verify(ctx); err != nil {
		return err
	}
	if err := f.deliver([]Entry{entry}); err != nil {
		return err
	}
	return errSkipped
}

func (f *follower) verify(ctx context.Context) error {
	head, err := f.log.Info(ctx)
	if err != nil {
		return err
	}
	if f.restored = head.restored; f.anchored {
		return f.log.verify(ctx, head, f.at)
	}
	at := f.at
	at.Revision = min(at.Revision, head.Last) // a range may start past the head
	return head.continues(at)
}

func (f *follower) deliver(run []Entry) error {
	if f.applyErr = f.apply(run); f.applyErr != nil {
		return f.applyErr
	}
	f.at, f.anchored = run[len(run)-1].Position(f.at.Log), true
	return nil
}
