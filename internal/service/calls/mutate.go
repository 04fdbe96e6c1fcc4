package calls

import (
	"context"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/projector"
)

// storeTimeout bounds storing and applying a mutation. Waiting for all nodes is bounded by their leases.
const storeTimeout = 5 * time.Second

var errReplica = events.Errorf(events.Invalid, "only a node serves this call, and this is a replica")

// Mutate stores a mutation, and reports the verdict that every node reaches on it.
func (s *Service) Mutate(ctx context.Context, request *protocol.MutateRequest) (protocol.MutateReply, error) {
	if s.config.Leases == nil {
		return protocol.MutateReply{}, errReplica
	}
	if err := request.Validate(); err != nil {
		return protocol.MutateReply{}, err
	}
	body, err := request.Encode()
	if err != nil {
		return protocol.MutateReply{}, err
	}
	if request.DryRun {
		return s.dryRun(ctx, request, body)
	}
	outcome, dropped, err := s.store(ctx, request, body)
	switch {
	case err != nil:
		return protocol.MutateReply{}, err
	case outcome.Verdict.Err != nil:
		return protocol.MutateReply{}, s.refusal(ctx, outcome.Mark.Log, outcome.Verdict)
	}
	if request.Wait == protocol.WaitAll {
		if err := s.awaitAll(ctx, outcome); err != nil {
			return protocol.MutateReply{}, err
		}
	}
	return protocol.MutateReply{Revision: outcome.Verdict.Revision, Log: outcome.Mark.Log, Warnings: append(dropped, outcome.Warnings()...)}, nil
}

// refusal keeps a retry from quoting history that was trimmed, which a running node's state still remembers.
func (s *Service) refusal(ctx context.Context, log string, verdict engine.Verdict) error {
	if !verdict.Repeat || s.config.History == nil {
		return verdict.Err
	}
	refusal, err := s.config.History.Repeated(ctx, log, verdict.Err, verdict.Revision)
	if err != nil {
		return err
	}
	return refusal
}

// awaitAll returns once no node can answer from before a mutation, not even after damage to the log.
func (s *Service) awaitAll(ctx context.Context, outcome projector.Outcome) error {
	const unfinished = "the mutation is stored at revision %d, but %s, so retry it with the same id: %v"
	witnessed := make(chan error, 1)
	go func() { witnessed <- s.config.Projector.Testify(ctx, outcome.Mark) }()
	everywhere := s.config.Leases.AwaitAll(ctx, outcome.Mark)
	switch err := <-witnessed; {
	case everywhere != nil:
		return events.Errorf(events.Unavailable, unfinished, outcome.Verdict.Revision, "not every node is known to have it", everywhere)
	case err != nil:
		return events.Errorf(events.Unavailable, unfinished, outcome.Verdict.Revision, "no witness of it could be recorded", err)
	}
	return nil
}

func (s *Service) store(ctx context.Context, request *protocol.MutateRequest, body []byte) (none projector.Outcome, dropped []events.Warning, _ error) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	if err := s.admit(ctx, request); err != nil {
		return none, nil, err
	}
	format, err := s.formatFor(ctx, &request.Mutation)
	if err != nil {
		return none, nil, err
	}
	if body, dropped, err = fitToFormat(ctx, format, request.Mutation, body); err != nil {
		return none, nil, err
	}
	outcome, err := s.config.Projector.Submit(ctx, body)
	return outcome, dropped, err
}

// admitCost keeps a mutation out of the log that would hold up every node, now and at each replay.
func (s *Service) admitCost(ctx context.Context, request *protocol.MutateRequest) error {
	state := s.config.Projector.Latest().State
	if !state.MayBeCostly(&request.Mutation) {
		return nil
	}
	if err := s.heavy.enter(ctx); err != nil {
		return err
	}
	defer s.heavy.leave()
	return state.CheckCost(&request.Mutation, time.Now())
}

// admit makes the refusals that depend on more than the log, and so must come before anything is stored.
func (s *Service) admit(ctx context.Context, request *protocol.MutateRequest) error {
	if err := s.config.Projector.StorageFault(); err != nil {
		return events.Errorf(events.Unavailable, "%v", err)
	}
	if err := s.Ready(); err != nil {
		return err
	}
	if request.Log != "" {
		// The stream itself is asked, since this node may not have noticed a restore yet.
		head, err := s.config.Projector.Log().Info(ctx)
		if err != nil {
			return err
		}
		if err := sameLog(request.Log, head.Log); err != nil {
			return err
		}
	}
	if err := s.admitTime(ctx, &request.Mutation); err != nil {
		return err
	}
	if len(request.Ops) == 1 && request.Ops[0].Kind == events.FormatUpgrade {
		return s.AdmitFormat(ctx, request.Ops[0].To)
	}
	return s.admitCost(ctx, request)
}
