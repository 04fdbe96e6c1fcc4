package engine

import (
	"maps"
	"slices"
	"strings"

	"github.com/authz-node/authz/engine/internal/rules"
	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// Excerpt asks for a part of a policy, by the things that somebody means to change.
type Excerpt struct {
	Objects []events.Object `json:"objects,omitempty" wire:"max=10000"`
	// Parents are objects that are to get children, and stay as they are.
	Parents []events.Object `json:"parents,omitempty" wire:"max=10000"`
	Types   []string        `json:"types,omitempty" wire:"max=10000"`
	Rules   []events.Scope  `json:"rules,omitempty" wire:"max=2"`
	// SIDs come with what is declared of them, and with the groups and roles that they hold directly.
	SIDs []events.SID `json:"sids,omitempty" wire:"max=10000"`
	// HoldersOf are groups and roles that come with all who hold them directly.
	HoldersOf []events.SID `json:"holders_of,omitempty" wire:"max=10000"`
}

// excerpting gathers a small policy on which a change to the selected things gets the verdict and the warnings that it would on
// the whole. Beside those things it has their ancestors, an admin, and for each name a witness: one use of the name
// elsewhere, or else of the name that was most likely meant. An ACL that is not selected has only its witnesses' entries.
type excerpting struct {
	*State
	selected map[store.ACLID]bool
	named    map[store.PrincipalID]bool
	// context has the other ACLs, each with the SIDs that it is a witness of.
	context map[store.ACLID][]store.PrincipalID
	facts   map[fact]bool // declarations and links
}

var errLargeExcerpt = events.Errorf(events.TooLarge, "only: this does not fit one page: export the whole policy")

func (s *State) exportOnly(q *Excerpt, x *exporter) error {
	e := excerpting{s, map[store.ACLID]bool{}, map[store.PrincipalID]bool{}, map[store.ACLID][]store.PrincipalID{}, map[fact]bool{}}
	if e.gatherACLs(q); !e.gatherPrincipals(q) {
		return errLargeExcerpt
	}
	fits := s.yieldSettings(x.page.Format, x.addOp)
	for _, f := range slices.SortedFunc(maps.Keys(e.facts), fact.compare) {
		if op := s.opFor(f); op != nil {
			fits = fits && x.addOp(*op)
		}
	}
	acls := slices.AppendSeq(slices.Collect(maps.Keys(e.selected)), maps.Keys(e.context))
	slices.SortFunc(acls, func(a, b store.ACLID) int {
		return strings.Compare(s.policy.ACLs.Get(a).Name(), s.policy.ACLs.Get(b).Name())
	})
	for _, id := range acls {
		fits = fits && x.addOp(e.opOf(s.policy.ACLs.Get(id)))
	}
	for _, scope := range rules.Scopes {
		if set := s.policy.Rules(scope); set != nil && slices.Contains(q.Rules, scope) {
			fits = fits && x.addOp(set.Op())
		}
	}
	if !fits || x.bytes > mostPageBytes {
		return errLargeExcerpt
	}
	x.page.Omitted = new(s.thingsBeside(x.page.Ops))
	return nil
}

func (e *excerpting) gatherACLs(q *Excerpt) {
	as := &e.policy.ACLs
	names, types := slices.Clone(q.Types), slices.Clone(q.Types)
	for _, object := range q.Objects {
		objectType, _ := object.Split()
		names, types = append(names, string(object)), append(types, objectType)
	}
	for _, name := range names {
		if a := as.Find(name); a != nil {
			e.selected[a.ID()] = true
		}
	}
	for id := range e.selected {
		e.addContext(as.Get(id).Parent(), 0)
	}
	for _, object := range q.Parents {
		if a := as.Find(string(object)); a != nil {
			e.addContext(a.ID(), 0)
		}
	}
	slices.Sort(types)
	for _, name := range slices.Compact(types) {
		if !e.addWitnessOfType(name) {
			e.addWitnessOfType(nearType(as, name))
		}
	}
}

// gatherPrincipals gives up once there are more links than a page holds.
func (e *excerpting) gatherPrincipals(q *Excerpt) bool {
	ps := &e.policy.Principals
	for _, sid := range slices.Concat(q.SIDs, q.HoldersOf) {
		if p := ps.Find(store.KeyOf(sid)); p != nil {
			if e.named[p.ID] = true; !e.addOwnFacts(p) {
				return false
			}
		}
	}
	for _, sid := range q.HoldersOf {
		if p := ps.Find(store.KeyOf(sid)); p != nil {
			if len(e.facts)+ps.Holders(p.ID).Len() > events.MaxItems {
				return false
			}
			e.addFactsOf(e.facts, p, true)
		}
	}
	for _, sid := range q.SIDs {
		if key := store.KeyOf(sid); key.Kind != store.Class && !e.addWitness(ps.Find(key)) {
			if near := nearPrincipal(ps, key); near != "" {
				e.addWitness(ps.Find(store.KeyOf(near)))
			}
		}
	}
	if admin := new(adminWatch).search(&e.policy, new(budget(adviceSteps))); admin != "" {
		for p := range ps.Above(ps.Find(store.User.Named(admin))) {
			if !e.addOwnFacts(p) {
				return false
			}
		}
	}
	for f := range e.facts { // or a disabled holder would pass for an admin
		e.facts[fact{kind: declarationFact, holder: f.holder}] = true
	}
	return true
}

func (e *excerpting) addOwnFacts(p *store.Principal) (fits bool) {
	if fits = len(e.facts)+p.LinkCount() <= events.MaxItems; fits {
		e.addFactsOf(e.facts, p, false)
	}
	return fits
}

// addContext adds an ACL with its ancestors, and in it the entries of a SID, unless that is zero.
func (e *excerpting) addContext(id store.ACLID, sid store.PrincipalID) {
	for ; id != 0 && !e.selected[id]; id, sid = e.policy.ACLs.Get(id).Parent(), 0 {
		sids, had := e.context[id]
		if e.context[id] = append(sids, sid); had {
			return
		}
	}
}

func (e *excerpting) addWitnessOfType(name string) (found bool) {
	as := &e.policy.ACLs
	a := firstOfType(as, name)
	if a != nil {
		e.addContext(a.ID(), 0)
	} else if a = as.Find(name); a != nil {
		for first := range as.Entries(a, 0) { // a type has an ACL only with entries
			e.addContext(a.ID(), first.SID())
			break
		}
	}
	return a != nil
}

// addWitness reports whether more than a deny or a disabling names a principal, among what no change can take away.
func (e *excerpting) addWitness(p *store.Principal) (known bool) {
	if p == nil {
		return false
	}
	as, ps := &e.policy.ACLs, &e.policy.Principals
	e.facts[fact{kind: declarationFact, holder: p.Key}] = true
	for l := range p.Links(0) {
		if e.facts[fact{kind: linkFact, holder: p.Key, held: ps.Get(l.To).Key}] = true; !e.named[l.To] {
			return true
		}
	}
	for id := range ps.Holders(p.ID).All() {
		if e.facts[fact{kind: linkFact, holder: ps.Get(id).Key, held: p.Key}] = true; !e.named[id] {
			return true
		}
	}
	for id := range ps.Managed(p.ID) {
		if e.facts[fact{kind: declarationFact, holder: ps.Get(id).Key}] = true; !e.named[id] {
			return true
		}
	}
	for id := range ps.Owned(p.ID).All() {
		if !e.selected[id] {
			e.addContext(id, 0)
			return true
		}
	}
	var denying store.ACLID
	for id := range ps.Mentions(p.ID).All() {
		if e.selected[id] {
			continue
		}
		for _, entry := range as.RunOf(as.Get(id), p.ID) {
			if entry.SID() == p.ID && !e.policy.Terms.Of(entry).Deny {
				e.addContext(id, p.ID)
				return true
			}
		}
		denying = id
	}
	e.addContext(denying, p.ID)
	return false
}

// opOf gives a selected object's revision too, for a change that depends on it.
func (e *excerpting) opOf(a *store.ACL) events.Op {
	if e.selected[a.ID()] {
		op := e.aclOp(a)
		if op.Kind == events.ACLPut {
			op.IfRevision = new(a.Revision())
		}
		return op
	}
	op, sids := e.aclHead(a), e.context[a.ID()]
	slices.Sort(sids)
	for _, sid := range slices.Compact(sids) {
		for _, entry := range e.policy.ACLs.RunOf(a, sid) {
			if entry.SID() == sid {
				op.Entries = append(op.Entries, e.policy.SpellEntry(entry))
			}
		}
	}
	return op
}

// thingsBeside counts what a policy has beyond some of its ops, and could be rid of. That is not a group without
// managers, nor the disabled name that a strict namespace keeps.
func (s *State) thingsBeside(ops []events.Op) int {
	census, strict := s.policy.Principals.Census(), s.policy.Settings.Strict
	things := s.policy.ACLs.Sorted().Len() + census.Links + census.Users + census.ManagedGroups
	if strict {
		things -= census.Barred
	}
	for _, scope := range rules.Scopes {
		if s.policy.Rules(scope) != nil {
			things++
		}
	}
	for i := range ops {
		switch op := &ops[i]; {
		case op.Kind == events.SettingsSet, op.Kind == events.PermissionDefine:
		case op.Kind == events.GroupPut && len(op.Managers) == 0:
		case op.Kind == events.UserPut && strict && !*op.Enabled && op.Attributes == nil:
		default:
			things--
		}
	}
	return things
}
