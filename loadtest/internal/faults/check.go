package faults

import (
	"cmp"
	"slices"
	"sort"
	"time"
)

// The guarantees, as the report names them.
const (
	underMinRevision = "min_revision"
	underFull        = "consistency full"
	underWaitAll     = "wait all"
	underStaleness   = "max-staleness"
)

// guarantee gives the least revision that an answer had to reflect, or 0 if it promises that answer nothing.
type guarantee struct {
	name  string
	floor func(answer) uint64
}

// guarantees rest on what callers saw, and on nothing that a node says of itself.
func guarantees(writes []write, lease time.Duration) []guarantee {
	acknowledged := highWater(writes, func(write) bool { return true })
	everywhere := highWater(writes, func(w write) bool { return w.waitAll })
	return []guarantee{
		{underMinRevision, func(a answer) uint64 { return a.minRevision }},
		{underFull, func(a answer) uint64 {
			if !a.full {
				return 0
			}
			return acknowledged(a.called)
		}},
		{underWaitAll, func(a answer) uint64 { return everywhere(a.called) }},
		{underStaleness, func(a answer) uint64 { return acknowledged(a.called - lease) }},
	}
}

// highWater gives, for a time, the highest revision of the chosen writes that had returned before it.
func highWater(writes []write, chosen func(write) bool) func(time.Duration) uint64 {
	marks := make([]uint64, len(writes)+1)
	for i, w := range writes {
		if marks[i+1] = marks[i]; chosen(w) {
			marks[i+1] = max(marks[i], w.revision)
		}
	}
	return func(at time.Duration) uint64 {
		return marks[sort.Search(len(writes), func(i int) bool { return writes[i].returned >= at })]
	}
}

// tenure is the revisions at which a grant was in force: from its own up to, but not at, that of the next write.
// until is 0 for one that was never revoked.
type tenure struct{ from, until uint64 }

func (t tenure) revokedBy(revision uint64) bool { return t.until != 0 && t.until <= revision }

func (t tenure) covers(revision uint64) bool {
	return t.from != 0 && t.from <= revision && !t.revokedBy(revision)
}

func tenures(writes []write) map[grant]tenure {
	all := map[grant]tenure{}
	var next [documents]uint64
	for _, w := range slices.SortedFunc(slices.Values(writes), func(a, b write) int { return cmp.Compare(b.revision, a.revision) }) {
		all[w.grant], next[w.document] = tenure{w.revision, next[w.document]}, w.revision
	}
	return all
}

// check judges a finished history.
func check(h *history, final finalLog, lease time.Duration) *Report {
	r := &Report{Retried: h.retried, Unanswered: h.unanswered, Revisions: len(final.entries), AnswersFrom: map[string]int{}}
	stored := final.revisions()
	for _, w := range h.writes {
		if w.waitAll {
			r.WaitAllWrites++
		}
		if at := stored[w.grant.String()]; r.Writes.count(at != w.revision) {
			r.note("lost", "%v was acknowledged at %v as revision %d; the final log has it at %d", w.grant, w.returned.Round(time.Millisecond), w.revision, at)
		}
	}
	sums := final.sums(h.digests)
	for _, d := range h.digests {
		if r.Digests.count(d.log != final.id || d.sum != sums[d.revision]) {
			r.note("digest", "%+v, where a replay of %s gives %q", d, final.id, sums[d.revision])
		}
	}
	r.checkAnswers(h, lease)
	r.checkLinearizable(h)
	r.measureSilences(h)
	return r
}

func (r *Report) checkAnswers(h *history, lease time.Duration) {
	inForce := tenures(h.writes)
	for _, a := range h.answers {
		r.AnswersFrom[a.from]++
		if a.allowed {
			r.Allows++
		}
		if t := inForce[a.grant]; r.Answers.count(a.allowed != t.covers(a.revision)) {
			r.note("wrong", "%v, about a grant in force at %+v", a, t)
		}
	}
	for _, g := range guarantees(h.writes, lease) {
		kept := Guarantee{Name: g.name}
		for _, a := range h.answers {
			floor := g.floor(a)
			if floor == 0 {
				continue
			}
			if kept.Answers.count(a.revision < floor) {
				r.note(g.name, "%v, and had to reflect revision %d", a, floor)
			}
			if inForce[a.grant].revokedBy(floor) {
				kept.Revoked.count(a.allowed)
			}
		}
		r.Guarantees = append(r.Guarantees, kept)
	}
}

func (r *Report) measureSilences(h *history) {
	var lastAnswer, lastFull, lastWrite time.Duration
	stretch := func(longest, last *time.Duration, now time.Duration) {
		*longest, *last = max(*longest, now-*last), now
	}
	for _, a := range h.answers {
		if a.from == fromNode {
			stretch(&r.WithoutAnswers, &lastAnswer, a.returned)
			if a.full {
				stretch(&r.WithoutFullAnswers, &lastFull, a.returned)
			}
		}
	}
	for _, w := range h.writes {
		stretch(&r.WithoutWrites, &lastWrite, w.returned)
	}
}
