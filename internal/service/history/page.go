package history

import (
	"cmp"
	"context"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/logpage"
	"github.com/authz-node/authz/internal/service/protocol"
)

// Page gives a page of the history that led to a state. A cursor keeps to the revisions that its first page saw.
func (a *Archive) Page(ctx context.Context, log string, state *engine.State, q *protocol.HistoryRequest) (none protocol.HistoryReply, _ error) {
	cursors, err := logpage.NewCursors(log, q.Browsing, &protocol.WatchRequest{After: q.After, HistoryFilter: q.HistoryFilter})
	if err != nil {
		return none, err
	}
	scan, err := a.scanFor(log, q.HistoryFilter, q.Limit)
	if err != nil {
		return none, err
	}
	oldest, err := a.oldest(ctx, log)
	if err != nil {
		return none, err
	}
	var wanted logpage.Range
	if q.Cursor == "" {
		wanted, err = a.rangeOf(ctx, log, state, q, oldest)
	} else {
		wanted, err = cursors.Read(q.Cursor)
	}
	if err != nil {
		return none, err
	}
	if !wanted.Empty() && wanted.First() <= oldest {
		return none, compacted(wanted.First(), oldest+1)
	}
	scan.NewestFirst = q.NewestFirst
	records, rest, err := a.judgedPage(ctx, log, scan, wanted.Within(logpage.Messages(1, state.Revision())))
	if err != nil {
		return none, err
	}
	return protocol.HistoryReply{Records: records, Cursor: cursors.For(rest), Compacted: oldest, Log: log, Revision: state.Revision()}, nil
}

func (a *Archive) rangeOf(ctx context.Context, log string, state *engine.State, q *protocol.HistoryRequest, oldest uint64) (_ logpage.Range, err error) {
	after, last := *cmp.Or(q.After, &oldest), state.Revision()
	if !q.Since.IsZero() {
		before, err := a.RevisionAt(ctx, log, state, q.Since.Add(-time.Nanosecond))
		if err != nil {
			return logpage.Range{}, err
		}
		after = max(after, before)
	}
	if !q.Until.IsZero() {
		last, err = a.RevisionAt(ctx, log, state, q.Until.Add(-time.Nanosecond))
	}
	return logpage.Messages(min(after, last)+1, last), err
}

// Next gives the first records after a revision, if there are any up to last, and says how far it looked.
func (a *Archive) Next(ctx context.Context, log string, after, last uint64, q *protocol.WatchRequest) (protocol.WatchReply, error) {
	scan, err := a.scanFor(log, q.HistoryFilter, q.Limit)
	if err != nil {
		return protocol.WatchReply{}, err
	}
	if after < last { // even for what is in memory, since the log may have been trimmed by another process
		if oldest, err := a.oldest(ctx, log); err != nil {
			return protocol.WatchReply{}, err
		} else if after < oldest {
			return protocol.WatchReply{}, compacted(after+1, oldest+1)
		}
	}
	reply := protocol.WatchReply{Log: log, Revision: last}
	var rest logpage.Range
	if reply.Records, rest, err = a.judgedPage(ctx, log, scan, logpage.Messages(after+1, last)); !rest.Empty() {
		reply.Revision = rest.First() - 1
	}
	return reply, err
}

type scan struct {
	logpage.Scan[protocol.HistoryRecord]
	filter filter
}

func (a *Archive) scanFor(log string, f protocol.HistoryFilter, askedLimit *int) (scan, error) {
	limit, err := logpage.Limit(askedLimit)
	return scan{filter: filter(f), Scan: logpage.Scan[protocol.HistoryRecord]{
		Read: func(ctx context.Context, first, last uint64, visit func(bus.Entry) error) error {
			return a.skim(ctx, log, first, last, visit)
		},
		Match: filter(f).match, Limit: limit, MaxPayload: a.log.Conn().NATS().MaxPayload(),
	}}, cmp.Or(err, filter(f).check())
}

// judgedPage finds the records first, which takes no state, and so replays only if some are older than what the
// projector has seen.
func (a *Archive) judgedPage(ctx context.Context, log string, s scan, wanted logpage.Range) ([]protocol.HistoryRecord, logpage.Range, error) {
	records, rest, err := s.Page(ctx, wanted)
	if err != nil {
		return nil, rest, coded(err)
	}
	live, unknown := a.liveVerdicts(log), need{log: log}
	for _, record := range records {
		if !live.covers(record.Revision, record.Revision) {
			unknown.first, unknown.last = min(cmp.Or(unknown.first, record.Revision), record.Revision), max(unknown.last, record.Revision)
		}
	}
	replayed := new(rebuilt)
	if unknown.last > 0 {
		if replayed, err = a.obtain(ctx, unknown); err != nil {
			return nil, rest, err
		}
	}
	judged := records[:0]
	for _, record := range records {
		known := &replayed.verdicts
		if live.covers(record.Revision, record.Revision) {
			known = &live
		}
		if e := known.on(record.Revision); s.filter.confirm(&record, e.unreadable) {
			judge(&record, e)
			if record.Error, err = a.Repeated(ctx, log, e.err, e.repeatOf); err != nil {
				return nil, rest, err
			}
			judged = append(judged, record)
		}
	}
	return judged, rest, nil
}

// Repeated gives the refusal, if any, for a repeat of the mutation at a revision. Revision 0 is for what is no repeat.
func (a *Archive) Repeated(ctx context.Context, log string, refusal *events.Error, of uint64) (*events.Error, error) {
	if refusal == nil || of == 0 {
		return refusal, nil
	}
	oldest, err := a.oldest(ctx, log)
	if err != nil {
		return nil, err
	}
	if of <= oldest {
		refusal = engine.TrimmedRefusal(refusal, of)
	}
	return refusal, nil
}

func judge(record *protocol.HistoryRecord, e exception) {
	record.Error, record.RepeatOf, record.Time = e.err, e.repeatOf, cmp.Or(e.logTime, record.Time)
	switch {
	case e.repeatOf != 0:
		record.Verdict = protocol.Repeated
	case e.err != nil:
		record.Verdict = protocol.Refused
	default:
		record.Verdict = protocol.Applied
	}
}
