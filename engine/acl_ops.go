package engine

import (
	"fmt"
	"slices"

	"github.com/authz-node/authz/events"
)

// checkPreconditions makes sure that an op on an object has its ACL if it needs one, and at the revision it expects.
func (tx *transaction) checkPreconditions(op *events.Op) error {
	if op.Object == "" {
		return nil
	}
	var revision uint64
	if a := tx.acls.find(string(op.Object)); a != nil {
		revision = a.revision
	} else if op.Kind != events.ACLPut && op.Kind != events.ACLDelete {
		return events.Errorf(events.NotFound, "%s has no ACL", quote(op.Object))
	}
	if op.IfRevision != nil && *op.IfRevision != revision {
		return events.Errorf(events.Conflict, "if_revision is %d, but the ACL of %s is at %d", *op.IfRevision, quote(op.Object), revision)
	}
	return nil
}

func valueOr[T any](given *T, absent T) T {
	if given == nil {
		return absent
	}
	return *given
}

func (tx *transaction) acquireEntries(given []events.Entry) ([]entry, error) {
	entries := make([]entry, len(given))
	for i := range given {
		var err error
		if entries[i], err = tx.acquireEntry(&given[i]); err != nil {
			return nil, events.InField(fmt.Sprintf("entries[%d]", i), err)
		}
	}
	return entries, nil
}

func (tx *transaction) putACL(op *events.Op) error {
	entries, err := tx.acquireEntries(op.Entries)
	if err != nil {
		return err
	}
	d := tx.draftNamed(string(op.Object))
	if err := tx.setParent(d, valueOr(op.Parent, "")); err != nil {
		return err
	}
	tx.setOwner(d, valueOr(op.Owner, ""))
	d.inherit = valueOr(op.Inherit, true)
	tx.replaceEntries(d, entries)
	tx.storeACL(d)
	return nil
}

func (tx *transaction) updateACL(op *events.Op) error {
	d := tx.draftNamed(string(op.Object))
	if op.Parent != nil {
		if err := tx.setParent(d, *op.Parent); err != nil {
			return err
		}
	}
	if op.Owner != nil {
		tx.setOwner(d, *op.Owner)
	}
	d.inherit = valueOr(op.Inherit, d.inherit)
	tx.storeACL(d)
	return nil
}

func (tx *transaction) deleteACL(op *events.Op) error {
	a := tx.acls.find(string(op.Object))
	if a == nil {
		return nil
	}
	if count := tx.acls.children.Get(a.id).all.Len(); count > 0 && !op.Cascade {
		return events.Errorf(events.HasChildren, "%s is the parent of %d more: move them, or set cascade", quote(op.Object), count)
	}
	for _, id := range slices.Backward(tx.acls.subtree(a)) {
		tx.dropACL(tx.acls.get(id))
	}
	return nil
}

func (tx *transaction) putTypeACL(op *events.Op) error {
	if len(op.Entries) == 0 {
		if a := tx.acls.find(op.Type); a != nil {
			tx.dropACL(a)
		}
		return nil
	}
	entries, err := tx.acquireEntries(op.Entries)
	if err != nil {
		return err
	}
	d := tx.draftNamed(op.Type)
	tx.replaceEntries(d, entries)
	tx.storeACL(d)
	return nil
}

func (tx *transaction) addEntry(op *events.Op) error {
	e, err := tx.acquireEntry(op.Entry)
	if err != nil {
		return err
	}
	d := tx.draftNamed(string(op.Object))
	count := d.entryCount()
	index := valueOr(op.Index, count)
	switch {
	case op.Index == nil && slices.Contains(d.entriesAround(e.sid), e):
		tx.terms.release(tx.edit, e.terms)
		return nil
	case index > count:
		return events.Errorf(events.Invalid, "index is %d, but the ACL of %s has %d entries", index, quote(op.Object), count)
	case count == events.MaxEntries:
		return events.Errorf(events.TooLarge, "an ACL may have %d entries", events.MaxEntries)
	}
	tx.insertEntry(d, index, e)
	tx.storeACL(d)
	return nil
}

// bitsLeftBy gives the bits that an entry.remove op leaves in an entry of its SID.
func (s *State) bitsLeftBy(op *events.Op) (func(*terms) mask, error) {
	removed, err := s.permissions.union(slices.Concat(op.Allow, op.Deny))
	return func(t *terms) mask {
		switch {
		case removed == 0:
			return 0
		case t.deny == (op.Deny != nil):
			return t.mask &^ removed
		}
		return t.mask
	}, err
}

func (tx *transaction) removeEntries(op *events.Op) error {
	keep, err := tx.bitsLeftBy(op)
	if err != nil {
		return err
	}
	if p := tx.principals.findSID(op.SID); p != nil {
		if d := tx.draftNamed(string(op.Object)); tx.rewriteEntries(d, p.id, keep) {
			tx.storeACL(d)
		}
	}
	return nil
}
