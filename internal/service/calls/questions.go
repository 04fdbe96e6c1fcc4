package calls

import (
	"context"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
)

// ask is a question's typed method: the state is found as the row finds it.
func ask[Request, Reply any, P asking[Request]](ctx context.Context, s *Service, request P,
	answer func(*Service, Moment, *Request) (Reply, error),
) (none Reply, _ error) {
	at, err := s.Resolve(ctx, request.Asked())
	if err == nil {
		err = at.refuseWrongTime(request)
	}
	if err != nil {
		return none, err
	}
	return answer(s, at, request)
}

// Check decides one permission. It is written out, since through ask the request would escape to the heap.
func (s *Service) Check(ctx context.Context, request *protocol.CheckRequest) (protocol.CheckReply, error) {
	at, err := s.Resolve(ctx, &request.View)
	if err == nil {
		err = at.refuseWrongTime(request)
	}
	if err != nil {
		return protocol.CheckReply{}, err
	}
	return s.check(at, request)
}

func (s *Service) check(at Moment, request *protocol.CheckRequest) (protocol.CheckReply, error) {
	decision, err := at.State.Check(&request.Check, at.Now)
	s.meter.decided(at, decision.Allowed, err)
	if err != nil {
		return protocol.CheckReply{}, err
	}
	s.recordCheck(at, "check", &request.Check, &decision)
	reply := protocol.CheckReply{Decision: decision, Revision: at.State.Revision()}
	if request.Basis && !at.Assumed && !s.config.Audit.Wants(decision.Allowed, decision.Audited) {
		reply.Basis = basisOf(at, request.Check)
	}
	return reply, nil
}

// Batch decides many checks from one state.
func (s *Service) Batch(ctx context.Context, request *protocol.BatchRequest) (protocol.BatchReply, error) {
	return ask(ctx, s, request, (*Service).batch)
}

func (s *Service) batch(at Moment, request *protocol.BatchRequest) (protocol.BatchReply, error) {
	if len(request.Checks) > events.MaxItems {
		return protocol.BatchReply{}, events.Errorf(events.TooLarge, "checks: at most %d items", events.MaxItems)
	}
	results := s.batchInto(request.Room, at, request.Checks, func(int, *protocol.BatchResult) bool { return true })
	return protocol.BatchReply{Results: results, Revision: at.State.Revision()}, nil
}

// BatchWhile decides items in order, until goOn says no to a result. Later ones are not decided, audited or counted.
func (s *Service) BatchWhile(at Moment, items protocol.BatchItems, goOn func(index int, result *protocol.BatchResult) bool) protocol.BatchResults {
	return s.batchInto(nil, at, items, goOn)
}

func (s *Service) batchInto(room protocol.BatchResults, at Moment, items protocol.BatchItems, goOn func(int, *protocol.BatchResult) bool) protocol.BatchResults {
	if room == nil || cap(room) < len(items) {
		room = make(protocol.BatchResults, len(items))
	}
	results := room[:len(items)]
	checks := make([]*engine.Check, len(items))
	for i := range checks {
		checks[i] = &items[i].Check
	}
	next, allowed, decided := 0, 0, 0
	for decision, err := range at.State.Batch(checks, at.Now) {
		item, result := &items[next], &results[next]
		*result = protocol.BatchResult{}
		switch next++; {
		case item.Err != nil:
			result.Error = item.Err
		case err != nil:
			result.Error = events.AsError(err)
		default:
			result.Decision = decision
			s.recordCheck(at, "batch", &item.Check, &result.Decision)
			if decided++; decision.Allowed {
				allowed++
			}
		}
		if !goOn(next-1, result) {
			break
		}
	}
	s.meter.decidedMany(at, allowed, decided, nil)
	return results[:next]
}

// Filter keeps the allowed objects.
func (s *Service) Filter(ctx context.Context, request *protocol.FilterRequest) (protocol.FilterReply, error) {
	return ask(ctx, s, request, (*Service).filter)
}

func (s *Service) filter(at Moment, request *protocol.FilterRequest) (protocol.FilterReply, error) {
	filtered, err := at.State.Filter(&request.Filter, at.Now)
	if err == nil {
		s.recordFilter(at, &request.Filter, filtered)
	}
	s.meter.decidedMany(at, len(filtered.Objects), len(request.Objects), err)
	return protocol.FilterReply{Filtered: filtered, Revision: at.State.Revision()}, err
}

// Read shows what is stored about one thing.
func (s *Service) Read(ctx context.Context, request *protocol.ReadRequest) (protocol.ReadReply, error) {
	return ask(ctx, s, request, (*Service).read)
}

func (s *Service) read(at Moment, request *protocol.ReadRequest) (protocol.ReadReply, error) {
	stored, err := at.State.Read(&request.Read)
	return protocol.ReadReply{Stored: stored, Revision: at.State.Revision()}, err
}

func (s *Service) readACLs(at Moment, request *protocol.ReadACLsRequest) (protocol.ReadACLsReply, error) {
	page, err := at.State.ReadACLs(&request.ReadACLs)
	return protocol.ReadACLsReply{ACLPage: page, Revision: at.State.Revision()}, err
}

func (s *Service) export(at Moment, request *protocol.ExportRequest) (protocol.ExportReply, error) {
	exported, err := at.State.Export(&request.Export)
	return protocol.ExportReply{Exported: exported, Log: at.Log, Revision: at.State.Revision()}, err
}
