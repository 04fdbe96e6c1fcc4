package engine_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func TestListChildrenAgreesWithRead(t *testing.T) {
	listed := 0
	for _, seed := range seeds(10, 10) {
		w := newWorld(seed, 200, 0)
		nodes, children := []*engine.State{w.state, reloaded(t, w.state)}, map[events.Object][]events.Object{}
		for _, object := range w.objects {
			stored, _ := w.state.Read(&engine.Read{Object: object})
			children[stored.Parent] = append(children[stored.Parent], object)
		}
		for _, parent := range w.objects {
			q := &engine.ListChildren{Object: parent, Prefix: pick(w.generator, "", "", "d", "doc", "doc:", "doc:1", "dir:a", "e")}
			q.Limit = new(pick(w.generator, 1, 2, 100))
			if !isStored(w.state, engine.Read{Object: parent}) {
				if _, err := w.state.ListChildren(q); !errors.Is(err, events.NotFound) {
					t.Fatalf("seed %d: %s has no ACL: %v", seed, parent, err)
				}
				continue
			}
			got := everyPage(t, &q.Paging, func() ([]events.Object, string, error) {
				page, err := pick(w.generator, nodes...).ListChildren(q)
				return page.Objects, page.Cursor, err
			})
			want := slices.DeleteFunc(children[parent], func(child events.Object) bool { return !strings.HasPrefix(string(child), q.Prefix) })
			if listed += len(got); !slices.Equal(got, want) {
				t.Fatalf("seed %d: %+v\n got %v\nwant %v", seed, q, got, want)
			}
		}
	}
	if listed < 1000 {
		t.Fatalf("only %d children were listed, which shows little", listed)
	}
}

func TestACursorOfChildrenSurvivesWritesAndFitsOnlyItsQuestion(t *testing.T) {
	s := office(t)
	first, _ := s.ListChildren(&engine.ListChildren{Object: "dir:1", Paging: engine.Paging{Limit: new(1)}})
	next := engine.Paging{Cursor: first.Cursor}
	for _, q := range []engine.ListChildren{{Object: "doc:1", Paging: next}, {Object: "dir:1", Prefix: "doc:", Paging: next}, {Object: "dir"}} {
		if _, err := s.ListChildren(&q); !errors.Is(err, events.Invalid) {
			t.Errorf("%+v: %v", q, err)
		}
	}
	s = mustApply(t, s, `{"op":"acl.delete","object":"doc:1"}`)
	if page, err := s.ListChildren(&engine.ListChildren{Object: "dir:1", Paging: next}); err != nil || !slices.Equal(page.Objects, []events.Object{"doc:large"}) {
		t.Errorf("after the last item was deleted: %+v, %v", page, err)
	}
}
