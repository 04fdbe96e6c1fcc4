package policy

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func TestAnACLLargerThanAMessageKeepsItsOrder(t *testing.T) {
	op := events.Op{Kind: events.ACLPut, Object: "doc:1", Owner: new(events.User("ann"))}
	for i := range 12_000 {
		e := events.Entry{SID: events.User(fmt.Sprint(strings.Repeat("x", 100), i)), Allow: events.Named("READ")}
		if i%1000 == 7 {
			e.SID = events.Everyone
		}
		if i%3 == 0 {
			e.Allow, e.Deny = nil, e.Allow
		}
		op.Entries = append(op.Entries, e)
	}
	plan := must(Define("f", slices.Values([]events.Op{op}), nil).Plan(nil, false))(t)
	got := exportOf(store(t, engine.New(), plan.Mutations()...))[1]
	if plan.Parts() < 2 || string(encoded(&got)) != string(encoded(&op)) {
		t.Errorf("%d parts gave %d entries", plan.Parts(), len(got.Entries))
	}
}

func TestOpsInSeveralPartsNeverCloseWhatTheyCannotBringBack(t *testing.T) {
	state := apply(t, engine.New(), livePolicy)
	const padding = `{"op":"acl.put","object":"doc:8"} {"op":"acl.put","object":"doc:9"}`
	for edit, refused := range map[string]bool{
		`{"op":"acl.update","object":"doc:2","parent":""}`:                          true,
		`{"op":"acl.put","object":"doc:2"}`:                                         false,
		`{"op":"entry.add","object":"doc:1","entry":{"sid":"user:cy","allow":[1]}}`: false,
	} {
		_, err := must(Parse("f", []byte(padding+edit)))(t).plan(PresentOf(exportOf(state)), false, room{2, 1000})
		if (err != nil) != refused {
			t.Errorf("%s: got %v", edit, err)
		}
	}
}

// statesOnTheWay gives the state after each part, with as few ops in one as there may be.
func statesOnTheWay(t *testing.T, from *engine.State, text string, prune bool) (states []*engine.State) {
	t.Helper()
	plan := must(must(Parse("f", []byte(text)))(t).plan(PresentOf(exportOf(from)), prune, room{1, 1000}))(t)
	for _, mutation := range plan.Mutations() {
		from = store(t, from, mutation)
		states = append(states, from)
	}
	if got, want := yamlOf(t, from), yamlOf(t, plan.Target); got != want {
		t.Fatalf("got\n%s\nwant\n%s", got, want)
	}
	return states
}

func TestNamingABitChangesNothingThatUsesIt(t *testing.T) {
	state := apply(t, engine.New(), `
permissions: {BOTH: [READ, 32]}
types: {doc: {entries: [{sid: user:cy, allow: 32}]}}
objects:
  doc:1: {entries: [{sid: user:ann, deny: 64}, {sid: user:bob, allow: [READ, 32]}]}`)
	const file = "permissions: {APPROVE: 32, SIGN: 64, ALIAS: 32}"
	if changes := planFor(t, state, file, false).Changes; len(changes) != 3 {
		t.Errorf("got %v", changes)
	}
	q := &engine.Check{Caller: engine.Caller{User: "bob"}, Object: "doc:1", Permission: events.Named("READ")}
	for i, state := range statesOnTheWay(t, state, file, false) {
		if !must(state.Check(q, time.Time{}))(t).Allowed {
			t.Errorf("an interruption after part %d loses an ACL that the file cannot bring back", i)
		}
	}
}

func TestNoActorGainsOnTheWay(t *testing.T) {
	const (
		typeA = "types: {doc: {entries: [{sid: user:ann, allow: READ}]}}\n"
		typeB = "types: {doc: {entries: [{sid: user:bob, allow: READ}]}}\n"
		acl   = "objects: {doc:1: {owner: user:ann}}\n"
	)
	for name, c := range map[string]struct{ from, to string }{
		"a type changes":         {typeA, typeB + "users: {cy: }"},
		"a type replaces an ACL": {acl, typeB},
		"an ACL replaces a type": {typeA, acl},
		"an owner that she leaves": {
			acl + "groups: {g: {members: user:eve}}",
			"objects: {doc:1: {owner: group:g}}",
		},
		"a former owner that she joins": {
			"objects: {doc:1: {owner: group:g}}",
			"objects: {doc:1: {owner: user:ann, entries: [{sid: user:bob, allow: READ}]}}\ngroups: {g: {members: user:eve}}",
		},
	} {
		for i, state := range statesOnTheWay(t, apply(t, engine.New(), c.from), c.to, true) {
			takeOver := []byte(`{"actor":{"user":"eve"},"ops":[{"op":"acl.put","object":"doc:1"}]}`)
			if _, verdict := state.Apply(state.Revision()+1, time.Time{}, takeOver); verdict.Err == nil || verdict.Err.Code != events.Forbidden {
				t.Errorf("%s: after part %d, got %v", name, i, verdict.Err)
			}
		}
	}
}

func TestNewRulesSeeNoUserWhoIsYetToBeEnabled(t *testing.T) {
	state := apply(t, engine.New(), "users: {ann: {enabled: false}}")
	q := &engine.WebRequest{Caller: engine.Caller{User: "ann"}, Method: "GET", Path: "/"}
	for i, state := range statesOnTheWay(t, state, "users: {ann: {enabled: true}}\nweb: {rules: [{path: /, access: anonymous}]}", false) {
		if must(state.AuthorizeWeb(q, time.Time{}))(t).Allowed {
			t.Errorf("allowed after part %d", i)
		}
	}
}

func TestAnEmptyNamespaceGetsItsSettingsFirst(t *testing.T) {
	states := statesOnTheWay(t, engine.New(), "settings: {mask_matching: exact}\nusers: {ann: {enabled: false}}", false)
	if got := states[0].Settings().MaskMatching; got != events.Exact {
		t.Errorf("an interrupted import would find a policy under %s, and refuse to go on", got)
	}
}
