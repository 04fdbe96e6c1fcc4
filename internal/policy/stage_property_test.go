package policy

import (
	"errors"
	"flag"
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

var stagingRounds = flag.Uint64("rounds", 1500, "random changes to stage under log format 1; format 2, where each costs more, gets a third")

// oddName is one that a strict namespace refuses.
const oddName = " odd"

// flavour says what a random policy may hold.
type flavour struct {
	expressions, format2 bool
	// odd puts oddName in place of the user u1 and the group g1, in a policy that is not strict.
	odd bool
}

func randomEntries(r *rand.Rand, with flavour, bundles []string) (list []events.Entry) {
	for range r.IntN(4) * r.IntN(3) {
		e := events.Entry{SID: someSIDs[r.IntN(len(someSIDs))], Allow: []events.Permission{{Mask: 1 + r.Uint32N(3)}}}
		if pick := r.IntN(12); with.format2 && pick < 4 {
			e.Allow = events.Named(bundles[pick%len(bundles)])
		}
		if r.IntN(4) == 0 {
			e.Allow, e.Deny, e.Final = nil, e.Allow, with.format2 && r.IntN(2) == 0
		}
		if with.expressions && r.IntN(4) == 0 {
			e.When = with.pick(r, "not hasAuthority('r1')", "principal.n == 1", "not memberOf('g0')", "principal.n != 'a'")
		}
		list = append(list, e)
	}
	return list
}

// pick keeps the second half of the expressions for format 2.
func (with flavour) pick(r *rand.Rand, expressions ...string) string {
	if !with.format2 {
		expressions = expressions[:len(expressions)/2]
	}
	return expressions[r.IntN(len(expressions))]
}

// randomPolicy decides each thing by a generator of its own, so that two policies can share all but some things.
func randomPolicy(seedOf func(thing uint64) uint64, with flavour) (ops []events.Op) {
	var r *rand.Rand
	thing := uint64(0)
	next := func() bool {
		thing++
		r = rand.New(rand.NewPCG(seedOf(thing), thing))
		return r.IntN(5) > 1
	}
	strict, bundles := with.format2 && next(), []string{"A", "B"}
	entries := func() []events.Entry { return randomEntries(r, with, bundles) }
	settings := events.Op{Kind: events.SettingsSet}
	if next() {
		settings.MaskMatching, settings.Conflicts = []events.MaskMatching{events.Bits, events.Exact}[r.IntN(2)], []events.Conflicts{events.DenyWins, events.SIDOrder}[r.IntN(2)]
	}
	if with.format2 {
		settings.Strict = &strict
		define := func(name string, choices ...events.Permissions) {
			ops = append(ops, events.Op{Kind: events.PermissionDefine, Name: name, Mask: choices[r.IntN(len(choices))], Replace: true})
		}
		next()
		define("A", events.Named("READ"), events.Named("WRITE"), events.Named("READ", "WRITE"))
		next()
		define("B", events.Named("A"), events.Named("A", "WRITE"), events.Named("READ"))
		if next() {
			bundles = append(bundles, "C")
			define("C", events.Named("B"))
		}
		for _, group := range []string{"g0", "g1", "g2"} {
			if next() {
				ops = append(ops, events.Op{Kind: events.GroupPut, Group: group, Managers: []events.SID{someSIDs[r.IntN(len(someSIDs))], "user:u2"}})
			}
		}
	}
	ops = append(ops, settings)
	for _, user := range someUsers {
		if next() {
			ops = append(ops, events.Op{Kind: events.UserPut, User: user, Enabled: new(r.IntN(5) > 0), Attributes: map[string]any{"n": r.Int64N(2)}})
		}
	}
	ops = append(ops, randomLinks(next)...)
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
	if next() && with.expressions {
		rule := events.Rule{Path: "/**", Access: with.pick(r, "isAuthenticated() and not hasAuthority('r2')", "hasAuthority('r0') and hasPermission('doc:0', 'read')",
			"isAuthenticated() and not memberOf('g2')", "#absent != 1")}
		if with.format2 && r.IntN(3) == 0 {
			rule.Hosts = []string{[]string{"a.test", "b.test"}[r.IntN(2)]}
		}
		ops = append(ops, events.Op{Kind: events.RulesPut, Scope: events.WebScope, Rules: []events.Rule{rule}})
	}
	if with.odd && !strict {
		return withOddNames(ops)
	}
	return ops
}

func randomLinks(next func() bool) (ops []events.Op) {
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
	return ops
}

func withOddNames(ops []events.Op) []events.Op {
	rename := strings.NewReplacer("u1", oddName, "g1", oddName).Replace
	for i := range ops {
		op := &ops[i]
		op.User, op.Group, op.SID = rename(op.User), rename(op.Group), events.SID(rename(string(op.SID)))
		for j := range op.Entries {
			op.Entries[j].SID = events.SID(rename(string(op.Entries[j].SID)))
		}
		for j := range op.Managers {
			op.Managers[j] = events.SID(rename(string(op.Managers[j])))
		}
	}
	return ops
}

func fileOf(ops []events.Op, with flavour) *File {
	file := Define("f", slices.Values(ops), nil)
	if with.format2 {
		file.version = events.Format2
	}
	return file
}

// allowedBy gives an answer to every question that the random policies tell apart.
func allowedBy(t *testing.T, state *engine.State) (allowed []bool) {
	format2 := state.Format() >= events.Format2
	users, permissions := someUsers, []events.Permissions{{{Mask: 1}}, {{Mask: 2}}, {{Mask: 3}}, {{Mask: 1}, {Mask: 2}}}
	vouched := []engine.Caller{{}, {Roles: []string{"r0"}}}
	if format2 {
		users, vouched = append(slices.Clip(users), oddName), append(vouched, engine.Caller{Groups: []string{"g0"}})
		permissions = append(permissions, events.Named("B"))
	}
	for _, user := range users {
		for _, caller := range vouched {
			caller.User = user
			check := func(allows bool, err error) {
				if err != nil && (user != oddName || !state.Settings().Strict) {
					t.Fatal(err)
				}
				allowed = append(allowed, allows)
			}
			ruling, err := state.AuthorizeWeb(&engine.WebRequest{Caller: caller, Method: "GET", Path: "/", Host: "a.test"}, time.Time{})
			check(ruling.Allowed, err)
			for _, object := range someObjects {
				for _, permission := range permissions {
					decision, err := state.Check(&engine.Check{Caller: caller, Object: object, Permission: permission}, time.Time{})
					check(decision.Allowed, err)
				}
			}
		}
	}
	if format2 {
		allowed = append(allowed, allowedToManagers(state)...)
	}
	return allowed
}

// allowedToManagers says who may add a member to each group, and who may remove one.
func allowedToManagers(state *engine.State) (allowed []bool) {
	for _, group := range []string{"g0", "g2"} {
		for _, actor := range []string{"u0", "u2"} {
			add := fmt.Sprintf(`{"actor":{"user":%q},"ops":[{"op":"member.add","group":%q,"sid":"user:new"}]}`, actor, group)
			next, added := state.Apply(state.Revision()+1, time.Time{}, []byte(add))
			_, removed := next.Apply(next.Revision()+1, time.Time{}, []byte(strings.Replace(add, "member.add", "member.remove", 1)))
			allowed = append(allowed, added.Err == nil, removed.Err == nil)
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
	for name, format2 := range map[string]bool{"format 1": false, "format 2": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			walkRandomChanges(t, format2)
		})
	}
}

func walkRandomChanges(t *testing.T, format2 bool) {
	rounds := *stagingRounds
	if format2 {
		rounds /= 3
	}
	staged, naiveLeaks := uint64(0), 0
	for seed := range rounds {
		r := rand.New(rand.NewPCG(seed, 0))
		with, prune, changeOneIn := flavour{seed%3 == 0, format2, format2 && seed%5 == 0 && seed%4 > 0}, seed%4 > 0, 2+r.IntN(6)
		whole := room{ops: 3 + r.IntN(4), bytes: 330 + r.IntN(300)}
		if with.odd { // all that has the name may change in one step
			whole = room{ops: 20, bytes: 1000}
		}
		old := store(t, engine.New(), must(fileOf(randomPolicy(func(uint64) uint64 { return seed }, with), with).Plan(nil, false))(t).Mutations()...)
		file := fileOf(randomPolicy(func(uint64) uint64 {
			return seed + 1500*uint64(1-min(1, r.IntN(changeOneIn)))
		}, with), with)
		if seed%2 == 0 {
			inOne := must(file.Plan(exportOf(old), prune))(t)
			if end := store(t, old, inOne.Mutations()...); must(file.Plan(exportOf(end), prune))(t).Parts() > 0 {
				t.Fatalf("seed %d: one mutation gave\n%s\nin place of\n%s", seed, yamlOf(t, end), yamlOf(t, inOne.Target))
			}
		}
		plan, err := file.plan(PresentOf(exportOf(old)), prune, whole)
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
		for _, op := range atOnce(plan.Changes) {
			naive = append(naive, traceable(step{op}).mutation())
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
