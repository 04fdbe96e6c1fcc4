package projector

import (
	"context"
	"fmt"
	"time"

	"github.com/authz-node/authz/bus"
)

const (
	// renewalsPerLease lets a proof fail and be tried again well before the last one runs out.
	renewalsPerLease = 3
	// stallLimit is how long a consumer may deliver nothing that is known to exist before it is replaced.
	stallLimit = time.Second
)

// keepProving renews the proof of freshness until ctx ends, or the log turns out to be another.
func (b *build) keepProving(ctx context.Context) error {
	for retry := newBackoff(); ctx.Err() == nil; {
		before, began := b.view.Load().Position, time.Now()
		head, granted, err := b.renew(ctx)
		if err != nil {
			b.amendLive(ctx, func(v *View) { v.doubt = err.Error() })
			retry.wait(ctx)
			continue
		}
		if head.Contradicts(before) {
			return replaced(head, before)
		}
		b.amendLive(ctx, func(v *View) { v.Head, v.doubt = head.Last, "it is catching up with the log" })
		if b.catchUp(ctx, head.Last) != nil {
			break
		}
		b.amendLive(ctx, func(v *View) { v.Proven, v.until, v.doubt = began, began.Add(granted), "" })
		b.proven, retry = true, newBackoff()
		select {
		case <-ctx.Done():
		case <-b.nudge:
		case <-time.After(time.Until(began.Add(granted / renewalsPerLease))):
		}
	}
	return ctx.Err()
}

func replaced(head bus.Head, at bus.Position) error {
	return fmt.Errorf("%w: it is %s up to revision %d, and the state is of %s at %d",
		bus.ErrReplaced, head.Log, head.Last, at.Log, at.Revision)
}

// amendLive amends the view unless the build is over, so that a late proof cannot undo a withdrawal.
func (b *build) amendLive(ctx context.Context, change func(*View)) {
	b.amend(func(v *View) {
		if ctx.Err() == nil {
			change(v)
		}
	})
}

func (b *build) renew(ctx context.Context) (bus.Head, time.Duration, error) {
	// A request lost in an election is never answered, so do not spend much of the lease on one.
	ctx, cancel := context.WithTimeout(ctx, min(max(b.config.MaxStaleness/5, time.Second), requestTimeout))
	defer cancel()
	return b.witness.Renew(ctx, bus.Lease{Holder: b.holder, Duration: b.config.MaxStaleness})
}

// catchUp waits for a revision that is known to exist. A consumer on a replica that has been cut off or left
// behind looks healthy and delivers nothing, so one that stalls is replaced.
func (b *build) catchUp(ctx context.Context, revision uint64) error {
	for patience := stallLimit; ; {
		before := b.view.Load().Position
		turn, cancel := context.WithTimeout(ctx, patience)
		_, err := b.await(turn, before.Log, revision)
		cancel()
		if err == nil || ctx.Err() != nil {
			return ctx.Err()
		}
		if refollow := b.refollow.Load(); refollow != nil && b.view.Load().Position == before {
			(*refollow)()
			patience = min(2*patience, 2*requestTimeout)
		}
	}
}

// proveSoon has a suspicion about the log looked into.
func (p *Projector) proveSoon() {
	select {
	case p.nudge <- struct{}{}:
	default:
	}
}
