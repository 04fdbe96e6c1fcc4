package policy

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

func excerptFor(t *testing.T, state *engine.State, file *File) *Present {
	page := must(state.Export(&engine.Export{Only: file.Excerpt(), Format: events.Format2}))(t)
	present := PresentOf(page.Ops)
	present.Excerpt, present.Omitted, present.Revision = true, *page.Omitted, state.Revision()
	return present
}

// smallFile gives a few things of another random policy, as a document or as ops.
func smallFile(t *testing.T, r *rand.Rand, state *engine.State, with flavour) string {
	other := randomPolicy(func(uint64) uint64 { return r.Uint64() }, with)
	other = slices.DeleteFunc(other, func(op events.Op) bool {
		return op.Kind == events.SettingsSet || op.Kind == events.PermissionDefine || r.IntN(8) > 0 && (op.Entries == nil || r.IntN(3) > 0)
	})
	var text bytes.Buffer
	if r.IntN(3) > 0 {
		must(0, WriteYAML(&text, append(exportOf(state)[:1], other...)))(t)
		return text.String()
	}
	for _, op := range append(other, events.Op{Kind: events.RoleRevoke, Role: "r0", SID: someSIDs[r.IntN(4)]}) {
		if k := keyOf(&op); k.isLink() && r.IntN(2) == 0 {
			op = *removalOf(&op)
		}
		text.Write(append(must(wire.Append(nil, wire.JSON, &op))(t), '\n'))
	}
	return text.String()
}

func TestAnExcerptGivesThePlanOfTheWhole(t *testing.T) {
	t.Parallel()
	// Longer names have near ones, and sparse policies have names that nothing else knows.
	lengthen := strings.NewReplacer("u0", "user0", "u1", "user1", "u2", "user2", "u3", "user3", "g0", "group0", "g1", "group1", "g2", "group2").Replace
	met := map[string]int{}
	for seed := range uint64(1200) {
		r, with := rand.New(rand.NewPCG(seed, 7)), flavour{expressions: seed%3 == 0, format2: seed%2 == 0}
		ops := slices.DeleteFunc(randomPolicy(func(uint64) uint64 { return seed }, with), func(op events.Op) bool {
			return (keyOf(&op).isLink() || op.User != "") && r.Uint64N(5) < seed%5
		})
		short := store(t, engine.New(), must(fileOf(ops, with).Plan(nil, false))(t).Mutations()...)
		state := apply(t, engine.New(), lengthen(strings.ReplaceAll(yamlOf(t, short), "ROLE_ADMIN", "r0")))
		if seed%4 == 0 {
			state = must(engine.Decode(encodedState(t, state)))(t)
		}
		text := lengthen(strings.ReplaceAll(smallFile(t, r, short, with), "ROLE_ADMIN", "r0"))
		file := must(Parse("f", []byte(text)))(t)
		whole, wholeErr := file.Plan(exportOf(state), false)
		part, err := file.PlanWithin(0, excerptFor(t, state, file), false)
		switch {
		case errors.Is(err, ErrNeedsWhole):
			met["needs whole"]++
			continue
		case err != nil || wholeErr != nil:
			if fmt.Sprint(err) != fmt.Sprint(wholeErr) {
				t.Fatalf("seed %d: got %v, want %v", seed, err, wholeErr)
			}
			continue
		}
		outcome := func(p *Plan) string {
			var changes []string
			for _, c := range p.Changes {
				lost, gained := c.Entries()
				changes = append(changes, fmt.Sprint(c, c.Adds(), c.Removes(), len(lost), len(gained)))
			}
			slices.Sort(changes)
			return fmt.Sprintln(changes, p.Unnamed, p.LostFinals, p.Warnings) + yamlOf(t, store(t, state, p.Mutations()...))
		}
		if got, want := outcome(part), outcome(whole); got != want {
			t.Fatalf("seed %d: the file\n%s\non\n%s\ngives\n%s\nwant\n%s", seed, text, yamlOf(t, state), got, want)
		}
		met["planned"]++
		for _, w := range part.Warnings {
			if strings.Contains(w.Message, "did you mean") {
				met["near name"]++
			}
		}
	}
	if met["planned"] < 700 || met["needs whole"] == 0 || met["near name"] == 0 {
		t.Errorf("this shows little: %v", met)
	}
}

func encodedState(t *testing.T, state *engine.State) []byte {
	var data bytes.Buffer
	must(0, state.Encode(&data))(t)
	return data.Bytes()
}

func TestAnExcerptDoesNotGrowWithThePolicy(t *testing.T) {
	file := must(Parse("f", []byte("objects: {doc:7: {parent: dir:1, entries: [{sid: group:staff, allow: READ}, {sid: user:u7, deny: READ}]}}")))(t)
	sizeAmong := func(count int) int {
		text := "objects:\n  dir:1: {}\n"
		for i := range count {
			text += fmt.Sprintf("  doc:%d: {parent: dir:1, entries: [{sid: group:staff, allow: READ}, {sid: user:u%[1]d, allow: WRITE}]}\n", i)
		}
		present := excerptFor(t, apply(t, engine.New(), text), file)
		if plan := must(file.PlanWithin(0, present, false))(t); plan.Unnamed != count {
			t.Errorf("%d of %d are unnamed", plan.Unnamed, count)
		}
		return len(present.ops) + len(present.acls.items)
	}
	if small, large := sizeAmong(20), sizeAmong(400); large > small+1 || large > 6 {
		t.Errorf("%d ops became %d", small, large)
	}
}

func TestAPlanFromAnExcerptFailsIfAnObjectHasChanged(t *testing.T) {
	state := apply(t, engine.New(), "objects: {doc:1: {}, doc:other: {}}")
	file := must(Parse("f", []byte("objects: {doc:1: {inherit: false}, doc:2: {}}")))(t)
	plan := must(file.PlanWithin(0, excerptFor(t, state, file), false))(t)
	for object, outdates := range map[string]bool{"doc:1": true, "doc:2": true, "doc:other": false} {
		later := apply(t, state, "objects: {"+object+": {owner: user:ann}}")
		_, verdict := later.Apply(later.Revision()+1, later.LogTime(), must(new(plan.Part(0)).Encode())(t))
		if refused := verdict.Err != nil; refused != outdates || refused && !plan.Outdated(plan.Locate(0, verdict.Err)) {
			t.Errorf("after a change to %s: %v", object, verdict.Err)
		}
	}
}
