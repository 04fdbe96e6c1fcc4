package engine_test

import (
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func TestExportPagesAddUpToOps(t *testing.T) {
	state, verdict := engine.New().Apply(1, time.Time{}, []byte(`{"ops":[
		{"op":"permission.define","name":"A"}, {"op":"permission.define","name":"B"},
		{"op":"user.put","user":"ann"}, {"op":"member.add","group":"a","sid":"user:ann"}, {"op":"member.add","group":"b","sid":"user:ann"},
		{"op":"role.grant","role":"R","sid":"group:a"}, {"op":"role.grant","role":"S","sid":"group:a"},
		{"op":"acl.put","object":"doc:1","entries":[{"sid":"user:a","allow":[1]},{"sid":"user:b","deny":[1]},{"sid":"user:c","allow":["A"]}]},
		{"op":"acl.put","object":"doc:2","parent":"doc:1"},
		{"op":"rules.put","scope":"method","rules":[{"method":"a"},{"method":"b"},{"method":"c"}]}]}`))
	if verdict.Err != nil {
		t.Fatal(verdict.Err)
	}
	for limit := 1; limit < 20; limit++ {
		var ops []events.Op
		for q := (engine.Export{Limit: &limit}); ; {
			page, err := state.Export(&q)
			if err != nil {
				t.Fatal(err)
			}
			if page.Continues {
				last := &ops[len(ops)-1]
				last.Entries, last.Rules = append(last.Entries, page.Ops[0].Entries...), append(last.Rules, page.Ops[0].Rules...)
				page.Ops = page.Ops[1:]
			}
			if ops, q.Cursor = append(ops, page.Ops...), page.Cursor; q.Cursor == "" {
				break
			}
			later, _ := state.Apply(2, time.Time{}, []byte(`{"ops":[]}`))
			if _, err := later.Export(&q); !errors.Is(err, events.Conflict) {
				t.Fatalf("a cursor at another revision gave %v", err)
			}
		}
		if want := slices.Collect(state.Ops()); !reflect.DeepEqual(ops, want) {
			t.Fatalf("limit %d: got %+v\nwant %+v", limit, ops, want)
		}
	}
}
