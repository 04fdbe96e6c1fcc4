package engine_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// world is a random policy with enough objects and users that both ways of filling a page get their turn.
type world struct {
	generator
	state   *engine.State
	objects []events.Object
	users   []string
}

var someConditions = []string{"principal.level > 0", "hasRole('B')", "#open", "authentication.name == 'ann'", "isFullyAuthenticated()"}

func newWorld(seed uint64, objects, users int) *world {
	w := &world{generator: newGenerator(seed), objects: slices.Clone(someObjects), users: slices.Clone(someUsers)}
	w.state = w.generator.state(40)
	for i := range users {
		w.users = append(w.users, fmt.Sprint("u", i))
		w.apply(events.Op{Kind: events.MemberAdd, Group: pick(w.generator, "eng", "Ops", "idle", "idle", "idle"), SID: events.User(w.users[len(w.users)-1])})
	}
	sparse := pick(w.generator, 2, 10, 60)
	for i := range objects {
		op := events.Op{Kind: events.ACLPut, Object: events.Object(fmt.Sprintf("%s:%d", pick(w.generator, "doc", "doc", "doc", "dir", "doc2"), w.IntN(1000)*1000+i))}
		op.Parent = sometimes(w.generator, pick(w.generator, 1, 2), new(w.objects[w.IntN(min(len(w.objects), 8+i/8))]))
		op.Inherit = sometimes(w.generator, 12, new(false))
		if w.oneIn(sparse) {
			op.Entries = w.conditionalEntries()
		} else if seed%3 == 0 {
			op.Entries = []events.Entry{{SID: events.Group("eng"), Allow: events.Named("DELETE")}}
		}
		if !w.apply(op) {
			op.Parent = nil
			w.apply(op)
		}
		w.objects = append(w.objects, op.Object)
	}
	if seed%2 == 0 {
		for _, name := range someTypes {
			w.apply(events.Op{Kind: events.TypePut, Type: name})
		}
	}
	if w.format2 {
		w.users = append(w.users, spareName)
	}
	slices.Sort(w.objects)
	slices.Sort(w.users)
	return w
}

func (w *world) conditionalEntries() []events.Entry {
	entries := w.entries()
	for i := range entries {
		entries[i].When = sometimes(w.generator, 6, pick(w.generator, someConditions...))
		if w.oneIn(6) {
			entries[i].SID = events.User(pick(w.generator, w.users...))
		}
	}
	return entries
}

func (w *world) apply(ops ...events.Op) bool {
	var verdict engine.Verdict
	w.state, verdict = applyMutation(w.state, &events.Mutation{Ops: ops})
	return verdict.Err == nil
}

func (w *world) question() *engine.Check {
	for {
		q := &engine.Check{Caller: w.caller(), Object: pick(w.generator, w.objects...), Permission: w.permissions()}
		q.Context = sometimes(w.generator, 2, map[string]any{"open": w.oneIn(2)})
		if _, err := w.state.Check(q, noon); err == nil {
			return q
		}
	}
}

func allows(t testing.TB, s *engine.State, caller engine.Caller, object events.Object, permission ...events.Permission) bool {
	decision, err := s.Check(&engine.Check{Caller: caller, Object: object, Permission: permission}, noon)
	if err != nil {
		t.Fatal(err)
	}
	return decision.Allowed
}

func isStored(s *engine.State, q engine.Read) bool {
	q.Limit = new(1)
	stored, _ := s.Read(&q)
	return stored.Exists
}

// allowedObjects is list.objects by brute force.
func (w *world) allowedObjects(t testing.TB, q *engine.ListObjects) (allowed []events.Object) {
	for _, object := range w.objects {
		if kind, _ := object.Split(); kind == q.Type && (q.Within == "" || slices.Contains(w.state.Ancestors(object), q.Within)) &&
			allows(t, w.state, q.Caller, object, q.Permission...) && isStored(w.state, engine.Read{Object: object}) {
			allowed = append(allowed, object)
		}
	}
	return allowed
}

// everyPage follows the cursors, and fails on a page before the last that is short, or a needless last page.
func everyPage[Item any](t testing.TB, paging *engine.Paging, fetch func() ([]Item, string, error)) (all []Item) {
	t.Helper()
	for paging.Cursor = ""; ; {
		items, cursor, err := fetch()
		switch {
		case err != nil:
			t.Fatal(err)
		case items == nil, len(items) > *paging.Limit, cursor != "" && len(items) < *paging.Limit:
			t.Fatalf("a page of %d has %#v and the cursor %q", *paging.Limit, items, cursor)
		}
		if all, paging.Cursor = append(all, items...), cursor; cursor == "" {
			return all
		}
	}
}

func TestListObjectsAgreesWithCheck(t *testing.T) {
	listed := 0
	for _, seed := range seeds(60, 30) {
		w := newWorld(seed, 400, 0)
		// Pages come in turn from a state and from its snapshot, as from two nodes.
		nodes := []*engine.State{w.state, reloaded(t, w.state)}
		for range 20 {
			c := w.question()
			q := &engine.ListObjects{Caller: c.Caller, Type: pick(w.generator, someTypes...), Permission: c.Permission, Paging: engine.Paging{Limit: new(2)}}
			bare := allows(t, w.state, q.Caller, events.Object(q.Type+":bare"), q.Permission...)
			got := everyPage(t, &q.Paging, func() ([]events.Object, string, error) {
				page, err := pick(w.generator, nodes...).ListObjects(q, noon)
				if page.AllowedWithoutACL != bare || (q.Cursor != "" && len(page.Objects) == 0) {
					t.Fatalf("seed %d: %+v gave %+v", seed, q, page)
				}
				return page.Objects, page.Cursor, err
			})
			if want := w.allowedObjects(t, q); !slices.Equal(got, want) {
				t.Fatalf("seed %d: %+v\n got %v\nwant %v", seed, q, got, want)
			}
			listed += len(got)
		}
	}
	if listed < 7000 {
		t.Fatalf("only %d objects were listed, which shows little", listed)
	}
}

func TestListsWithinAnObjectAndTheirTotalsAgreeWithCheck(t *testing.T) {
	listed := 0
	for _, seed := range seeds(15, 15) {
		w := newWorld(seed, 300, 0)
		for range 20 {
			c := w.question()
			q := &engine.ListObjects{Caller: c.Caller, Type: pick(w.generator, someTypes...), Permission: c.Permission, Count: true, Paging: engine.Paging{Limit: new(10)}}
			q.Within = pick(w.generator, append(w.state.Ancestors(c.Object), pick(w.generator, "", c.Object))...)
			if q.Within != "" && !isStored(w.state, engine.Read{Object: q.Within}) {
				if _, err := w.state.ListObjects(q, noon); !errors.Is(err, events.NotFound) {
					t.Fatalf("seed %d: within %s, which has no ACL: %v", seed, q.Within, err)
				}
				continue
			}
			want := w.allowedObjects(t, q)
			got := everyPage(t, &q.Paging, func() ([]events.Object, string, error) {
				page, err := w.state.ListObjects(q, noon)
				if err == nil && *page.Total != len(want) {
					t.Fatalf("seed %d: %+v gave the total %d, want %d", seed, q, *page.Total, len(want))
				}
				return page.Objects, page.Cursor, err
			})
			if listed += len(got); !slices.Equal(got, want) {
				t.Fatalf("seed %d: %+v\n got %v\nwant %v", seed, q, got, want)
			}
		}
	}
	if listed < 1000 {
		t.Fatalf("only %d objects were listed, which shows little", listed)
	}
}

func TestWithinCostsWhatTheSubtreeDoes(t *testing.T) {
	s := mustApply(t, engine.New(), `{"op":"type.put","type":"doc","entries":[{"sid":"everyone","allow":["READ"]}]}`, `{"op":"acl.put","object":"dir:1"}`,
		`{"op":"acl.put","object":"dir:2","parent":"dir:1"}`, `{"op":"acl.put","object":"doc:z","parent":"dir:2"}`)
	s = mustApply(t, s, numbered(`{"op":"acl.put","object":"doc:<i>"}`, 1, 9000)...)
	page, err := s.ListObjectsWithin(&engine.ListObjects{Type: "doc", Permission: events.Named("READ"), Within: "dir:1", Count: true}, 200)
	if err != nil || len(page.Objects) != 1 || *page.Total != 1 {
		t.Errorf("with 200 steps: %+v, %v", page, err)
	}
}

func TestListSubjectsAgreesWithCheck(t *testing.T) {
	listed := 0
	for _, seed := range seeds(60, 30) {
		w := newWorld(seed, 30, 60)
		nodes := []*engine.State{w.state, reloaded(t, w.state)}
		for range 25 {
			c := w.question()
			c.AnonymousAs = "" // which this list refuses
			q := &engine.ListSubjects{Caller: c.Caller, Object: c.Object, Permission: c.Permission, Paging: engine.Paging{Limit: new(2)}}
			var also []events.SID
			got := everyPage(t, &q.Paging, func() ([]string, string, error) {
				page, err := pick(w.generator, nodes...).ListSubjects(q, noon)
				also = page.Also
				return page.Users, page.Cursor, err
			})
			var want []string
			for _, user := range w.users {
				if c.User = user; isStored(w.state, engine.Read{User: user}) && allows(t, w.state, c.Caller, c.Object, c.Permission...) {
					want = append(want, user)
				}
			}
			if !slices.Equal(got, want) {
				t.Fatalf("seed %d: %+v\n got %v\nwant %v", seed, q, got, want)
			}
			for _, c.User = range []string{"", "nobody known"} {
				if allows(t, w.state, c.Caller, c.Object, c.Permission...) && len(also) == 0 {
					t.Fatalf("seed %d: %+v allows %q, and also is empty", seed, q, c.User)
				}
			}
			listed += len(got)
		}
	}
	if listed < 4000 {
		t.Fatalf("only %d users were listed, which shows little", listed)
	}
}

func TestListPermissionsAgreesWithCheck(t *testing.T) {
	listed := 0
	for _, seed := range seeds(60, 30) {
		w := newWorld(seed, 20, 0)
		defined, _ := w.state.Read(&engine.Read{Settings: true})
		for range 100 {
			c, want := w.question(), []string{}
			for _, p := range defined.Permissions {
				if allows(t, w.state, c.Caller, c.Object, events.Named(p.Name)...) {
					want = append(want, p.Name)
				}
			}
			got, err := w.state.ListPermissions(&engine.ListPermissions{Caller: c.Caller, Object: c.Object}, noon)
			if err != nil || !slices.Equal(got.Permissions, want) || !slices.IsSorted(want) {
				t.Fatalf("seed %d: %+v gave %v, %v; want %v", seed, c, got, err, want)
			}
			listed += len(want)
		}
	}
	if listed < 700 {
		t.Fatalf("only %d permissions were listed, which shows little", listed)
	}
}

func TestPagesUnderWritesRepeatAndMissNothing(t *testing.T) {
	for _, seed := range seeds(60, 30) {
		w := newWorld(seed, 100, 0)
		c := w.question()
		q := &engine.ListObjects{Caller: c.Caller, Type: "doc", Permission: c.Permission, Paging: engine.Paging{Limit: new(2)}}
		stayed := w.allowedObjects(t, q)
		got := everyPage(t, &q.Paging, func() ([]events.Object, string, error) {
			object := pick(w.generator, w.objects...)
			w.apply(pick(w.generator, w.op(), events.Op{Kind: events.ACLDelete, Object: object}, events.Op{Kind: events.ACLPut, Object: object, Entries: w.entries()}))
			now := w.allowedObjects(t, q)
			stayed = slices.DeleteFunc(stayed, func(o events.Object) bool { return !slices.Contains(now, o) })
			page, err := w.state.ListObjects(q, noon)
			return page.Objects, page.Cursor, err
		})
		if !slices.IsSorted(got) || len(slices.Compact(slices.Clone(got))) != len(got) {
			t.Fatalf("seed %d: out of order or repeated: %v", seed, got)
		}
		for _, object := range stayed {
			if !slices.Contains(got, object) {
				t.Fatalf("seed %d: %s stayed allowed, and was missed", seed, object)
			}
		}
	}
}
