package calls

import (
	"context"
	"slices"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
)

// mostSearched bounds the revisions in which an undo looks for the deletion of a name.
const mostSearched = 100_000

// PlanUndo gives the inverse of a mutation, for the latest state. It stores nothing.
func (s *Service) PlanUndo(ctx context.Context, request *protocol.UndoRequest) (none protocol.UndoReply, _ error) {
	at, err := s.resolveForHistory(ctx, &protocol.View{Log: request.Log, Consistency: protocol.ConsistencyFull})
	if err != nil {
		return none, err
	}
	if request.Revision == 0 || request.Revision > at.State.Revision() {
		return none, events.Errorf(events.NotFound, "there is no revision %d: the log ends at %d", request.Revision, at.State.Revision())
	}
	before, err := s.config.History.StateAt(ctx, at.Log, request.Revision-1)
	if err != nil {
		return none, err
	}
	after, err := s.config.History.StateAt(ctx, at.Log, request.Revision)
	if err != nil {
		return none, err
	}
	if err := s.reading.enter(ctx); err != nil {
		return none, err
	}
	defer s.reading.leave()
	record, err := s.firstRecord(ctx, at, request.Revision-1, func(*protocol.HistoryRecord) bool { return true })
	if err != nil {
		return none, err
	}
	inverse, err := s.invert(ctx, at, before, after, record)
	if err != nil {
		cause := events.AsError(err)
		return none, events.Errorf(cause.Code, "revision %d cannot be undone: %s", request.Revision, cause.Message)
	}
	return protocol.UndoReply{Inverse: inverse, Log: at.Log, Revision: at.State.Revision()}, nil
}

func (s *Service) invert(ctx context.Context, at Moment, before, after *engine.State, record *protocol.HistoryRecord) (none engine.Inverse, _ error) {
	if record == nil {
		return none, events.Errorf(events.Compacted, "history does not have it")
	}
	if record.Verdict != protocol.Applied {
		return none, events.Errorf(events.Invalid, "it was %s, and changed nothing", record.Verdict)
	}
	inverse, forgotten, err := at.State.Undo(before, after, record.Ops, at.Now)
	if err != nil || len(forgotten) == 0 {
		return inverse, err
	}
	if at.State.Revision()-record.Revision > mostSearched {
		return none, events.Errorf(events.Conflict, "it would bring back %q, which may have been deleted, renamed or offboarded since", forgotten[0])
	}
	var freed events.SID
	later, err := s.firstRecord(ctx, at, record.Revision, func(r *protocol.HistoryRecord) bool {
		return r.Verdict == protocol.Applied && slices.ContainsFunc(r.Ops, func(op events.Op) bool {
			freed = engine.FreedBy(&op)
			_, found := slices.BinarySearch(forgotten, freed)
			return found
		})
	})
	if later != nil {
		return none, events.Errorf(events.Conflict, "it would bring back %q, which revision %d deleted, renamed or offboarded", freed, later.Revision)
	}
	return inverse, err
}

// firstRecord gives nil if no record after the revision is wanted.
func (s *Service) firstRecord(ctx context.Context, at Moment, after uint64, wanted func(*protocol.HistoryRecord) bool) (*protocol.HistoryRecord, error) {
	for limit, query := 1, (protocol.HistoryRequest{After: &after}); ; limit = 1000 {
		query.Limit = &limit
		page, err := s.config.History.Page(ctx, at.Log, at.State, &query)
		if err != nil {
			return nil, err
		}
		for i := range page.Records {
			if wanted(&page.Records[i]) {
				return &page.Records[i], nil
			}
		}
		if query.Cursor = page.Cursor; page.Cursor == "" {
			return nil, nil
		}
	}
}
