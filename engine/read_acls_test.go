package engine_test

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// everyACL joins the pages as a caller would, and fails on one that would not fit a message.
func everyACL(t *testing.T, s *engine.State, objects []events.Object) (all []engine.StoredACL, pages int) {
	t.Helper()
	for q := (engine.ReadACLs{Objects: objects}); pages == 0 || q.Cursor != ""; pages++ {
		page, err := s.ReadACLs(&q)
		if text, _ := wire.Append(nil, wire.JSON, &page); err != nil || page.ACLs == nil || len(text) > events.MaxMessage {
			t.Fatalf("page %d has %d bytes: %v", pages, len(text), err)
		}
		if last := len(all) - 1; last >= 0 && page.ACLs[0].Object == all[last].Object {
			page.ACLs[0].Entries, all = append(all[last].Entries, page.ACLs[0].Entries...), all[:last]
		}
		all, q.Cursor = append(all, page.ACLs...), page.Cursor
	}
	return all, pages
}

func TestReadACLsAgreesWithReadAndCanBeWrittenBack(t *testing.T) {
	spellings := map[string]int{}
	for _, seed := range seeds(30, 30) {
		w := newWorld(seed, 40, 0)
		w.apply(events.Op{Kind: events.PermissionDefine, Name: "HIGH"})
		w.apply(events.Op{Kind: events.EntryAdd, Object: w.objects[20], Entry: &events.Entry{SID: events.Everyone, Deny: events.Named("READ", "HIGH")}})
		asked := []events.Object{"doc:none", w.objects[20]}
		for range 12 {
			asked = append(asked, pick(w.generator, w.objects...))
		}
		var want, got []events.Object
		for _, object := range asked {
			if isStored(w.state, engine.Read{Object: object}) {
				want = append(append(want, object), w.state.Ancestors(object)...)
			}
		}
		before := slices.Collect(w.state.Ops())
		acls, _ := everyACL(t, w.state, asked)
		for _, a := range acls {
			got = append(got, a.Object)
			compareWithRead(t, w.state, a, w.format2, spellings)
			put := events.Op{Kind: events.ACLPut, Object: a.Object, Owner: &a.Owner, Parent: &a.Parent, Inherit: &a.Inherit, Entries: a.Entries, IfRevision: &a.ACLRevision}
			if !w.apply(put) {
				t.Errorf("%s is refused", asJSON(put))
			}
		}
		slices.Sort(want)
		if slices.Sort(got); !slices.Equal(got, slices.Compact(want)) {
			t.Errorf("got the ACLs %v, want %v", got, want)
		}
		if !reflect.DeepEqual(slices.Collect(w.state.Ops()), before) {
			t.Error("writing the ACLs back changed the policy")
		}
		if t.Failed() {
			t.Fatalf("seed %d", seed)
		}
	}
	if len(spellings) != 3 {
		t.Errorf("the generator misses some spellings: %v", spellings)
	}
}

func compareWithRead(t *testing.T, s *engine.State, got engine.StoredACL, format2 bool, spellings map[string]int) {
	t.Helper()
	objectType, _ := got.Object.Split()
	stored, _ := s.Read(&engine.Read{Object: got.Object})
	settings, _ := s.Read(&engine.Read{Settings: true})
	isBundle := func(p events.Permission) bool {
		return format2 && slices.ContainsFunc(settings.Permissions, func(d engine.Definition) bool { return d.Bundle && strings.EqualFold(d.Name, p.Name) })
	}
	for i := range stored.Entries {
		listed := &stored.Entries[i].Allow
		if *listed == nil {
			listed = &stored.Entries[i].Deny
		}
		mask, isLow := lowMask(s, *listed)
		switch {
		case slices.ContainsFunc(*listed, isBundle):
			spellings["bundle"]++
		case !isLow:
			spellings["high"]++
		default:
			spellings["mask"]++
			*listed = []events.Permission{{Mask: mask}}
		}
	}
	want := engine.StoredACL{
		Object: got.Object, ACLRevision: stored.ACLRevision, Owner: stored.Owner, Parent: stored.Parent, Inherit: *stored.Inherit,
		Entries: stored.Entries, TypeACL: isStored(s, engine.Read{Type: objectType}),
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf(" got %s\nwant %s", asJSON(got), asJSON(want))
	}
}

// lowMask gives the low 32 bits of a list of single bits, and reports whether it has no others.
func lowMask(s *engine.State, listed []events.Permission) (mask uint32, isLow bool) {
	for bit := range 32 {
		if spelt, _ := s.SpellOut([]events.Permission{{Mask: 1 << bit}}); slices.Contains(listed, spelt[0]) {
			mask |= 1 << bit
		}
	}
	spelt, _ := s.SpellOut([]events.Permission{{Mask: mask}})
	return mask, len(spelt) == len(listed)
}

func TestReadACLsEndsPagesWithinAndBetweenACLs(t *testing.T) {
	long := strings.Repeat(`\u0001`, 1000) // six bytes of JSON for each of the name's
	s := mustApply(t, engine.New(), `{"op":"acl.put","object":"dir:1"}`)
	var objects []events.Object
	for first := 0; first < 300; first += 50 {
		s = mustApply(t, s, numbered(`{"op":"entry.add","object":"dir:1","entry":{"sid":"user:<i>`+long+`","allow":[1]}}`, first, first+49)...)
		s = mustApply(t, s, numbered(`{"op":"acl.put","object":"doc:<i>","parent":"dir:1","owner":"user:`+long+`"}`, first, first+49)...)
	}
	for i := range 300 {
		objects = append(objects, events.Object(fmt.Sprint("doc:", i)))
	}
	acls, pages := everyACL(t, s, objects)
	if len(acls) != 301 || pages < 7 {
		t.Fatalf("%d ACLs on %d pages", len(acls), pages)
	}
	for _, a := range acls {
		compareWithRead(t, s, a, false, map[string]int{})
	}

	first, _ := s.ReadACLs(&engine.ReadACLs{Objects: objects})
	if _, err := s.ReadACLs(&engine.ReadACLs{Objects: objects[1:], Cursor: first.Cursor}); !errors.Is(err, events.Invalid) {
		t.Errorf("a cursor with other objects: %v", err)
	}
	later := mustApply(t, s, `{"op":"user.put","user":"ann"}`)
	if _, err := later.ReadACLs(&engine.ReadACLs{Objects: objects, Cursor: first.Cursor}); !errors.Is(err, events.Conflict) {
		t.Errorf("a cursor at another revision: %v", err)
	}
}

func TestReadACLsRefusesWhatIsNoListOfObjects(t *testing.T) {
	for want, objects := range map[string][]events.Object{
		"invalid: objects[1]": {"doc:1", "doc"},
		"too_large: objects":  slices.Repeat([]events.Object{"doc:1"}, events.MaxItems+1),
	} {
		if _, err := office(t).ReadACLs(&engine.ReadACLs{Objects: objects}); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("want %s, got %v", want, err)
		}
	}
}
