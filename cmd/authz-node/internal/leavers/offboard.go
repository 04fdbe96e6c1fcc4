// Package leavers offboards users, and erases their names.
package leavers

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/events"
)

// mostConflicts is how often in a row a mutation is planned anew because somebody else changed an ACL in it.
const mostConflicts = 5

// Offboarding is the taking away of all that a user has.
type Offboarding struct {
	User string     `json:"user"`
	Heir events.SID `json:"heir,omitzero"`
	// Plan is what the user had at the start, with the first mutation.
	Plan client.Offboarding `json:"plan"`
	// Gains are those that the first mutation brings. They are nil if nothing is handed over.
	Gains *client.Impact `json:"gains,omitzero"`

	// The rest is set by CarryOut.
	Mutations int              `json:"mutations"`
	Revision  uint64           `json:"revision,omitzero"`
	Withheld  []events.Object  `json:"withheld,omitzero"`
	Warnings  []client.Warning `json:"warnings,omitzero"`

	limit *int
}

// PrepareOffboarding stores nothing. It does not fail for a user whom the policy does not know.
func PrepareOffboarding(ctx context.Context, c *client.Client, user string, heir events.SID, how client.Mutation) (*Offboarding, error) {
	o := &Offboarding{User: user, Heir: heir}
	var err error
	if o.Plan, err = o.next(ctx, c); err != nil || len(o.Plan.Ops) == 0 {
		return o, err
	}
	if how.DryRun = true; how.Actor != nil { // a refusal is better heard before the question
		how.Ops = o.Plan.Ops
		if _, err := c.Mutate(ctx, how); err != nil {
			return nil, err
		}
	}
	if o.Gains, err = o.gains(ctx, c); err != nil {
		return nil, fmt.Errorf("work out who gains: %w", err)
	}
	return o, nil
}

// gains rehearses only the handover, since the user's own losses would crowd the gains out of the report.
func (o *Offboarding) gains(ctx context.Context, c *client.Client) (*client.Impact, error) {
	handover := slices.DeleteFunc(slices.Clone(o.Plan.Ops), func(op events.Op) bool { return op.Object == "" })
	for i := range handover {
		handover[i].IfRevision = nil
	}
	for count := len(handover); count > 0; count /= 2 {
		receipt, err := c.Mutate(ctx, client.Mutation{Ops: handover[:count], DryRun: true})
		if errors.Is(err, events.TooLarge) && count > 1 { // NATS may have a small max_payload
			continue
		} else if err != nil {
			return nil, err
		}
		gains := receipt.Impact
		gains.Cut = gains.Cut || count < len(handover)
		gains.Changes = slices.DeleteFunc(gains.Changes, func(change client.AccessChange) bool { return change.Who == events.User(o.User) })
		return gains, nil
	}
	return nil, nil
}

// next asks for fewer objects at a time if NATS has a small max_payload.
func (o *Offboarding) next(ctx context.Context, c *client.Client) (client.Offboarding, error) {
	for {
		plan, err := c.PlanOffboard(ctx, client.PlanOffboard{User: o.User, Heir: o.Heir, Limit: o.limit}, client.FullConsistency())
		switch {
		case !errors.Is(err, events.TooLarge) || o.limit != nil && *o.limit == 1:
			return plan, err
		case o.limit == nil:
			o.limit = new(client.MaxAssumed / 4)
		default:
			*o.limit /= 2
		}
	}
}

// CarryOut stores mutation after mutation, and returns once no node, replica or cache can answer from before the last.
func (o *Offboarding) CarryOut(ctx context.Context, c *client.Client, how client.Mutation, stored func()) error {
	for conflicts := 0; ; {
		plan, err := o.next(ctx, c)
		if err == nil {
			err = o.store(ctx, c, how, &plan)
		}
		switch {
		case errors.Is(err, events.Conflict) && len(plan.Ops) > 0 && conflicts < mostConflicts:
			conflicts++
		case err != nil && o.Mutations > 0:
			return fmt.Errorf("%w\nThe user is disabled, and the rest is not finished. It is safe to run the command again", err)
		case err != nil || !plan.More:
			return err
		default:
			conflicts = 0
			stored()
		}
	}
}

func (o *Offboarding) store(ctx context.Context, c *client.Client, m client.Mutation, plan *client.Offboarding) error {
	if len(plan.Ops) == 0 { // an earlier run may have failed while it waited
		_, err := c.Mutate(ctx, client.Mutation{WaitAll: true})
		return err
	}
	// The lock-out does not wait for a long handover to end.
	m.Ops, m.WaitAll = plan.Ops, plan.Enabled || !plan.More
	receipt, err := c.Mutate(ctx, m)
	if errors.Is(err, events.Conflict) && plan.Enabled { // nor on ACLs that keep changing
		m.Ops = plan.Ops[:1]
		if _, err := c.Mutate(ctx, m); err != nil {
			return err
		}
		o.Mutations++
	}
	if err != nil {
		return err
	}
	o.Mutations, o.Revision = o.Mutations+1, receipt.Revision
	o.Withheld = append(o.Withheld, plan.Withheld...)
	for _, warning := range receipt.Warnings() {
		if !slices.ContainsFunc(o.Warnings, func(had client.Warning) bool { return had.Code == warning.Code }) {
			o.Warnings = append(o.Warnings, warning)
		}
	}
	return nil
}
