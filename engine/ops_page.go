package engine

import (
	"fmt"

	"github.com/authz-node/authz/engine/internal/rules"
	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// Export asks for one page of the whole policy.
type Export struct {
	// Limit bounds the ops, entries and rules of a page together. A page of large ones has fewer.
	Limit *int `json:"limit,omitzero"`
	// Cursor holds only at the revision of the first page.
	Cursor string `json:"cursor,omitzero"`
	// Format is the newest log format that the reader knows, by default 1. A policy that needs a newer one is refused,
	// since the reader would drop what it does not know, such as a final deny.
	Format int `json:"format,omitzero"`
	// AsFile asks for the order of a policy file: settings, permissions, users, each group with its members, each role with
	// what it includes and who has it, types, objects and rules.
	AsFile bool `json:"as_file,omitzero"`
	// Only asks for one page, with what it takes to plan a change to some things. A selected object's op has its
	// IfRevision. The other ACLs are there as ancestors or as witnesses of a name, and lack entries.
	Only *Excerpt `json:"only,omitzero"`
}

// Exported is a page of the ops that Ops gives, but with the ACLs in the order of their names.
type Exported struct {
	Ops []events.Op `json:"ops"`
	// Continues says that the first op has further entries or rules of the last op of the page before.
	Continues bool   `json:"continues,omitzero"`
	Cursor    string `json:"cursor,omitzero"`
	// Format is the log format of the ops: the namespace's, unless the reader knows only an older one.
	Format int `json:"format"`
	// Omitted counts, if Only was given, the things of the policy that are not among the ops.
	Omitted *int `json:"omitted,omitzero"`
}

// exporter fills a page. Its parts are the settings, the principals, the ACLs and the scopes.
type exporter struct {
	*State
	sizedPage
	page Exported
}

// Export costs what its page holds, wherever that starts.
func (s *State) Export(q *Export) (Exported, error) {
	if q.Format < 0 {
		return Exported{}, events.Errorf(events.Invalid, "format must be 1 or more")
	}
	format, question := min(max(q.Format, events.Format), s.policy.Format), "export"
	if format > events.Format {
		question = fmt.Sprint(question, format)
	}
	if q.Only != nil && (q.AsFile || q.Cursor != "") {
		return Exported{}, events.Errorf(events.Invalid, "only: it goes with neither as_file nor cursor")
	} else if q.AsFile {
		question += " as file"
	}
	p, err := newPage(q.Limit, q.Cursor, question)
	if err != nil {
		return Exported{}, err
	}
	if format < events.Format2 && q.Cursor == "" {
		if what := format2PartOfPolicy(&s.policy); what != "" {
			return Exported{}, events.Errorf(events.Invalid, "format: the policy has %s, which format %d cannot say: use a newer client, or ask for format %d", what, format, events.Format2)
		}
	}
	x := exporter{State: s, page: Exported{Ops: []events.Op{}, Format: format}}
	if x.sizedPage, err = newSizedPage(p, q.Cursor != "", s.policy.Revision); err != nil {
		return Exported{}, err
	}
	if q.Only != nil {
		if err := s.exportOnly(q.Only, &x); err != nil {
			return Exported{}, err
		}
		return x.page, nil
	}
	passes, addPart := 1, x.addPart
	if q.AsFile {
		passes, addPart = 2, x.addPartOfFile
	}
	for parts := 1 + passes*(s.policy.Principals.Sorted().Len()+s.policy.ACLs.Sorted().Len()) + len(rules.Scopes); x.part < parts; x.part, x.item = x.part+1, 0 {
		if !addPart() {
			x.page.Cursor = x.cursor()
			break
		}
	}
	return x.page, nil
}

// addPart reports whether all of the part fitted.
func (x *exporter) addPart() bool {
	whom := x.part - 1
	which := whom - x.policy.Principals.Sorted().Len()
	switch scope := which - x.policy.ACLs.Sorted().Len(); {
	case scope >= 0:
		return x.addRules(x.policy.Rules(rules.Scopes[scope]))
	case which >= 0:
		return x.addACL(x.policy.ACLs.Get(x.policy.ACLs.Sorted().At(which)))
	case whom >= 0:
		return x.yieldPrincipal(x.policy.Principals.Get(x.policy.Principals.Sorted().At(whom)), x.item, x.addOp)
	}
	skip := x.item
	return x.yieldSettings(x.page.Format, func(op events.Op) bool {
		skip--
		return skip >= 0 || x.addOp(op)
	})
}

func (x *exporter) addOp(op events.Op) bool {
	fits := x.take(&op)
	if fits {
		x.page.Ops = append(x.page.Ops, op)
	}
	return fits
}

// addHead starts an op that has a list. The head is item 0, and is repeated on each page that continues it.
func (x *exporter) addHead(head events.Op) *events.Op {
	if x.item > 0 {
		x.page.Continues, x.page.Ops = true, append(x.page.Ops, head)
	} else if !x.addOp(head) {
		return nil
	}
	return &x.page.Ops[len(x.page.Ops)-1]
}

func (x *exporter) addACL(a *store.ACL) bool {
	op := x.addHead(x.aclHead(a))
	if op == nil {
		return false
	}
	for e := range x.policy.ACLs.Entries(a, x.item-1) {
		spelled := x.policy.SpellEntry(e)
		if !x.take(&spelled) {
			return false
		}
		op.Entries = append(op.Entries, spelled)
	}
	return true
}

func (x *exporter) addRules(set *rules.Set) bool {
	if set == nil {
		return true
	}
	head := set.Op()
	all := head.Rules
	head.Rules = []events.Rule{}
	op := x.addHead(head)
	if op == nil {
		return false
	}
	for _, rule := range all[min(x.item-1, len(all)):] {
		if !x.take(&rule) {
			return false
		}
		op.Rules = append(op.Rules, rule)
	}
	return true
}
