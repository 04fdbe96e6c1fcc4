package policy

import (
	"bytes"
	"slices"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// Change is one thing that a plan adds, alters or removes.
type Change struct {
	before, after *events.Op // as an export spells them; one may be nil
}

func (c Change) op() *events.Op {
	if c.after != nil {
		return c.after
	}
	return c.before
}

// Removes reports whether the thing goes altogether.
func (c Change) Removes() bool { return c.after == nil }

// Adds reports whether the thing is new.
func (c Change) Adds() bool { return c.before == nil }

// String names the thing. It holds users' text.
func (c Change) String() string { return keyOf(c.op()).String() }

// direct is the one op that makes the change.
func (c Change) direct() *events.Op {
	switch {
	case c.after == nil:
		return removalOf(c.before)
	case c.after.Kind != events.UserPut:
		return c.after
	}
	// Only what differs is written, so that someone's disabling of the user just now is not undone.
	op := &events.Op{Kind: events.UserPut, User: c.after.User, Attributes: c.newAttributes()}
	if enabled := isEnabled(c.after); enabled != isEnabled(c.before) {
		op.Enabled = &enabled
	}
	return op
}

func isEnabled(user *events.Op) bool { return user == nil || user.Enabled == nil || *user.Enabled }

// newAttributes is nil if a user's attributes stay.
func (c Change) newAttributes() map[string]any {
	of := func(user *events.Op) *events.Op {
		if user == nil || len(user.Attributes) == 0 {
			return &events.Op{Attributes: map[string]any{}}
		}
		return &events.Op{Attributes: user.Attributes}
	}
	if after := of(c.after); !bytes.Equal(encoded(of(c.before)), encoded(after)) {
		return after.Attributes
	}
	return nil
}

// diff gives the changes in an order in which they apply: links that go, then what is defined, then the rest that
// goes, children first. live must be in defining order.
func diff(live []*events.Op, target *engine.State) (changes []Change, unchanged []*events.Op) {
	unmatched := make(map[key]*events.Op, len(live))
	for _, op := range live {
		unmatched[keyOf(op)] = op
	}
	var defined, unlinked, removed []Change
	mentioned := map[events.SID]bool{}
	named := bitNames{}
	match := func(after *events.Op) {
		before := unmatched[keyOf(after)]
		delete(unmatched, keyOf(after))
		if before == nil {
			named.note(after)
		} else if len(named) > 0 {
			before = named.respell(before)
		}
		if before != nil && bytes.Equal(encoded(before), encoded(after)) {
			unchanged = append(unchanged, before)
		} else {
			defined = append(defined, Change{before, after})
		}
	}
	for op := range target.Ops() {
		match(&op)
		noteSIDs(&op, mentioned)
	}
	for _, op := range slices.Backward(live) {
		switch k := keyOf(op); {
		case unmatched[k] == nil:
		case k.isLink():
			unlinked = append(unlinked, Change{before: op})
		case k.kind == events.UserPut && mentioned[events.User(op.User)]:
			// Deleting the user would take its entries and memberships along.
			match(&events.Op{Kind: events.UserPut, User: op.User, Enabled: new(true)})
		default:
			removed = append(removed, Change{before: op})
		}
	}
	return slices.Concat(unlinked, defined, removed), unchanged
}

// bitNames has the bits that get their first name. An export then spells them by it, which is no change.
type bitNames map[uint32]string

func (names bitNames) note(op *events.Op) {
	if op.Kind == events.PermissionDefine && len(op.Mask) == 1 && op.Mask[0].Name == "" {
		names[op.Mask[0].Mask] = op.Name
	}
}

func (names bitNames) respell(given *events.Op) *events.Op {
	spell := func(bits []events.Permission) []events.Permission {
		bits = slices.Clone(bits)
		for i, bit := range bits {
			if name := names[bit.Mask]; name != "" {
				bits[i] = events.Permission{Name: name}
			}
		}
		return bits
	}
	op := *given
	op.Mask, op.Entries = spell(op.Mask), slices.Clone(op.Entries)
	for i := range op.Entries {
		e := &op.Entries[i]
		e.Allow, e.Deny = spell(e.Allow), spell(e.Deny)
	}
	return &op
}

func noteSIDs(op *events.Op, sids map[events.SID]bool) {
	sids[op.SID] = true
	if op.Owner != nil {
		sids[*op.Owner] = true
	}
	for i := range op.Entries {
		sids[op.Entries[i].SID] = true
	}
}
