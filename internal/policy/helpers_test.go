package policy

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func exportOf(state *engine.State) []events.Op { return slices.Collect(state.Ops()) }

func yamlOf(t testing.TB, state *engine.State) string {
	t.Helper()
	var text bytes.Buffer
	if err := WriteYAML(&text, exportOf(state)); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func store(t testing.TB, state *engine.State, mutations ...events.Mutation) *engine.State {
	t.Helper()
	for _, mutation := range mutations {
		var verdict engine.Verdict
		if state, verdict = state.Apply(state.Revision()+1, time.Time{}, must(mutation.Encode())(t)); verdict.Err != nil {
			t.Fatal(verdict.Err)
		}
	}
	return state
}

func planFor(t testing.TB, state *engine.State, text string, prune bool) *Plan {
	t.Helper()
	return must(must(Parse("f", []byte(text)))(t).Plan(exportOf(state), prune))(t)
}

// apply gives the state after each file in turn, as the service would reach it.
func apply(t testing.TB, state *engine.State, texts ...string) *engine.State {
	t.Helper()
	for _, text := range texts {
		state = store(t, state, planFor(t, state, text, false).Mutations()...)
	}
	return state
}

func wantPolicy(t testing.TB, got *engine.State, want string) {
	t.Helper()
	if got, want := yamlOf(t, got), yamlOf(t, apply(t, engine.New(), want)); got != want {
		t.Fatalf("got\n%s\nwant\n%s", got, want)
	}
}
