// Package apply makes a running service agree with a policy file, once or whenever the file is saved.
package apply

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy"
)

// Plan compares a file with the namespace as it is now. It reads only what the file names, if that is enough.
func Plan(ctx context.Context, c *client.Client, file *policy.File, prune bool) (*policy.Plan, error) {
	if file.NeedsTheLog() {
		return file.Plan(nil, prune)
	}
	status, err := c.Status(ctx)
	if err != nil {
		return nil, err
	}
	if only := file.Excerpt(); only != nil && !prune {
		switch excerpt, err := Read(ctx, c, only); {
		case errors.Is(err, events.Invalid), errors.Is(err, events.TooLarge): // an older node, or a slip that the plan will name
		case err != nil:
			return nil, err
		default:
			if plan, err := file.PlanWithin(status.MaxPayload, excerpt, false); !errors.Is(err, policy.ErrNeedsWhole) {
				return plan, err
			}
		}
	}
	whole, err := Read(ctx, c, nil)
	if err != nil {
		return nil, err
	}
	return file.PlanWithin(status.MaxPayload, whole, prune)
}

// Read gives the namespace's policy, or with a selection an excerpt of it.
func Read(ctx context.Context, c *client.Client, only *client.Excerpt) (*policy.Present, error) {
	present := &policy.Present{Excerpt: only != nil}
	read, err := c.ExportEach(ctx, client.Export{Only: only}, func(op *events.Op) error {
		present.Add(op)
		return nil
	}, client.FullConsistency())
	if err != nil {
		return nil, fmt.Errorf("read the present policy: %w", err)
	}
	present.Omitted, present.Revision = read.Omitted, read.Revision
	return present, nil
}

// Impact says who would gain and who would lose, and stores nothing. Like Store, it may add to the plan's warnings.
func Impact(ctx context.Context, c *client.Client, plan *policy.Plan) (*engine.Impact, error) {
	switch parts := plan.Parts(); {
	case parts == 0:
		return &engine.Impact{Changes: []engine.AccessChange{}}, nil
	case parts == 1 && !plan.Upgrades:
		receipt, err := send(ctx, c, plan, 0, client.Mutation{DryRun: true})
		return receipt.Impact, err
	}
	return plan.Rehearse(time.Now())
}

// ErrUnfinished marks a failure that came after some parts were stored.
var ErrUnfinished = errors.New("what is changing may be denied until this is run again")

// Store sends any upgrade and the parts in order, each once the one before it is applied, and tells stored of each.
func Store(ctx context.Context, c *client.Client, plan *policy.Plan, waitAll bool, stored func()) (last client.Receipt, err error) {
	if plan.Upgrades {
		// If this is all that gets stored, the namespace is still empty, and another run goes on from there.
		if last, err = c.Mutate(ctx, client.Mutation{Ops: policy.Upgrade().Ops}); err != nil {
			return last, fmt.Errorf("upgrade the empty namespace to log format 2: %w", err)
		}
	}
	if waitAll && plan.Parts() == 0 { // an earlier run may have stored it all, and failed while it waited
		return c.Mutate(ctx, client.Mutation{WaitAll: true})
	}
	for i := range plan.Parts() {
		if last, err = send(ctx, c, plan, i, client.Mutation{WaitAll: waitAll && i == plan.Parts()-1}); err != nil && i > 0 {
			return last, fmt.Errorf("%w; after %d of %d mutations, %w", err, i, plan.Parts(), ErrUnfinished)
		} else if err != nil {
			return last, err
		}
		stored()
	}
	return last, nil
}

func send(ctx context.Context, c *client.Client, plan *policy.Plan, i int, how client.Mutation) (client.Receipt, error) {
	part := plan.Part(i)
	how.Ops, how.ID, how.Actor, how.By, how.Note = part.Ops, part.ID, part.Actor, part.By, part.Note
	receipt, err := c.Mutate(ctx, how)
	plan.Heed(i, receipt.Warnings())
	return receipt, plan.Locate(i, err)
}
