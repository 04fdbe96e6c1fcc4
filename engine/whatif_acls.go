package engine

import (
	"maps"
	"reflect"
	"slices"

	"github.com/authz-node/authz/events"
)

// The way from one state to the other is taken in three steps: first the ACLs change, then the principals, and then
// the settings. A decision that differs in the end differs in one of them, and each has its own concerns.

// concernsOfACLs has, for each ACL that changed, those who hold a SID for which it or its lineage is different.
func (c *comparison) concernsOfACLs() (concerns []concern) {
	const mostChangedACLs = 100_000
	names, surveyed := map[string]bool{}, true
	for id := range c.before.acls.byID.Differences(&c.after.acls.byID.Vector) {
		if len(names) >= mostChangedACLs {
			surveyed = false
			break
		}
		for _, a := range [...]*acl{c.before.acls.get(id), c.after.acls.get(id)} {
			if a != nil {
				names[a.name()] = true
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		if !c.hasRoomForConcerns() {
			break
		}
		was, is := c.before.acls.find(name), c.after.acls.find(name)
		sids := c.sidsWithOtherEntries(c.entriesOf(c.before, was), c.entriesOf(c.after, is))
		if c.before.heritageOf(was) != c.after.heritageOf(is) {
			c.addSIDsAbove(sids, c.before, was, name)
			c.addSIDsAbove(sids, c.after, is, name)
		}
		concerns = append(concerns, concern{c.holdersOf(sids), []string{name}})
	}
	c.unsurveyed = c.unsurveyed || !surveyed
	return concerns
}

// heritage is whence an ACL inherits. An object without one is like one with an empty ACL.
type heritage struct {
	parent events.Object
	cutOff bool
}

func (s *State) heritageOf(a *acl) heritage {
	switch {
	case a == nil:
		return heritage{}
	case !a.inherit:
		return heritage{cutOff: true}
	}
	return heritage{parent: s.parentOf(a)}
}

// plainEntry is an entry without the numbers that only one state understands.
type plainEntry struct {
	sid   *sidKey
	terms *termsKey
}

func (e plainEntry) equals(other plainEntry) bool {
	return *e.sid == *other.sid && *e.terms == *other.terms
}

func (c *comparison) entriesOf(s *State, a *acl) []plainEntry {
	if a == nil || !c.budget.spend(s.acls.entryCount(a)) {
		return nil
	}
	entries := make([]plainEntry, 0, s.acls.entryCount(a))
	for e := range s.acls.entriesFrom(a, 0) {
		entries = append(entries, plainEntry{&s.principals.get(e.sid).sidKey, &s.terms.get(e.terms).termsKey})
	}
	return entries
}

// sidsWithOtherEntries ignores the order among different SIDs, as decisions do.
func (c *comparison) sidsWithOtherEntries(was, is []plainEntry) map[sidKey]bool {
	for len(was) > 0 && len(is) > 0 && was[0].equals(is[0]) {
		was, is = was[1:], is[1:]
	}
	for len(was) > 0 && len(is) > 0 && was[len(was)-1].equals(is[len(is)-1]) {
		was, is = was[:len(was)-1], is[:len(is)-1]
	}
	sids, bySID := map[sidKey]bool{}, map[sidKey][2][]plainEntry{}
	if !c.budget.spend(stepsPerSource * (len(was) + len(is))) {
		return sids
	}
	for side, entries := range [...][]plainEntry{was, is} {
		for _, e := range entries {
			both := bySID[*e.sid]
			both[side] = append(both[side], e)
			bySID[*e.sid] = both
		}
	}
	for sid, both := range bySID {
		if !slices.EqualFunc(both[0], both[1], plainEntry.equals) {
			sids[sid] = true
			c.noteConditions(slices.Concat(both[0], both[1]))
		}
	}
	return sids
}

func (c *comparison) noteConditions(entries []plainEntry) {
	if slices.ContainsFunc(entries, func(e plainEntry) bool { return e.terms.conditionSource != "" }) {
		c.report.Conditional = true
	}
}

func (c *comparison) addSIDsAbove(sids map[sidKey]bool, s *State, own *acl, name string) {
	for _, a := range s.acls.lineageOf(own, events.Object(name)) {
		if a != own {
			entries := c.entriesOf(s, a)
			for _, e := range entries {
				sids[*e.sid] = true
			}
			c.noteConditions(entries)
		}
	}
}

// concernsOfSettings has the entries that the new settings may read in another way.
func (c *comparison) concernsOfSettings() (concerns []concern) {
	was, is := c.before.settings, c.after.settings
	affects := func(t *terms) bool {
		return was.MaskMatching != is.MaskMatching || (was.Conflicts != is.Conflicts && t.deny) || (was.RolePrefix != is.RolePrefix && t.hasWhen())
	}
	if !c.after.hasTerms(affects) {
		return nil
	}
	for id := range c.after.acls.sorted.All() {
		a, sids := c.after.acls.get(id), map[sidKey]bool{}
		if !c.budget.spend(1+c.after.acls.entryCount(a)) || !c.hasRoomForConcerns() {
			break
		}
		for e := range c.after.acls.entriesFrom(a, 0) {
			if affects(c.after.terms.get(e.terms)) {
				sids[c.after.principals.get(e.sid).sidKey] = true
			}
		}
		if len(sids) > 0 {
			concerns = append(concerns, concern{c.holdersOf(sids), []string{a.name()}})
		}
	}
	return concerns
}

func (t *terms) hasWhen() bool { return t.condition != nil && t.condition.when != nil }

func (s *State) hasTerms(such func(*terms) bool) bool {
	for t := range s.terms.byKey.All() {
		if such(t) {
			return true
		}
	}
	return false
}

func (s *State) scopesChangedIn(after *State) (scopes []events.Scope) {
	if s.webRules == after.webRules && s.methodRules == after.methodRules {
		return nil
	}
	stored := map[events.Scope][2]events.Op{}
	for side, state := range [...]*State{s, after} {
		state.yieldRules(func(op events.Op) bool {
			both := stored[op.Scope]
			both[side] = op
			stored[op.Scope] = both
			return true
		})
	}
	for _, scope := range slices.Sorted(maps.Keys(stored)) {
		if both := stored[scope]; !reflect.DeepEqual(both[0], both[1]) {
			scopes = append(scopes, scope)
		}
	}
	return scopes
}
