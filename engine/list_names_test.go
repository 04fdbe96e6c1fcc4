package engine_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func TestListNamesHasWhatTheExportNames(t *testing.T) {
	listed := 0
	for _, seed := range seeds(10, 10) {
		w := newWorld(seed, 200, 0)
		s := mustApply(t, w.state, `{"op":"acl.put","object":"doc2:1"},{"op":"acl.put","object":"doc-x:1"},{"op":"acl.put","object":"docs:1"}`)
		for kind, known := range namesInOps(s) {
			for _, prefix := range []string{"", "d", "doc", "doc:", "u", "ROLE_", "g", "zz"} {
				q := &engine.ListNames{Kind: kind, Prefix: prefix, Paging: engine.Paging{Limit: new(pick(w.generator, 1, 2, 100))}}
				got := everyPage(t, &q.Paging, func() ([]string, string, error) {
					page, err := s.ListNames(q)
					return page.Names, page.Cursor, err
				})
				want := slices.DeleteFunc(slices.Sorted(maps.Keys(known)), func(name string) bool { return !strings.HasPrefix(name, prefix) })
				if listed += len(got); !slices.Equal(got, want) {
					t.Fatalf("seed %d: %+v\n got %v\nwant %v", seed, q, got, want)
				}
			}
		}
	}
	if listed < 1000 {
		t.Fatalf("only %d names were listed, which shows little", listed)
	}
}

func namesInOps(s *engine.State) map[engine.NameKind]map[string]bool {
	names := map[engine.NameKind]map[string]bool{"users": {}, "groups": {}, "roles": {}, "types": {}, "objects": {}, "roots": {}}
	for op := range s.Ops() {
		sids := append([]events.SID{op.SID, events.SID("user:" + op.User), events.SID("group:" + op.Group), events.SID("role:" + op.Role), events.SID("role:" + op.Includes)}, op.Managers...)
		if op.Owner != nil {
			sids = append(sids, *op.Owner)
		}
		for _, entry := range op.Entries {
			sids = append(sids, entry.SID)
		}
		for _, sid := range sids {
			if kind, name, _ := strings.Cut(string(sid), ":"); name != "" {
				names[engine.NameKind(kind+"s")][name] = true
			}
		}
		if op.Type != "" {
			names["types"][op.Type] = true
		}
		if op.Object != "" {
			typeName, _ := op.Object.Split()
			names["types"][typeName], names["objects"][string(op.Object)] = true, true
			if op.Parent == nil {
				names["roots"][string(op.Object)] = true
			}
		}
	}
	return names
}

func TestAPageOfLongNamesFitsAMessageAndMarksDisabledUsers(t *testing.T) {
	s := engine.New()
	for i := range 700 {
		s = mustApply(t, s, fmt.Sprintf(`{"op":"user.put","user":"%03d%s","enabled":%t}`, i, strings.Repeat("x", 1000), i > 0))
	}
	page, err := s.ListNames(&engine.ListNames{Kind: engine.UserNames})
	if err != nil || page.Cursor == "" || len(page.Names) > 300 || !slices.Equal(page.Disabled, page.Names[:1]) {
		t.Errorf("%d names, %d disabled, cursor %t, %v", len(page.Names), len(page.Disabled), page.Cursor != "", err)
	}
	if _, err := s.ListNames(&engine.ListNames{Kind: "user"}); !errors.Is(err, events.Invalid) {
		t.Errorf("a misspelt kind: %v", err)
	}
}
