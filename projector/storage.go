package projector

import (
	"context"
	"time"

	"github.com/authz-node/authz/events"
)

const storagePace = time.Second

// StorageFault says why a node can store no mutation now, if that is known. It may go on answering questions.
func (p *Projector) StorageFault() error {
	if p.storage == nil {
		return nil
	}
	return p.storage.Fault()
}

// WatchStorage keeps a node's StorageFault current, and logs its changes, until ctx ends.
func (p *Projector) WatchStorage(ctx context.Context) error {
	pace := time.NewTicker(storagePace)
	defer pace.Stop()
	p.storage.Recheck(ctx, false) // to know the limits before the first mutation
	for faulty := false; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-pace.C:
		}
		p.storage.Recheck(ctx, !p.view.Load().fresh(time.Now()))
		fault := p.storage.Fault()
		if fault != nil && !faulty {
			p.config.Logger.Error("mutations are refused", "reason", fault)
		} else if fault == nil && faulty {
			p.config.Logger.Info("storage takes writes again")
		}
		faulty = fault != nil
	}
}

// append stores a message after a view, and with a revision to expect only if the log ends there.
func (p *Projector) append(ctx context.Context, after *View, expected *uint64, body []byte) (uint64, error) {
	send := func(ctx context.Context) (uint64, error) {
		if expected != nil {
			return p.config.Log.AppendAfter(ctx, *expected, body)
		}
		return p.config.Log.Append(ctx, body)
	}
	switch {
	case p.storage == nil:
		return send(ctx)
	case expected == nil && after.State.Format() >= events.Format2:
		return p.storage.AppendSharing(ctx, after.Position.Revision, body)
	}
	return p.storage.Append(ctx, after.Position.Revision, body, send)
}
