//go:build unix

package faults

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestMain(m *testing.M) {
	ServeIfChild()
	os.Exit(m.Run())
}

const testLease = 2 * time.Second

func kindNamed(name string) *kind {
	return kinds[slices.IndexFunc(kinds, func(k *kind) bool { return k.name == name })]
}

func mustRun(t *testing.T, without []string, faults ...fault) *Report {
	t.Helper()
	if testing.Short() {
		t.Skip("it builds the node and runs a cluster")
	}
	report, err := run(t.Context(), Config{Seed: 1, MaxStaleness: testLease, Without: without, Progress: t.Output()}, t.TempDir(), faults)
	if err != nil {
		t.Fatal(err)
	}
	if err := report.Print(t.Output()); err != nil {
		t.Fatal(err)
	}
	return report
}

func TestGuaranteesHoldUnderFaults(t *testing.T) {
	t.Parallel()
	const calm, outlasts = testLease / 4, testLease * 5 / 4
	report := mustRun(t, nil,
		fault{kind: kindNamed("cut a node's feed"), target: 0, after: testLease, lasts: outlasts},
		fault{kind: kindNamed("pause a node"), target: 1, after: calm, lasts: outlasts},
		fault{kind: kindNamed("cut a client off"), lossy: true, after: calm, lasts: outlasts},
		fault{kind: kindNamed("kill a node"), target: 2, after: calm, lasts: calm},
		fault{kind: kindNamed("cut a client off"), copy: 1, after: calm, lasts: outlasts},
		fault{kind: kindNamed("isolate a server"), atLeader: true, after: 4 * testLease, lasts: outlasts},
		fault{kind: kindNamed("kill a server"), atLeader: true, after: calm, lasts: calm},
	)
	if err := report.Err(); err != nil {
		t.Fatal(err)
	}
}

func TestRunFailsWithoutTheGuards(t *testing.T) {
	t.Parallel()
	feed := fault{kind: kindNamed("cut a node's feed"), after: testLease, lasts: 3 * testLease}
	// A starved machine may fit too few writes and questions into the cut, so it gets longer ones.
	for attempt := 1; ; attempt++ {
		report := mustRun(t, []string{"min-revision", "full", "wait-all", "lease"}, feed)
		missed := slices.ContainsFunc(report.Guarantees, func(g Guarantee) bool { return g.Revoked.Bad == 0 })
		if !missed && report.Histories.Bad > 0 && report.Err() != nil {
			return
		}
		if feed.lasts *= 3; attempt == 3 {
			t.Fatal("a missing guard went unnoticed")
		}
	}
}

func TestEveryGuardCanBeRemoved(t *testing.T) {
	t.Parallel()
	for name := range removals {
		if _, err := writeOverlay(t.Context(), t.TempDir(), []string{name}); err != nil {
			t.Error(err)
		}
	}
	if _, err := writeOverlay(t.Context(), t.TempDir(), []string{"luck"}); err == nil || !strings.Contains(err.Error(), "wait-all") {
		t.Errorf("an unknown guard: got %v", err)
	}
}

func TestPlanFollowsItsSeedAndHasEveryKind(t *testing.T) {
	t.Parallel()
	faults := plan(7, deckSize(), testLease, kinds)
	if !slices.Equal(faults, plan(7, deckSize(), testLease, kinds)) || slices.Equal(faults, plan(8, deckSize(), testLease, kinds)) {
		t.Error("the seed does not decide the plan")
	}
	for _, k := range kinds {
		if !slices.ContainsFunc(faults, func(f fault) bool { return f.kind == k }) {
			t.Errorf("it never gets to %s", k.name)
		}
		if chosen, err := kindsNamed(k.name); err != nil || !slices.Equal(chosen, []*kind{k}) {
			t.Errorf("%s alone: got %v, %v", k.name, chosen, err)
		}
	}
	if _, err := kindsNamed("flood"); err == nil {
		t.Error("an unknown kind was taken")
	}
}
