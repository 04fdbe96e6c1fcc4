package engine

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/authz-node/authz/engine/internal/rules"
	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// fact is one thing that an op can set without touching any other. It is named so that it means the same in every state.
type fact struct {
	kind         factKind
	name         string
	holder, held store.Key // a declaration has only the holder
}

type factKind int

const (
	settingFact factKind = iota
	permissionFact
	declarationFact
	linkFact
	aclFact
	rulesFact
)

var settingNames = []string{"mask_matching", "conflicts", "role_prefix", "admin_roles", "strict"}

func (f fact) compare(other fact) int {
	return cmp.Or(cmp.Compare(f.kind, other.kind), cmp.Compare(f.name, other.name), f.holder.Compare(other.holder), f.held.Compare(other.held))
}

func (f fact) String() string {
	switch f.kind {
	case settingFact:
		return "the setting " + f.name
	case permissionFact:
		return "the permission " + quote(f.name)
	case declarationFact:
		return quote(f.holder.SID())
	case linkFact:
		return fmt.Sprintf("whether %s counts as %s", quote(f.holder.SID()), quote(f.held.SID()))
	case aclFact:
		return "the ACL of " + quote(f.name)
	}
	return "the list of " + f.name + " rules"
}

// opFor gives the op that makes a fact as it is in this state, or nil if it is absent.
func (s *State) opFor(f fact) *events.Op {
	ps := &s.policy.Principals
	switch f.kind {
	case settingFact:
		set, op := s.policy.Settings, &events.Op{Kind: events.SettingsSet}
		switch f.name {
		case "mask_matching":
			op.MaskMatching = set.MaskMatching
		case "conflicts":
			op.Conflicts = set.Conflicts
		case "role_prefix":
			op.RolePrefix = &set.RolePrefix
		case "admin_roles":
			op.AdminRoles = set.AdminRoles
		default:
			op.Strict = &set.Strict
		}
		return op
	case permissionFact:
		if p := s.policy.Permissions.Find(f.name); p != nil {
			return &events.Op{Kind: events.PermissionDefine, Name: p.Name, Mask: s.policy.Permissions.Definition(p), Replace: true}
		}
	case declarationFact:
		if p := ps.Find(f.holder); p != nil && p.Declared {
			return new(s.declarationOf(p))
		}
	case linkFact:
		holder, held := ps.Find(f.holder), ps.Find(f.held)
		if l, linked := ps.LinkBetween(holder, held); linked {
			return new(linkOp(holder, held, l.Window))
		}
	case aclFact:
		if a := s.policy.ACLs.Find(f.name); a != nil {
			return new(s.aclOp(a))
		}
	case rulesFact:
		if set := s.policy.Rules(events.Scope(f.name)); set != nil {
			return new(set.Op())
		}
	}
	return nil
}

// agrees reports whether a fact is the same in two states of one log.
func (s *State) agrees(other *State, f fact) bool {
	switch f.kind {
	case aclFact: // a bit that has got a name since is spelt otherwise
		if ours, theirs := s.policy.ACLs.Find(f.name), other.policy.ACLs.Find(f.name); ours != nil && theirs != nil && ours.Revision() == theirs.Revision() {
			return true
		}
	case permissionFact:
		if p := s.policy.Permissions.Find(f.name); p != nil && !p.Bundle {
			return other.policy.Permissions.Find(f.name) != nil
		}
	}
	ours, theirs := s.opFor(f), other.opFor(f)
	if ours == nil || theirs == nil {
		return ours == theirs
	}
	return bytes.Equal(encoded(ours), encoded(theirs))
}

func encoded(op *events.Op) []byte {
	text, _ := wire.Append(nil, wire.JSON, op) // it was read from the wire once
	return text
}

// factsChangedIn costs what has changed, if the later state was made from this one.
func (s *State) factsChangedIn(later *State) []fact {
	suspects := map[fact]bool{}
	for _, name := range settingNames {
		suspects[fact{kind: settingFact, name: name}] = true
	}
	for _, p := range later.policy.Permissions.Sorted() {
		suspects[fact{kind: permissionFact, name: p.Name}] = true
	}
	for _, scope := range rules.Scopes {
		suspects[fact{kind: rulesFact, name: string(scope)}] = true
	}
	for id := range s.policy.ACLs.Differences(&later.policy.ACLs) {
		for _, a := range [...]*store.ACL{s.policy.ACLs.Get(id), later.policy.ACLs.Get(id)} {
			if a != nil {
				suspects[fact{kind: aclFact, name: a.Name()}] = true
			}
		}
	}
	for id := range s.policy.Principals.Differences(&later.policy.Principals) {
		was, is := s.policy.Principals.Get(id), later.policy.Principals.Get(id)
		renamed := was != nil && is != nil && was.Key != is.Key
		s.addFactsOf(suspects, was, renamed)
		later.addFactsOf(suspects, is, renamed)
	}
	maps.DeleteFunc(suspects, func(f fact, _ bool) bool { return s.agrees(later, f) })
	return slices.SortedFunc(maps.Keys(suspects), fact.compare)
}

// addFactsOf adds a principal's declaration and what it holds, and perhaps the facts of other principals that name it.
func (s *State) addFactsOf(facts map[fact]bool, p *store.Principal, othersToo bool) {
	if p == nil {
		return
	}
	ps := &s.policy.Principals
	facts[fact{kind: declarationFact, holder: p.Key}] = true
	for l := range p.Links(0) {
		facts[fact{kind: linkFact, holder: p.Key, held: ps.Get(l.To).Key}] = true
	}
	if !othersToo {
		return
	}
	for id := range ps.Holders(p.ID).All() {
		facts[fact{kind: linkFact, holder: ps.Get(id).Key, held: p.Key}] = true
	}
	for group := range ps.Managed(p.ID) {
		facts[fact{kind: declarationFact, holder: ps.Get(group).Key}] = true
	}
}
