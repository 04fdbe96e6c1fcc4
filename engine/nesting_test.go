package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// joiner puts ann in that many groups, and lets the group top read doc:1.
func joiner(t testing.TB, groups int) *engine.State {
	s := mustApply(t, engine.New(), `{"op":"acl.put","object":"doc:1","entries":[{"sid":"group:top","allow":["READ"]}]}`)
	for first := 0; first < groups; first += 5000 {
		s = mustApply(t, s, numbered(`{"op":"member.add","group":"g<i>","sid":"user:ann"}`, first, min(first+5000, groups)-1)...)
	}
	return s
}

func unrelatedNesting(first, count int) []string {
	return numbered(`{"op":"member.add","group":"other","sid":"group:h<i>"}`, first, first+count-1)
}

func TestACachedReachOutlivesOnlyUnrelatedChanges(t *testing.T) {
	const in, out = `{"op":"member.add","group":"top","sid":"group:g7"}`, `{"op":"member.remove","group":"top","sid":"group:g7"}`
	for _, caller := range []engine.Caller{{User: "ann"}, {User: "new", Groups: []string{"g7"}}} {
		ask := func(s *engine.State, want bool) (explored bool) {
			t.Helper()
			before := engine.CacheMisses()
			if got := allows(t, s, caller, "doc:1", events.Named("READ")...); got != want {
				t.Fatalf("%s at revision %d: allowed is %t", caller.User, s.Revision(), got)
			}
			return engine.CacheMisses() > before
		}
		s := mustApply(t, joiner(t, 500), in)
		ask(s, true)
		for i := range 300 { // past the end of two stretches
			if s = mustApply(t, s, unrelatedNesting(10*i, 10)...); ask(s, true) {
				t.Fatalf("%s was explored anew after %d unrelated changes", caller.User, 10*i)
			}
		}
		// The removal lies among other changes, in the older stretch, and before all that is remembered.
		for _, later := range []int{0, 5, 1100, 2100} {
			revoked := mustApply(t, s, append([]string{out}, unrelatedNesting(5000, later)...)...)
			ask(s, true)
			ask(revoked, false)
			ask(s, true)
			ask(mustApply(t, revoked, unrelatedNesting(9000, 1)...), false)
			ask(mustApply(t, s, unrelatedNesting(9000, 1)...), true)
		}
	}
}

// BenchmarkUnrelatedNesting times the first check after each mutation, for a user in 100,000 groups. The mutations take
// turns: one nests two other groups, and one adds another user, so both checks find the processor's caches alike.
func BenchmarkUnrelatedNesting(b *testing.B) {
	s, q := joiner(b, 100_000), &engine.Check{Caller: engine.Caller{User: "ann"}, Object: "doc:1", Permission: events.Named("READ")}
	checkAfter := func(op string) time.Duration {
		s = mustApply(b, s, op)
		began := time.Now()
		if decision, err := s.Check(q, noon); err != nil || decision.Allowed {
			b.Fatal(decision, err)
		}
		return time.Since(began)
	}
	checkAfter(`{"op":"user.put","user":"bob"}`)
	var changed, unchanged time.Duration
	for i := 0; b.Loop(); i++ {
		changed += checkAfter(unrelatedNesting(i, 1)[0])
		unchanged += checkAfter(fmt.Sprintf(`{"op":"member.add","group":"other","sid":"user:u%d"}`, i))
	}
	b.ReportMetric(float64(changed)/float64(b.N), "ns/check")
	b.ReportMetric(float64(changed)/float64(unchanged), "times")
}
