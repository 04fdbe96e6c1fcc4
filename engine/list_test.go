package engine_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func TestAlsoNamesWhatReachesPastTheList(t *testing.T) {
	for _, c := range []struct {
		entries    string
		permission uint32
		want       string
	}{
		{`{"sid":"user:ann","allow":[1]},{"sid":"group:eng","allow":[1]}`, 1, "[]"},
		{`{"sid":"everyone","allow":[1]}`, 1, "[everyone]"},
		{`{"sid":"role:B","allow":[1]},{"sid":"authenticated","allow":[1]},{"sid":"role:A","allow":[1]},{"sid":"role:W","allow":[2]}`, 1, "[authenticated role:A role:B]"},
		{`{"sid":"role:A","deny":[1]},{"sid":"role:A","allow":[1]}`, 1, "[]"},
		{`{"sid":"role:A","allow":[1]},{"sid":"everyone","deny":[1]}`, 1, "[]"},
		{`{"sid":"everyone","allow":[1]},{"sid":"authenticated","deny":[1]}`, 1, "[everyone]"},
		{`{"sid":"role:A","allow":[1],"not_after":"2020-01-01T00:00:00Z"}`, 1, "[]"},
		{`{"sid":"role:ROLE_ANONYMOUS","allow":[1]}`, 1, "[role:ROLE_ANONYMOUS]"},
		{`{"sid":"role:A","allow":[1]}`, 3, "[]"},
		{`{"sid":"role:A","allow":[1]},{"sid":"role:B","allow":[2]}`, 3, "[role:A role:B]"},
	} {
		// With a crowd, the ACL is one that is searched by SID.
		for _, crowd := range []int{0, 100} {
			s := mustApply(t, engine.New(), slices.Concat(
				[]string{`{"op":"acl.put","object":"dir:1","entries":[` + c.entries + `]}`, `{"op":"acl.put","object":"doc:1","parent":"dir:1"}`},
				numbered(`{"op":"entry.add","object":"dir:1","entry":{"sid":"user:u<i>","allow":[4]}}`, 1, crowd))...)
			page, err := s.ListSubjects(&engine.ListSubjects{Object: "doc:1", Permission: events.Permissions{{Mask: c.permission}}}, noon)
			if got := fmt.Sprint(page.Also); err != nil || got != c.want || page.Also == nil {
				t.Errorf("%s among %d: got %s, %v; want %s", c.entries, crowd, got, err, c.want)
			}
		}
	}
}

func shelf(t *testing.T) *engine.State {
	return mustApply(t, engine.New(), slices.Concat(
		numbered(`{"op":"acl.put","object":"doc:<i>","entries":[{"sid":"group:eng","allow":["READ"]}]}`, 1, 300),
		numbered(`{"op":"member.add","group":"eng","sid":"user:u<i>"}`, 1, 300))...)
}

func TestACursorFitsOnlyItsQuestion(t *testing.T) {
	s := shelf(t)
	first := engine.ListObjects{Caller: engine.Caller{User: "u1"}, Type: "doc", Permission: events.Named("READ"), Paging: engine.Paging{Limit: new(2)}}
	page, _ := s.ListObjects(&first, noon)
	first.Cursor = page.Cursor
	for name, change := range map[string]func(*engine.ListObjects){
		"user":           func(q *engine.ListObjects) { q.User = "u2" },
		"roles":          func(q *engine.ListObjects) { q.Roles = []string{"R"} },
		"only_roles":     func(q *engine.ListObjects) { q.OnlyRoles = true },
		"authentication": func(q *engine.ListObjects) { q.Authentication = engine.Remembered },
		"ip":             func(q *engine.ListObjects) { q.IP = "10.0.0.1" },
		"context":        func(q *engine.ListObjects) { q.Context = map[string]any{"a": true} },
		"at":             func(q *engine.ListObjects) { q.At = noon },
		"type":           func(q *engine.ListObjects) { q.Type = "dir" },
		"permission":     func(q *engine.ListObjects) { q.Permission = events.Named("WRITE") },
		"cursor":         func(q *engine.ListObjects) { q.Cursor = "!" + q.Cursor },
	} {
		q := first
		change(&q)
		if _, err := s.ListObjects(&q, noon); !errors.Is(err, events.Invalid) {
			t.Errorf("with another %s: %v", name, err)
		}
	}
	if _, err := s.ListSubjects(&engine.ListSubjects{Object: "doc:1", Permission: first.Permission, Paging: first.Paging}, noon); !errors.Is(err, events.Invalid) {
		t.Errorf("with another call: %v", err)
	}
	guest := engine.ListObjects{Caller: engine.Caller{AnonymousAs: "u1", Groups: []string{"eng"}}, Type: "doc", Permission: first.Permission}
	guest.Limit = new(2)
	page, _ = s.ListObjects(&guest, noon)
	guest.AnonymousAs, guest.Cursor = "u2", page.Cursor
	if _, err := s.ListObjects(&guest, noon); !errors.Is(err, events.Invalid) {
		t.Errorf("with another anonymous_as: %v", err)
	}
	same := first
	same.Permission, same.Authentication, same.Explain, same.Limit = events.Permissions{{Mask: 1}}, engine.Full, true, new(1)
	if page, err := s.ListObjects(&same, noon); err != nil || !slices.Equal(page.Objects, []events.Object{"doc:100"}) || page.Explanation[0].Explanation.Deciding[0].ACL != "doc:100" {
		t.Errorf("the same question in other words gave %+v, %v", page, err)
	}
}

func TestAPageIsFullOrAnErrorWhateverTheBudget(t *testing.T) {
	s, paging := shelf(t), engine.Paging{Limit: new(50)}
	for name, list := range map[string]func(steps int) (int, string, error){
		"objects": func(steps int) (int, string, error) {
			page, err := s.ListObjectsWithin(&engine.ListObjects{Caller: engine.Caller{User: "u1"}, Type: "doc", Permission: events.Named("READ"), Paging: paging}, steps)
			return len(page.Objects), page.Cursor, err
		},
		"subjects": func(steps int) (int, string, error) {
			page, err := s.ListSubjectsWithin(&engine.ListSubjects{Object: "doc:1", Permission: events.Named("READ"), Paging: paging}, steps)
			return len(page.Users), page.Cursor, err
		},
	} {
		refused := 0
		for steps := range 1500 {
			count, cursor, err := list(steps)
			if errors.Is(err, events.TooLarge) && count == 0 {
				refused++
			} else if err != nil || count != 50 || cursor == "" {
				t.Fatalf("%s within %d steps: %d items, cursor %q, %v", name, steps, count, cursor, err)
			}
		}
		if refused == 0 || refused == 1500 {
			t.Errorf("%s: %d of 1500 budgets were too small", name, refused)
		}
	}
}

func TestMalformedListsAreErrors(t *testing.T) {
	s, read := shelf(t), events.Named("READ")
	failure := func(_ any, err error) error { return err }
	for name, err := range map[string]error{
		"a type with a colon":   failure(s.ListObjects(&engine.ListObjects{Type: "doc:1", Permission: read}, noon)),
		"an unknown permission": failure(s.ListObjects(&engine.ListObjects{Type: "doc", Permission: events.Named("FLY")}, noon)),
		"a limit of zero":       failure(s.ListObjects(&engine.ListObjects{Type: "doc", Permission: read, Paging: engine.Paging{Limit: new(0)}}, noon)),
		"a bad address":         failure(s.ListSubjects(&engine.ListSubjects{Caller: engine.Caller{IP: "host"}, Object: "doc:1", Permission: read}, noon)),
		"no permission":         failure(s.ListSubjects(&engine.ListSubjects{Object: "doc:1"}, noon)),
		"no id":                 failure(s.ListPermissions(&engine.ListPermissions{Object: "doc"}, noon)),
	} {
		if !errors.Is(err, events.Invalid) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
