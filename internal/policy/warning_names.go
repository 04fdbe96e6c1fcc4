package policy

import (
	"fmt"
	"maps"
	"slices"

	"github.com/authz-node/authz/events"
)

// mostUnknown bounds the search for near names, and the report.
const mostUnknown = 100

// suspect is a name that may be misspelt, with the op that takes it out of a policy.
type suspect struct {
	line    int
	removal *events.Op
}

// noteUnknownNames warns of a deny or a disabling whose name nothing else in the resulting policy has. It so holds in any
// order of the ops, and goes on warning after the slip is stored.
func (p *Plan) noteUnknownNames(u usage) error {
	suspects := p.suspectsIn(u)
	if len(suspects) == 0 {
		return nil
	}
	// On a copy of the policy that lacks the names, the engine words the warnings and looks for near names.
	var removals step
	if p.format >= events.Format2 {
		removals = step{{Kind: events.SettingsSet, Strict: new(false)}}
	}
	for _, s := range suspects {
		removals = append(removals, s.removal)
	}
	without, err := p.file.build(p.Target, removals, nil)
	for i := 0; i < min(len(suspects), mostUnknown) && err == nil; i++ {
		var message string
		if message, err = p.file.adviceOn(without, suspects[i].removal, events.UnknownName); message != "" {
			p.warn(events.UnknownName, suspects[i].line, message)
		}
	}
	if more := len(suspects) - mostUnknown; more > 0 {
		p.warn(events.UnknownName, suspects[mostUnknown].line, fmt.Sprintf("the policy did not know %d more names, from here on", more))
	}
	return err
}

func isDeny(e events.Entry) bool { return e.Deny != nil }

func onlyDisables(op *events.Op) bool {
	return op.Kind == events.UserPut && !isEnabled(op) && len(op.Attributes) == 0
}

// usage says what a policy has of each name.
type usage struct {
	// known has the SIDs that are named by more than a deny or a disabling.
	known, denied, disabled map[events.SID]bool
	typesWithObjects        map[string]bool
}

func newUsage() usage {
	return usage{map[events.SID]bool{}, map[events.SID]bool{}, map[events.SID]bool{}, map[string]bool{}}
}

func (u usage) add(op *events.Op) {
	if onlyDisables(op) {
		u.disabled[events.User(op.User)] = true
		return
	}
	head := *op
	head.Entries = nil
	for sid := range sidsIn(&head) {
		u.known[sid] = true
	}
	for i := range op.Entries {
		if e := &op.Entries[i]; e.Deny != nil {
			u.denied[e.SID] = true
		} else {
			u.known[e.SID] = true
		}
	}
	objectType, _ := op.Object.Split()
	u.typesWithObjects[objectType] = true
}

func (p *Plan) suspectsIn(u usage) (suspects []suspect) {
	f := p.file
	for _, sid := range f.declared {
		u.known[sid] = true
	}
	for _, op := range ofKinds(p.live, events.UserPut) { // such as one who was deleted under strict
		u.known[events.User(op.User)] = u.known[events.User(op.User)] || u.disabled[events.User(op.User)]
	}
	unknown := func(sid events.SID) bool { return !u.known[sid] && !u.disabled[sid] }
	doubt := func(sid events.SID, line int) {
		kind, name := sid.Split()
		removal := map[string]*events.Op{
			events.UserKind:  {Kind: events.UserDelete, User: name},
			events.GroupKind: {Kind: events.GroupDelete, Group: name},
			events.RoleKind:  {Kind: events.RoleDelete, Role: name},
		}[kind]
		if u.known[sid] = true; removal != nil {
			suspects = append(suspects, suspect{line, removal})
		}
	}
	for _, op := range f.ops {
		if sid := events.User(op.User); op.Kind == events.UserPut && u.disabled[sid] && !u.known[sid] && !u.denied[sid] {
			doubt(sid, f.lines.ops[op])
		}
		for i := range op.Entries {
			if e := &op.Entries[i]; unknown(e.SID) {
				doubt(e.SID, f.lines.entries[e])
			}
		}
		// A misspelt type that allows something shows itself by denying.
		onlyDenies := len(op.Entries) > 0 && !slices.ContainsFunc(op.Entries, func(e events.Entry) bool { return !isDeny(e) })
		if op.Kind == events.TypePut && onlyDenies && !u.typesWithObjects[op.Type] {
			suspects = append(suspects, suspect{f.lines.ops[op], removalOf(op)})
		}
	}
	if !slices.ContainsFunc(slices.Collect(maps.Keys(u.denied)), unknown) {
		return suspects
	}
	for _, a := range f.acls.items {
		if !a.deny {
			continue
		}
		_, lines := a.placed()
		for i, e := range a.op().Entries {
			if unknown(e.SID) {
				doubt(e.SID, lines[i])
			}
		}
	}
	return suspects
}
