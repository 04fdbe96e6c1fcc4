package faults

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
)

func during(called, returned int) span {
	return span{time.Duration(called) * time.Second, time.Duration(returned) * time.Second}
}

// soundHistory has three grants of one document, the last with wait all, and is checked with a lease of 10 s.
func soundHistory(t *testing.T) (*history, finalLog) {
	t.Helper()
	h := &history{writes: []write{
		{span: during(1, 2), grant: 1, revision: 1},
		{span: during(3, 5), grant: 2, revision: 2},
		{span: during(20, 22), grant: 3, revision: 3, waitAll: true},
	}}
	h.answers = []answer{
		{span: during(4, 4), question: question{grant: 1, full: true}, allowed: true, revision: 1},   // during the revocation
		{span: during(6, 6), question: question{grant: 1, minRevision: 2}, revision: 2},              // after it
		{span: during(7, 7), question: question{grant: 1, full: true}, revision: 2},                  // after it
		{span: during(14, 16), question: question{grant: 1}, allowed: true, revision: 1},             // within the lease
		{span: during(21, 23), question: question{grant: 2}, allowed: true, revision: 2},             // before wait all returned
		{span: during(24, 24), question: question{grant: 1}, revision: 3},                            // long after
		{span: during(25, 25), question: question{grant: 3, full: true}, allowed: true, revision: 3}, // in force
	}
	for i := range h.answers {
		h.answers[i].from = fromNode
	}
	final, state := finalLog{id: "log"}, engine.New()
	for _, w := range append(slices.Clone(h.writes), h.writes[0]) { // a retry lands late
		mutation := w.mutation()
		body, err := mutation.Encode()
		if err != nil {
			t.Fatal(err)
		}
		entry := bus.Entry{Revision: state.Revision() + 1, Stamp: time.Unix(1e9, 0), Body: body}
		state, _ = state.Apply(entry.Revision, entry.Stamp, entry.Body)
		final.entries = append(final.entries, entry)
		h.digests = append(h.digests, digest{log: final.id, sum: state.Digest(), revision: entry.Revision})
	}
	return h, final
}

func TestCheckerPassesWhatTheGuaranteesPermit(t *testing.T) {
	h, final := soundHistory(t)
	report := check(h, final, 10*time.Second)
	if err := report.Err(); err != nil {
		t.Fatal(err)
	}
	if report.WithoutAnswers != 9*time.Second || report.WithoutFullAnswers != 18*time.Second || report.WithoutWrites != 17*time.Second {
		t.Errorf("got %+v", report)
	}
}

func TestCheckerOrdersQuestionsThatPiledUp(t *testing.T) {
	h := &history{writes: []write{{span: during(1, 2), grant: 1, revision: 1}, {span: during(3, 100), grant: 2, revision: 2}}}
	for range 60 {
		h.answers = append(h.answers, answer{span: during(4, 100), question: question{full: true}, revision: 2})
	}
	// A search that puts the second write first learns only here that it is wrong.
	h.answers = append(h.answers, answer{span: during(50, 60), question: question{grant: 1, full: true}, allowed: true, revision: 1})
	var report Report
	if report.checkLinearizable(h); report.Histories.Bad != 0 || report.Ordered != 63 {
		t.Errorf("got %+v", report)
	}
}

func TestCheckerFindsEachViolationAlone(t *testing.T) {
	add := func(at int, q question, allowed bool, revision uint64) func(*history, *finalLog) {
		return func(h *history, _ *finalLog) {
			h.answers = append(h.answers, answer{span: during(at, at), question: q, allowed: allowed, revision: revision})
		}
	}
	staleAllow := func(under string) string {
		return under + ": stale allows: 1; " + under + ": answers from too old a revision: 1"
	}
	const unordered = "histories that are not linearizable: 1"
	for _, c := range []struct {
		want  string
		spoil func(*history, *finalLog)
	}{
		{staleAllow(underMinRevision), add(6, question{grant: 1, minRevision: 2}, true, 1)},
		{staleAllow(underFull) + "; " + unordered, add(6, question{grant: 1, full: true}, true, 1)},
		{staleAllow(underWaitAll), add(23, question{grant: 2}, true, 2)},
		{staleAllow(underStaleness), add(16, question{grant: 1}, true, 1)},
		{underWaitAll + ": answers from too old a revision: 1", add(23, question{grant: 3}, false, 2)},
		{"answers that are wrong for their revision: 1", add(6, question{grant: 1}, true, 2)},
		{unordered, add(3, question{grant: 2, full: true}, true, 2)}, // the answer at 4 goes back on it
		{"digests that differ from a replay: 1", func(h *history, _ *finalLog) { h.digests[1].sum = h.digests[0].sum }},
		{"digests that differ from a replay: 1", func(h *history, _ *finalLog) { h.digests[1].log = "another" }},
		{"acknowledged writes lost: 1", func(h *history, l *finalLog) { h.digests, l.entries = h.digests[:2], l.entries[:2] }},
		{"digests that differ from a replay: nothing was checked", func(h *history, _ *finalLog) { h.digests = nil }},
	} {
		h, final := soundHistory(t)
		c.spoil(h, &final)
		if err := check(h, final, 10*time.Second).Err(); err == nil || strings.TrimPrefix(err.Error(), "the run failed: ") != c.want {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}
