package engine

import (
	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

const (
	// mostHandoverOps leaves room for disabling and deleting, in a mutation that a question can still assume.
	mostHandoverOps   = MaxAssumed - 3
	mostHandoverBytes = 256 << 10
)

// handover works out the ops of one mutation that give a leaver's objects to an heir. It leaves the leaver's entries
// in place, so every later mutation still sees the denies.
type handover struct {
	policy *store.Store
	leaver store.PrincipalID
	heir   *store.Principal

	// deniedBelow has for an ACL the bits that the leaver is denied on the objects that inherit from it.
	deniedBelow map[store.ACLID]store.Mask
	// finals has the bits of the leaver's final denies on each ACL, and finalOnTypes those on all types together.
	finals       map[store.ACLID]store.Mask
	finalOnTypes store.Mask

	ops      []events.Op
	bytes    int
	withheld []events.Object
}

func newHandover(policy *store.Store, leaver *store.Principal, heir events.SID) *handover {
	h := &handover{
		policy: policy, leaver: leaver.ID, heir: policy.Principals.Find(store.KeyOf(heir)),
		deniedBelow: map[store.ACLID]store.Mask{}, finals: map[store.ACLID]store.Mask{},
	}
	if denied, _ := policy.Principals.Denied(leaver.ID); denied {
		for id := range policy.Principals.Mentions(leaver.ID).All() {
			h.noteDenies(policy.ACLs.Get(id))
		}
	}
	return h
}

// noteDenies counts a deny whatever its conditions, since the heir's copy of an allow could not leave out just those cases.
func (h *handover) noteDenies(a *store.ACL) {
	var denied store.Mask
	for _, e := range h.policy.ACLs.RunOf(a, h.leaver) {
		t := h.policy.Terms.Of(e)
		if e.SID() != h.leaver || !t.Deny {
			continue
		}
		if denied |= h.policy.MaskOf(t); t.Final {
			h.finals[a.ID()] |= h.policy.MaskOf(t)
		}
	}
	if store.IsTypeName(a.Name()) {
		h.finalOnTypes |= h.finals[a.ID()]
	}
	for ; a.Inherits() && a.Parent() != 0 && denied&^h.deniedBelow[a.Parent()] != 0; a = h.policy.ACLs.Get(a.Parent()) {
		h.deniedBelow[a.Parent()] |= denied
	}
}

// hiddenAround gives the bits that the leaver's denies take from any allow on an ACL, wherever in the ACL it stands.
func (h *handover) hiddenAround(a *store.ACL) store.Mask {
	hidden := h.deniedBelow[a.ID()]
	if len(h.finals) == 0 {
		return hidden
	}
	for over := range everyACLOver(&h.policy.ACLs, a, events.Object(a.Name())) {
		hidden |= h.finals[over.ID()]
	}
	if h.policy.ACLs.Children(a.ID()).Len() > 0 {
		hidden |= h.finalOnTypes // a descendant may be of such a type
	}
	return hidden
}

// fill reports whether the ops hand over all that is left.
func (h *handover) fill(mostObjects int) bool {
	for id := range h.policy.Principals.Owned(h.leaver).All() {
		if mostObjects--; mostObjects < 0 || !h.take(h.policy.ACLs.Get(id)) {
			return false
		}
	}
	return true
}

// take reports whether all of an object's ops fit. The owner changes last, so an object that is split comes up again.
func (h *handover) take(a *store.ACL) bool {
	object, first := events.Object(a.Name()), len(h.ops)
	allows, withheld := h.allowsToCopy(a)
	fits := true
	for i := 0; fits && i < len(allows); i++ {
		fits = h.add(events.Op{Kind: events.EntryAdd, Object: object, Entry: &allows[i]})
	}
	fits = fits && h.add(events.Op{Kind: events.ACLUpdate, Object: object, Owner: new(h.heir.SID())})
	if !fits && first > 0 { // only an object that fills a mutation by itself is split
		h.ops = h.ops[:first]
		return false
	}
	h.ops[first].IfRevision = new(a.Revision())
	if withheld && fits {
		h.withheld = append(h.withheld, object)
	}
	return fits
}

func (h *handover) add(op events.Op) bool {
	if h.bytes += sizeInJSON(&op); len(h.ops) == mostHandoverOps || len(h.ops) > 0 && h.bytes > mostHandoverBytes {
		return false
	}
	h.ops = append(h.ops, op)
	return true
}

// allowsToCopy gives the leaver's allows as entries for the heir, without those that the heir has.
func (h *handover) allowsToCopy(a *store.ACL) (allows []events.Entry, withheld bool) {
	policy, hidden, has := h.policy, h.hiddenAround(a), map[store.TermsKey]bool{}
	for _, e := range policy.ACLs.RunOf(a, h.heir.ID) {
		if e.SID() == h.heir.ID {
			has[policy.Terms.Of(e).TermsKey] = true
		}
	}
	for _, e := range policy.ACLs.RunOf(a, h.leaver) {
		if e.SID() != h.leaver {
			continue
		}
		t := policy.Terms.Of(e)
		mask := policy.MaskOf(t)
		if t.Deny {
			hidden |= mask
			continue
		}
		copied := policy.SpellEntry(e)
		if copied.SID = h.heir.SID(); mask&hidden != 0 {
			// Where masks match exactly, a part of one is another permission, which the leaver never had.
			if withheld = true; mask&^hidden == 0 || policy.Settings.MaskMatching == events.Exact {
				continue
			}
			copied.Allow = policy.Permissions.Spell(mask &^ hidden)
		}
		if terms, err := policy.TermsFor(&copied); err == nil && !has[terms.TermsKey] {
			allows, has[terms.TermsKey] = append(allows, copied), true
		}
	}
	return allows, withheld
}

func sizeInJSON(pointer any) int {
	encoded, _ := wire.Append(nil, wire.JSON, pointer) // it was read from the wire once
	return len(encoded)
}
