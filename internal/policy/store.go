package policy

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// PlanFor is Plan against a namespace as it is now.
func (f *File) PlanFor(ctx context.Context, c *client.Client, prune bool) (*Plan, error) {
	if f.NeedsTheLog() {
		return f.Plan(nil, prune)
	}
	export, err := c.Export(ctx, client.FullConsistency())
	if err != nil {
		return nil, fmt.Errorf("read the present policy: %w", err)
	}
	return f.Plan(export, prune)
}

// Impact says who would gain and who would lose, and stores nothing.
func (p *Plan) Impact(ctx context.Context, c *client.Client) (*engine.Impact, error) {
	switch p.Parts() {
	case 0:
		return &engine.Impact{Changes: []engine.AccessChange{}}, nil
	case 1:
		receipt, err := p.send(ctx, c, 0, client.Mutation{DryRun: true})
		return receipt.Impact, err
	}
	return p.rehearse(time.Now())
}

// ErrUnfinished marks a failure that came after some parts were stored.
var ErrUnfinished = errors.New("what is changing may be denied until this is run again")

// Store sends the parts in order, each once the one before it is applied, and tells stored of each.
func (p *Plan) Store(ctx context.Context, c *client.Client, waitAll bool, stored func()) (last client.Receipt, err error) {
	if waitAll && p.Parts() == 0 { // an earlier run may have stored it all, and failed while it waited
		return c.Mutate(ctx, client.Mutation{WaitAll: true})
	}
	for i := range p.mutations {
		if last, err = p.send(ctx, c, i, client.Mutation{WaitAll: waitAll && i == p.Parts()-1}); err != nil && i > 0 {
			return last, fmt.Errorf("%w; after %d of %d mutations, %w", err, i, p.Parts(), ErrUnfinished)
		} else if err != nil {
			return last, err
		}
		stored()
	}
	return last, nil
}

func (p *Plan) send(ctx context.Context, c *client.Client, i int, how client.Mutation) (client.Receipt, error) {
	part := p.part(i)
	how.Ops, how.ID, how.Actor = part.Ops, part.ID, part.Actor
	receipt, err := c.Mutate(ctx, how)
	if refusal, ok := errors.AsType[*events.Error](err); ok && refusalPath.MatchString(refusal.Message) {
		err = p.file.locate(refusal, p.mutations[i])
	}
	return receipt, err
}
