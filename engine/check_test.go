package engine_test

import (
	"errors"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func office(t testing.TB) *engine.State {
	return mustApply(t, engine.New(), append([]string{
		`{"op":"permission.define","name":"Share"}`,
		`{"op":"member.add","group":"eng","sid":"user:ann","not_after":"2030-01-01T00:00:00Z"}`,
		`{"op":"role.grant","role":"ROLE_LEAD","sid":"group:eng"}`,
		`{"op":"role.include","role":"ROLE_LEAD","includes":"ROLE_STAFF"}`,
		`{"op":"acl.put","object":"dir:1","entries":[{"sid":"everyone","allow":["WRITE"]},{"sid":"role:ROLE_STAFF","allow":["READ","share"]}]}`,
		`{"op":"acl.put","object":"doc:1","parent":"dir:1","entries":[{"sid":"user:ann","deny":["READ"],"not_after":"2020-01-01T00:00:00Z"},
			{"sid":"group:eng","allow":["DELETE"],"schedule":{"days":["mon"],"from":"09:00","to":"17:00","zone":"Europe/Berlin"}}]}`,
		`{"op":"acl.put","object":"doc:large","parent":"dir:1"}`,
	}, numbered(`{"op":"entry.add","object":"doc:large","entry":{"sid":"user:<i>","allow":["READ"]}}`, 1, 200)...)...)
}

func TestCheckAllocatesNothing(t *testing.T) {
	s := office(t)
	for name, q := range map[string]engine.Check{
		"inherited":     {Caller: engine.Caller{User: "ann"}, Object: "doc:1", Permission: events.Named("READ")},
		"scheduled":     {Caller: engine.Caller{User: "ann", IP: "::1"}, Object: "doc:1", Permission: events.Named("delete")},
		"vouched roles": {Caller: engine.Caller{User: "new", Roles: []string{"x", "ROLE_LEAD"}}, Object: "doc:1", Permission: events.Named("CREATE", "SHARE")},
		"anonymous":     {Object: "doc:1", Permission: events.Named("WRITE")},
		"only roles":    {Caller: engine.Caller{User: "ann", Roles: []string{"ROLE_STAFF"}, OnlyRoles: true}, Object: "doc:1", Permission: events.Named("READ")},
		"anonymous as":  {Caller: engine.Caller{AnonymousAs: "77", OnlyRoles: true}, Object: "doc:large", Permission: events.Named("READ")},
		"large ACL":     {Caller: engine.Caller{User: "77"}, Object: "doc:large", Permission: events.Named("READ")},
	} {
		var decision engine.Decision
		if allocations := testing.AllocsPerRun(100, func() { decision, _ = s.Check(&q, noon) }); allocations != 0 || !decision.Allowed {
			t.Errorf("%s: %+v with %v allocations", name, decision, allocations)
		}
	}
}

func TestCheckAllocatesNothingUnderFormat2(t *testing.T) {
	s := mustApply(t, mustApply(t, office(t), `{"op":"format.upgrade","to":2}`), `{"op":"settings.set","strict":true}`,
		`{"op":"permission.define","name":"EDITOR","mask":["READ","CREATE"]}`,
		`{"op":"entry.add","object":"dir:1","entry":{"sid":"group:eng","allow":["EDITOR"]}}`,
		`{"op":"entry.add","object":"dir:1","entry":{"sid":"group:eng","deny":["ADMINISTRATION"],"final":true}}`)
	for _, caller := range []engine.Caller{{User: "ann"}, {User: "new", Groups: []string{"x", "eng"}}} {
		q := engine.Check{Caller: caller, Object: "doc:1", Permission: events.Named("ADMINISTRATION", "editor")}
		var decision engine.Decision
		if allocations := testing.AllocsPerRun(100, func() { decision, _ = s.Check(&q, noon) }); allocations != 0 || !decision.Allowed {
			t.Errorf("%s: %+v with %v allocations", caller.User, decision, allocations)
		}
	}
}

func TestExplanationShowsThePath(t *testing.T) {
	decision, err := office(t).Check(&engine.Check{Caller: engine.Caller{User: "ann", Explain: true}, Object: "doc:1", Permission: events.Named("READ")}, noon)
	const want = `{"deciding":[{"acl":"dir:1","index":1,"entry":{"sid":"role:ROLE_STAFF","allow":["READ","Share"]},` +
		`"path":["user:ann","group:eng","role:ROLE_LEAD","role:ROLE_STAFF"]}],` +
		`"passed_over":[{"acl":"doc:1","index":0,"entry":{"sid":"user:ann","deny":["READ"],"not_after":"2020-01-01T00:00:00Z"},"path":["user:ann"],"obstacle":"expired"}],` +
		`"visited":["doc:1","dir:1"],"sids":["user:ann","group:eng","role:ROLE_LEAD","role:ROLE_STAFF","authenticated","everyone"],"steady_until":"2030-01-01T00:00:00Z"}`
	if got := asJSON(decision.Explanation); err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestMalformedQuestionsAreErrors(t *testing.T) {
	s := office(t)
	for want, spoil := range map[string]func(*engine.Check){
		"invalid: object":                     func(q *engine.Check) { q.Object = "dir" },
		"too_large: object":                   func(q *engine.Check) { q.Object += events.Object(strings.Repeat("x", 1024)) },
		"invalid: permission":                 func(q *engine.Check) { q.Permission = nil },
		"invalid: permission must":            func(q *engine.Check) { q.Permission = events.Named("WRITE", "") },
		"invalid: unknown permission":         func(q *engine.Check) { q.Permission = events.Named("WRITE", "ſhare") },
		"too_large: user":                     func(q *engine.Check) { q.User = strings.Repeat("x", 1025) },
		"too_large: anonymous_as":             func(q *engine.Check) { q.AnonymousAs = strings.Repeat("x", 1025) },
		"invalid: anonymous_as":               func(q *engine.Check) { q.User, q.AnonymousAs = "ann", "ann" },
		"invalid: authentication: remembered": func(q *engine.Check) { q.AnonymousAs, q.Authentication = "ann", engine.Remembered },
		"invalid: roles":                      func(q *engine.Check) { q.Roles = []string{""} },
		"invalid: ip":                         func(q *engine.Check) { q.IP = "localhost" },
		"invalid: authentication: full":       func(q *engine.Check) { q.Authentication = engine.Full },
		"invalid: authentication: anonymous":  func(q *engine.Check) { q.User, q.Authentication = "ann", engine.Anonymous },
		`invalid: authentication: "remember"`: func(q *engine.Check) { q.User, q.Authentication = "ann", "remember" },
	} {
		q := engine.Check{Object: "dir:1", Permission: events.Named("WRITE")}
		spoil(&q)
		if decision, err := s.Check(&q, noon); err == nil || !strings.HasPrefix(err.Error(), want) || decision.Allowed {
			t.Errorf("want %s, got %+v, %v", want, decision, err)
		}
	}
}

// Questions to different states at different times share the caches of SIDs, and must not see each other's.
func TestConcurrentQuestionsAgreeWithTheTwin(t *testing.T) {
	g, s, tw := newGenerator(7), engine.New(), newTwin()
	var askers sync.WaitGroup
	for round := range uint64(150) {
		m := &events.Mutation{Ops: []events.Op{g.op()}}
		s, _ = applyMutation(s, m)
		tw, _ = tw.apply(m, s.Revision())
		s, tw := s, tw
		askers.Go(func() {
			for g, n := newGenerator(round), 0; n < 30; n++ {
				compareCheck(t, s, tw, g.check())
			}
		})
	}
	askers.Wait()
}

func TestReadPagesAddUpToTheWhole(t *testing.T) {
	questions := []engine.Read{{Settings: true}, {Object: "doc:1"}, {Type: "dir"}, {User: "ann"}, {Group: "eng"}, {Group: "all"}, {Role: "ROLE_B"}}
	for seed := range uint64(20) {
		s := newGenerator(seed).state(300)
		for _, q := range questions {
			whole, err := s.Read(&q)
			q.Limit = new(2)
			joined, _ := s.Read(&q)
			for joined.Cursor != "" {
				q.Cursor = joined.Cursor
				page, _ := s.Read(&q)
				joined.Entries, joined.Permissions = append(joined.Entries, page.Entries...), append(joined.Permissions, page.Permissions...)
				joined.Groups, joined.Roles = append(joined.Groups, page.Groups...), append(joined.Roles, page.Roles...)
				joined.Members, joined.Cursor = append(joined.Members, page.Members...), page.Cursor
			}
			if err != nil || !reflect.DeepEqual(joined, whole) {
				t.Fatalf("seed %d: %v\n got %s\nwant %s", seed, err, asJSON(joined), asJSON(whole))
			}
		}
	}
}

func TestReadShowsBothEndsOfALink(t *testing.T) {
	stored, err := office(t).Read(&engine.Read{Group: "eng"})
	const want = `{"exists":true,"groups":[],"roles":[{"sid":"role:ROLE_LEAD"}],"members":[{"sid":"user:ann","not_after":"2030-01-01T00:00:00Z"}]}`
	if got := asJSON(stored); err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestReadRefusesACursorThatDoesNotFit(t *testing.T) {
	s := office(t)
	first, _ := s.Read(&engine.Read{Object: "doc:large", Limit: new(2)})
	if _, err := s.Read(&engine.Read{Object: "doc:1", Cursor: first.Cursor}); !errors.Is(err, events.Invalid) {
		t.Errorf("another object's cursor: %v", err)
	}
	s = mustApply(t, s, `{"op":"user.delete","user":"1"}`)
	if _, err := s.Read(&engine.Read{Object: "doc:large", Cursor: first.Cursor}); !errors.Is(err, events.Conflict) {
		t.Errorf("a cursor from before a change: %v", err)
	}
}
