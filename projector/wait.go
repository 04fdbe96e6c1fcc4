package projector

import (
	"context"
	"math"
	"time"

	"github.com/authz-node/authz/bus"
)

// waiters are those who wait for a revision. A run that reaches none of them costs one comparison.
type waiters struct {
	waiting map[chan struct{}]uint64
	// lowest is at or below every revision waited for.
	lowest uint64
}

func (w *waiters) add(revision uint64) chan struct{} {
	if len(w.waiting) == 0 {
		w.waiting, w.lowest = map[chan struct{}]uint64{}, revision
	}
	woken := make(chan struct{})
	w.waiting[woken], w.lowest = revision, min(w.lowest, revision)
	return woken
}

func (w *waiters) wake(reached uint64) {
	if reached < w.lowest {
		return
	}
	w.lowest = math.MaxUint64
	for woken, revision := range w.waiting {
		if revision <= reached {
			close(woken)
			delete(w.waiting, woken)
		} else {
			w.lowest = min(w.lowest, revision)
		}
	}
}

func (w *waiters) wakeAll() { w.wake(math.MaxUint64) }

// await gives the first view at or after a revision of that log, fresh or not.
func (p *Projector) await(ctx context.Context, log string, revision uint64) (*View, error) {
	for {
		p.mu.Lock()
		view := p.view.Load()
		if view.Position.Log != log || view.Position.Revision >= revision {
			p.mu.Unlock()
			if view.Position.Log != log {
				return nil, p.stale("%v", bus.ErrReplaced)
			}
			return view, nil
		}
		woken := p.waiters.add(revision)
		p.mu.Unlock()

		select {
		case <-woken:
		case <-ctx.Done():
			p.mu.Lock()
			delete(p.waiters.waiting, woken)
			p.mu.Unlock()
			return nil, p.stale("revision %d was not reached in time; it is at %d", revision, p.view.Load().Position.Revision)
		}
	}
}

// Reach gives a fresh view at or after a revision of that log, waiting for it until ctx ends. A failure is stale.
func (p *Projector) Reach(ctx context.Context, log string, revision uint64) (*View, error) {
	view, err := p.await(ctx, log, revision)
	if err != nil {
		return nil, err
	}
	if doubt := view.Doubt(time.Now()); doubt != "" {
		return nil, p.stale("%s", doubt)
	}
	return view, nil
}

// Sync gives a fresh view that reflects every mutation acknowledged before the call. A failure is stale.
func (p *Projector) Sync(ctx context.Context) (*View, error) {
	before, err := p.Fresh(time.Now())
	if err != nil {
		return nil, err
	}
	head, err := p.witness.Head(ctx)
	if err != nil {
		return nil, p.stale("%v", err)
	}
	if head.Contradicts(before.Position) {
		err := replaced(head, before.Position)
		before.abandon(err)
		return nil, p.stale("%v", err)
	}
	return p.Reach(ctx, head.Log, head.Last)
}
