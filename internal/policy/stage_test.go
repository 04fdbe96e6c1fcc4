package policy

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

var (
	someUsers   = []string{"u0", "u1", "u2", "u3"}
	someObjects = []events.Object{"doc:0", "doc:1", "doc:2", "doc:3", "dir:4", "dir:5"}
	someSIDs    = []events.SID{"user:u0", "user:u1", "group:g0", "group:g1", "group:g2", "role:r0", "role:r1", "role:r2", events.Everyone}
)

func randomEntries(r *rand.Rand, expressions bool) (list []events.Entry) {
	for range r.IntN(4) * r.IntN(3) {
		e := events.Entry{SID: someSIDs[r.IntN(len(someSIDs))], Allow: []events.Permission{{Mask: 1 + r.Uint32N(3)}}}
		if r.IntN(4) == 0 {
			e.Allow, e.Deny = nil, e.Allow
		}
		if expressions && r.IntN(4) == 0 {
			e.When = []string{"not hasAuthority('r1')", "principal.n == 1"}[r.IntN(2)]
		}
		list = append(list, e)
	}
	return list
}

// randomPolicy decides each thing by a generator of its own, so that two policies can share all but some things.
func randomPolicy(seedOf func(thing uint64) uint64, expressions bool) (ops []events.Op) {
	var r *rand.Rand
	thing := uint64(0)
	next := func() bool {
		thing++
		r = rand.New(rand.NewPCG(seedOf(thing), thing))
		return r.IntN(5) > 1
	}
	entries := func() []events.Entry { return randomEntries(r, expressions) }
	if next() {
		ops = append(ops, events.Op{Kind: events.SettingsSet, MaskMatching: []events.MaskMatching{events.Bits, events.Exact}[r.IntN(2)], Conflicts: []events.Conflicts{events.DenyWins, events.SIDOrder}[r.IntN(2)]})
	}
	for _, user := range someUsers {
		if next() {
			ops = append(ops, events.Op{Kind: events.UserPut, User: user, Enabled: new(r.IntN(5) > 0), Attributes: map[string]any{"n": r.Int64N(2)}})
		}
	}
	for i := range 3 {
		for _, holder := range []string{"user:u0", "user:u1", "user:u2", "user:u3", "group:g0", "group:g1", "role:r0", "role:r1"} {
			group, role := fmt.Sprint("g", i), fmt.Sprint("r", i)
			kind, name := events.SID(holder).Split()
			if !next() && kind != events.RoleKind && (kind == events.UserKind || name < group) {
				ops = append(ops, events.Op{Kind: events.MemberAdd, Group: group, SID: events.SID(holder)})
			}
			if granted := !next(); granted && kind != events.RoleKind {
				ops = append(ops, events.Op{Kind: events.RoleGrant, Role: role, SID: events.SID(holder)})
			} else if granted && name < role {
				ops = append(ops, events.Op{Kind: events.RoleInclude, Role: name, Includes: role})
			}
		}
	}
	if next() {
		ops = append(ops, events.Op{Kind: events.TypePut, Type: "doc", Entries: entries()})
	}
	var placed []events.Object
	for _, object := range slices.Backward(someObjects) {
		if next() {
			op := events.Op{Kind: events.ACLPut, Object: object, Inherit: new(r.IntN(5) > 0), Entries: entries()}
			if parent := someObjects[r.IntN(len(someObjects))]; slices.Contains(placed, parent) || len(placed) > 0 && r.IntN(2) == 0 {
				op.Parent = new(placed[r.IntN(len(placed))])
			}
			// An entry more or less at the end, decided apart, gives the changes that only widen or narrow.
			if next() {
				op.Entries = append(op.Entries, entries()...)
			}
			ops, placed = append(ops, op), append(placed, object)
		} else {
			next()
		}
	}
	if next() && expressions {
		access := []string{"isAuthenticated() and not hasAuthority('r2')", "hasAuthority('r0') and hasPermission('doc:0', 'read')"}[r.IntN(2)]
		ops = append(ops, events.Op{Kind: events.RulesPut, Scope: events.WebScope, Rules: []events.Rule{{Path: "/**", Access: access}}})
	}
	return ops
}

// allowedBy gives an answer to every question that the random policies tell apart.
func allowedBy(t *testing.T, state *engine.State) (allowed []bool) {
	for _, user := range someUsers {
		for _, roles := range [][]string{nil, {"r0"}} {
			caller := engine.Caller{User: user, Roles: roles}
			allowed = append(allowed, must(state.AuthorizeWeb(&engine.WebRequest{Caller: caller, Method: "GET", Path: "/"}, time.Time{}))(t).Allowed)
			for _, object := range someObjects {
				for _, permission := range []events.Permissions{{{Mask: 1}}, {{Mask: 2}}, {{Mask: 3}}, {{Mask: 1}, {Mask: 2}}} {
					allowed = append(allowed, must(state.Check(&engine.Check{Caller: caller, Object: object, Permission: permission}, time.Time{}))(t).Allowed)
				}
			}
		}
	}
	return allowed
}

// walk stores mutations one by one, and reports whether a state on the way allowed what neither end does.
func walk(t *testing.T, from, to *engine.State, mutations []events.Mutation) (states []*engine.State, leaked bool) {
	before, after := allowedBy(t, from), allowedBy(t, to)
	for _, mutation := range mutations {
		from = store(t, from, mutation)
		states = append(states, from)
		for i, allowed := range allowedBy(t, from) {
			leaked = leaked || allowed && !before[i] && !after[i]
		}
	}
	return states, leaked
}

func TestNoStateOnTheWayAllowsTooMuch(t *testing.T) {
	const rounds = 1500
	staged, naiveLeaks := 0, 0
	for seed := range uint64(rounds) {
		r := rand.New(rand.NewPCG(seed, 0))
		expressions, prune, changeOneIn := seed%3 == 0, seed%4 > 0, 2+r.IntN(6)
		whole := room{ops: 3 + r.IntN(4), bytes: 330 + r.IntN(300)}
		old := store(t, engine.New(), events.Mutation{Ops: randomPolicy(func(uint64) uint64 { return seed }, expressions)})
		file := Define("f", slices.Values(randomPolicy(func(uint64) uint64 {
			return seed + rounds*uint64(1-min(1, r.IntN(changeOneIn)))
		}, expressions)), nil)
		plan, err := file.plan(exportOf(old), prune, whole)
		if errors.Is(err, events.TooLarge) || err == nil && plan.Parts() < 2 {
			continue
		}
		staged++
		states, leaked := walk(t, old, must(plan, err)(t).Target, plan.Mutations())
		want := yamlOf(t, plan.Target)
		if end := states[len(states)-1]; leaked || len(must(file.Plan(exportOf(end), prune))(t).Changes) > 0 || !slices.Equal(allowedBy(t, end), allowedBy(t, plan.Target)) {
			t.Fatalf("seed %d: leaked: %v, from\n%s\nto\n%s\nin place of\n%s", seed, leaked, yamlOf(t, old), yamlOf(t, end), want)
		}
		interrupted := states[r.IntN(len(states))]
		resumed := store(t, interrupted, must(file.Plan(exportOf(interrupted), prune))(t).Mutations()...)
		if !slices.Equal(allowedBy(t, resumed), allowedBy(t, plan.Target)) {
			t.Fatalf("seed %d: after an interruption, got\n%s\nwant\n%s", seed, yamlOf(t, resumed), want)
		}
		var naive []events.Mutation
		for _, change := range plan.Changes {
			naive = append(naive, step{change.direct()}.mutation())
		}
		if naiveLeaks == 0 {
			if _, leaked := walk(t, old, plan.Target, naive); leaked {
				naiveLeaks++
			}
		}
	}
	if t.Logf("%d of %d rounds were staged", staged, rounds); staged < rounds/3 || naiveLeaks == 0 {
		t.Errorf("this shows little: the plain order leaked %d times", naiveLeaks)
	}
}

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
		_, err := must(Parse("f", []byte(padding+edit)))(t).plan(exportOf(state), false, room{2, 1000})
		if (err != nil) != refused {
			t.Errorf("%s: got %v", edit, err)
		}
	}
}

// statesOnTheWay gives the state after each part, with as few ops in one as there may be.
func statesOnTheWay(t *testing.T, from *engine.State, text string, prune bool) (states []*engine.State) {
	t.Helper()
	plan := must(must(Parse("f", []byte(text)))(t).plan(exportOf(from), prune, room{1, 1000}))(t)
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
