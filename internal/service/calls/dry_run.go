package calls

import (
	"context"

	"github.com/authz-node/authz/internal/service/protocol"
)

// dryRun judges a mutation on the latest state and stores nothing. The reply has the revision that it was judged at.
func (s *Service) dryRun(ctx context.Context, request *protocol.MutateRequest, body []byte) (protocol.MutateReply, error) {
	// A mutation is judged after all that were acknowledged before it, so its rehearsal must be too.
	at, err := s.Resolve(ctx, &protocol.View{Log: request.Log, Consistency: protocol.ConsistencyFull})
	if err != nil {
		return protocol.MutateReply{}, err
	}
	if err := s.admit(ctx, request); err != nil {
		return protocol.MutateReply{}, err
	}
	body, dropped, err := fitToFormat(ctx, at.State.Format(), request.Mutation, body)
	if err != nil {
		return protocol.MutateReply{}, err
	}
	if err := s.heavy.enter(ctx); err != nil {
		return protocol.MutateReply{}, err
	}
	defer s.heavy.leave()
	after, verdict, warnings := at.State.ApplyAdvising(at.State.Revision()+1, at.Now, body)
	if verdict.Err != nil {
		return protocol.MutateReply{}, s.refusal(ctx, at.Log, verdict)
	}
	return protocol.MutateReply{
		Revision: at.State.Revision(), Log: at.Log, Impact: new(at.State.Impact(after, at.Now)), Warnings: append(dropped, warnings...),
	}, nil
}
