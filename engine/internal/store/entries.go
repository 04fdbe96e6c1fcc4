package store

import (
	"iter"
	"slices"

	"github.com/authz-node/authz/events"
)

// Entry is all that an ACL stores of an entry. It has no pointers, and equal entries are equal values.
type Entry struct {
	sid   PrincipalID
	terms termsID
}

// SID is whom the entry names. TermsTable.Of gives the rest.
func (e Entry) SID() PrincipalID { return e.sid }

// EntryCount counts an ACL's entries.
func (as *ACLs) EntryCount(a *ACL) int {
	if a.IsLarge() {
		return as.large.Get(a.id).order.Len()
	}
	return len(a.inline())
}

// Entries gives an ACL's entries in order, from an index up to their count.
func (as *ACLs) Entries(a *ACL, from int) iter.Seq[Entry] {
	return func(yield func(Entry) bool) { as.eachEntry(a, from, yield) }
}

func (as *ACLs) eachEntry(a *ACL, from int, yield func(Entry) bool) {
	if a.IsLarge() {
		as.large.Get(a.id).from(from)(yield)
		return
	}
	inline := a.inline()
	slices.Values(inline[min(from, len(inline)):])(yield)
}

// Run is a stretch of entries that starts with a SID's first in an ACL, and holds all its others in order. Entries of
// other SIDs may lie between them.
type Run []Entry

// RunOf is empty if the ACL has no entry for the SID.
func (as *ACLs) RunOf(a *ACL, sid PrincipalID) Run {
	if a.IsLarge() {
		return as.large.Get(a.id).of(sid).entries
	}
	return runIn(a.inline(), sid)
}

func runIn(inline []Entry, sid PrincipalID) Run {
	if first := slices.IndexFunc(inline, func(e Entry) bool { return e.sid == sid }); first >= 0 {
		return inline[first:]
	}
	return nil
}

// IndexOf turns a place in a SID's run into the entry's index in the ACL.
func (as *ACLs) IndexOf(a *ACL, sid PrincipalID, inRun int) int {
	if a.IsLarge() {
		large := as.large.Get(a.id)
		return large.indexOf(large.of(sid).places[inRun])
	}
	return len(a.inline()) - len(as.RunOf(a, sid)) + inRun
}

// MayName is false for most of the ACLs that have no entry for any of the SIDs, and touches no other memory.
func (a *ACL) MayName(sids *SIDs) bool {
	if a.IsLarge() {
		return true
	}
	for _, e := range a.inline() {
		if sids.filter.mayHave(e.sid) {
			return true
		}
	}
	return false
}

// EachRun visits, once each and in no order, those of the SIDs that the ACL has entries for.
func (as *ACLs) EachRun(a *ACL, sids *SIDs, visit func(Held, Run)) {
	if a.IsLarge() {
		large := as.large.Get(a.id)
		for sid := range sids.Each {
			if group := large.find(sid); group != nil {
				visit(sids.Held(sid), group.entries)
			}
		}
	}
	entries := a.inline()
	for i, e := range entries {
		if sids.filter.mayHave(e.sid) {
			if held := sids.Held(e.sid); held.Standing != NotHeld && runIn(entries[:i], e.sid) == nil {
				visit(held, entries[i:])
			}
		}
	}
}

// SpellEntry gives an entry as an op would.
func (s *Store) SpellEntry(e Entry) events.Entry {
	t := s.Terms.Of(e)
	return s.entryListing(e, s.Permissions.spellEither(t.mask, t.formula))
}

// SpellEntryAsMask is SpellEntry with all the bits as one number, wherever a number says the same.
func (s *Store) SpellEntryAsMask(e Entry) events.Entry {
	if t := s.Terms.Of(e); t.formula == nil && t.mask <= LowBits {
		return s.entryListing(e, []events.Permission{{Mask: uint32(t.mask)}})
	}
	return s.SpellEntry(e)
}

func (s *Store) entryListing(e Entry, listed []events.Permission) events.Entry {
	t := s.Terms.Of(e)
	spelt := events.Entry{SID: s.Principals.Get(e.sid).SID(), AuditSuccess: t.AuditSuccess, AuditFailure: t.AuditFailure, Final: t.Final}
	if t.Deny {
		spelt.Deny = listed
	} else {
		spelt.Allow = listed
	}
	if t.Condition != nil {
		t.Condition.spell(&spelt)
	}
	return spelt
}
