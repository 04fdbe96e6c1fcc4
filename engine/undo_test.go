package engine_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

func exported(t *testing.T, s *engine.State) string {
	t.Helper()
	var lines []string
	for op := range s.Ops() {
		line, err := wire.Append(nil, wire.JSON, &op)
		if err != nil {
			t.Fatal(err)
		}
		lines = append(lines, string(line))
	}
	return strings.Join(lines, "\n")
}

func undone(t *testing.T, now, before, after *engine.State, made []events.Op) (*engine.State, engine.Inverse, error) {
	t.Helper()
	inverse, _, err := now.Undo(before, after, made, noon)
	if err != nil {
		return now, inverse, err
	}
	s, verdict := applyMutation(now, &events.Mutation{Ops: inverse.Ops})
	if verdict.Err != nil {
		t.Fatalf("the inverse is refused: %v", verdict.Err)
	}
	return s, inverse, nil
}

func definesAName(before *engine.State, m *events.Mutation) bool {
	return slices.ContainsFunc(m.Ops, func(op events.Op) bool {
		_, unknown := before.SpellOut(events.Named(op.Name))
		return op.Kind == events.PermissionDefine && unknown != nil
	})
}

// Several mutations are undone in reverse, so each undo also meets the changes and the undos that came after it.
func TestAMutationAndItsUndoLeaveTheExportAsItWas(t *testing.T) {
	kinds := map[events.OpKind]int{}
	for _, seed := range seeds(100, 300) {
		g := newGenerator(seed)
		states, mutations := []*engine.State{g.state(60)}, []*events.Mutation{}
		for len(mutations) < 12 {
			before, m := states[len(states)-1], g.mutation()
			if m.ID = ""; definesAName(before, m) {
				continue
			}
			if after, _ := applyMutation(before, m); after.Format() == before.Format() {
				states, mutations = append(states, after), append(mutations, m)
			}
		}
		now := states[len(states)-1]
		for i, m := range slices.Backward(mutations) {
			before, after, want := states[i], states[i+1], exported(t, states[i])
			if g.oneIn(4) { // as when the past is rebuilt from a snapshot
				before = reloaded(t, before)
			}
			var err error
			if now, _, err = undone(t, now, before, after, m.Ops); exported(t, now) != want {
				t.Fatalf("seed %d: undoing %+v: %v\n got %s\nwant %s", seed, m.Ops, err, exported(t, now), want)
			}
			if err == nil {
				kinds[m.Ops[0].Kind]++
			}
		}
	}
	if len(kinds) < 20 || kinds[events.ACLDelete] < 5 || kinds[events.UserDelete] < 5 {
		t.Errorf("too little was undone to show much: %v", kinds)
	}
}

func TestAnUndoKeepsLaterChangesOrSaysWhichAreInTheWay(t *testing.T) {
	const (
		base = `{"op":"acl.put","object":"dir:1"},{"op":"acl.put","object":"doc:1","parent":"dir:1","entries":[{"sid":"user:bob","allow":["READ"]}]},` +
			`{"op":"member.add","group":"eng","sid":"user:bob"}`
		denyBob = `{"op":"entry.add","object":"dir:1","entry":{"sid":"user:bob","deny":["WRITE"]}}`
	)
	for _, c := range []struct{ made, later, refusal string }{
		{`{"op":"acl.delete","object":"doc:1"}`, denyBob, ""},
		{`{"op":"user.put","user":"bob","enabled":false}`, denyBob, ""},
		{`{"op":"member.remove","group":"eng","sid":"user:bob"}`, `{"op":"member.add","group":"eng","sid":"user:ann"}`, ""},
		{`{"op":"acl.update","object":"dir:1","inherit":false}`, denyBob, `the ACL of "dir:1" has changed since, last at revision 4`},
		{`{"op":"acl.delete","object":"doc:1"}`, `{"op":"acl.delete","object":"dir:1"}`, "later changes stand in the way"},
		{`{"op":"acl.put","object":"dir:2"}`, `{"op":"acl.put","object":"doc:2","parent":"dir:2"}`, "is the parent of 1 more"},
		{`{"op":"user.delete","user":"bob"}`, `{"op":"role.grant","role":"R","sid":"user:bob"}`, `"user:bob" has been used since`},
		{`{"op":"user.rename","user":"bob","new_name":"rob"}`, strings.ReplaceAll(denyBob, "bob", "rob"), "rename it back"},
		{`{"op":"user.put","user":"bob","attributes":{"a":1}}`, `{"op":"user.put","user":"bob","enabled":false}`, `"user:bob" has changed since`},
		{`{"op":"role.grant","role":"R","sid":"user:bob"}`, `{"op":"role.revoke","role":"R","sid":"user:bob"}`, "already taken all of it back"},
	} {
		before := mustApply(t, mustApply(t, engine.New(), `{"op":"format.upgrade","to":2}`), base)
		made, _ := events.Decode([]byte(`{"ops":[` + c.made + `]}`))
		after := mustApply(t, before, c.made)
		got, _, err := undone(t, mustApply(t, after, c.later), before, after, made.Ops)
		if c.refusal != "" && (!errors.Is(err, events.Conflict) || !strings.Contains(err.Error(), c.refusal)) {
			t.Errorf("%s, then %s: %v", c.made, c.later, err)
		}
		if c.refusal == "" && exported(t, got) != exported(t, mustApply(t, before, c.later)) {
			t.Errorf("%s, then %s: %v\n%s", c.made, c.later, err, exported(t, got))
		}
	}
}

func TestALargeCascadeComesBackInPartsAndNothingElseDoes(t *testing.T) {
	before := mustApply(t, engine.New(), `{"op":"acl.put","object":"dir:1"}`)
	for part := range 3 {
		m := &events.Mutation{}
		for i := range 4000 {
			m.Ops = append(m.Ops, events.Op{Kind: events.ACLPut, Object: events.Object(fmt.Sprint("a:", part*4000+i)), Parent: new(events.Object("dir:1")), Owner: new(events.User("bob"))})
		}
		before, _ = applyMutation(before, m)
	}
	after := mustApply(t, before, `{"op":"acl.delete","object":"dir:1","cascade":true}`)
	now, first, _ := undone(t, after, before, after, nil)
	now, last, err := undone(t, now, before, after, nil)
	if !first.More || last.More || exported(t, now) != exported(t, before) {
		t.Errorf("parts of %d and %d ops, %v", len(first.Ops), len(last.Ops), err)
	}
	after = mustApply(t, before, `{"op":"user.delete","user":"bob"}`)
	if _, _, err := undone(t, after, before, after, nil); !errors.Is(err, events.TooLarge) {
		t.Errorf("12,000 owners: %v", err)
	}
}
