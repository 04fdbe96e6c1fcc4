package leavers

import (
	"context"
	"fmt"
	"strings"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/snapshots"
)

// Erasure is an Offboarding that also takes the user out of the audit and, with Compact, the name out of everything.
type Erasure struct {
	Offboarding
	Compact bool `json:"compact"`
	// Found is where the name was at the start.
	Found Traces `json:"found"`

	// The rest is set by CarryOut.
	RemovedRecords int `json:"removed_records"`
	// Unasked are the replicas, which cannot be asked whether they still have records to store.
	Unasked    []string              `json:"unasked,omitzero"`
	Compaction *snapshots.Compaction `json:"compaction,omitzero"`
	// Left is where a search at the end found the name. Without Compact, it leaves out that the user is disabled.
	Left *Traces `json:"left,omitzero"`
}

// Namespace is what erasing works on. Nodes cannot delete from the streams, so it takes both ways in.
type Namespace struct {
	Client    *client.Client
	Log       *bus.Log
	Snapshots *snapshots.Store
}

// PrepareErasure stores nothing.
func PrepareErasure(ctx context.Context, ns Namespace, o *Offboarding, compact bool) (e *Erasure, err error) {
	e = &Erasure{Offboarding: *o, Compact: compact}
	if compact {
		if err := refuseWhileNamed(o.User, &o.Plan); err != nil {
			return nil, err
		}
		if err := ns.Snapshots.CheckWitnesses(ctx); err != nil {
			return nil, err
		}
	}
	if e.Found, err = findTraces(ctx, ns.Client, ns.Log, o.User, false); err != nil {
		return nil, err
	}
	if !o.Plan.Exists && e.Found.History.Count+e.Found.Decisions == 0 {
		return nil, events.Errorf(events.NotFound,
			"neither the policy, history nor the audit knows user:%s: check the spelling, unless the name was erased before", o.User)
	}
	return e, nil
}

// refuseWhileNamed keeps a user disabled whom an expression would otherwise let in by name.
func refuseWhileNamed(user string, plan *client.Offboarding) error {
	if len(plan.NamedIn) == 0 {
		return nil
	}
	return events.Errorf(events.Conflict, "the name cannot be removed while it is in %s. "+
		"Once user:%s is no longer disabled, such an expression could let the user in. Change it first, or leave out --compact",
		strings.Join(plan.NamedIn, "; "), user)
}

// CarryOut may be run again after a failure. What cannot be undone comes last.
func (e *Erasure) CarryOut(ctx context.Context, ns Namespace, how client.Mutation, stored func()) error {
	if err := e.Offboarding.CarryOut(ctx, ns.Client, how, stored); err != nil {
		return err
	}
	if err := e.clearAudit(ctx, ns); err != nil {
		return fmt.Errorf("the user is offboarded, but may still be in the audit, so run the command again: %w", err)
	}
	if e.Compact {
		if err := e.forget(ctx, ns); err != nil {
			return err
		}
	}
	left, err := findTraces(ctx, ns.Client, ns.Log, e.User, e.Compact)
	if err != nil {
		return fmt.Errorf("the work is done, but the search for what is left of the name failed: %w", err)
	}
	e.Left = &left
	return nil
}

// Incomplete reports that the name is left somewhere that it was to be taken out of.
func (e *Erasure) Incomplete() bool {
	return e.Left != nil && (e.Left.Decisions > 0 || e.Compact && !e.Left.None())
}

func (e *Erasure) forget(ctx context.Context, ns Namespace) error {
	plan, err := e.next(ctx, ns.Client)
	if err != nil {
		return err
	}
	if err := refuseWhileNamed(e.User, &plan); err != nil {
		return err
	}
	if plan.Exists { // a strict namespace keeps the name of a user who is deleted while disabled
		_, err = ns.Client.Apply(ctx, op.SetEnabled(e.User, true), events.Op{Kind: events.UserDelete, User: e.User})
	}
	if err == nil {
		err = e.trim(ctx, ns)
	}
	if err != nil {
		return fmt.Errorf("the name may no longer be disabled, and may still be in history, so run the command again: %w", err)
	}
	return nil
}

func (e *Erasure) trim(ctx context.Context, ns Namespace) error {
	// A trimmed log keeps the message at the cut, so that must be one with no name in it.
	blank, err := ns.Client.Mutate(ctx, client.Mutation{WaitAll: true})
	if err != nil {
		return err
	}
	done, err := ns.Snapshots.Forget(ctx, blank.Revision)
	e.Compaction, e.Revision = &done, blank.Revision
	return err
}
