package engine

import (
	"slices"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// draft is an ACL under change. Its setters keep the reverse indexes right, and storeACL makes it the ACL.
type draft struct {
	id, parent aclID
	owner      principalID
	inherit    bool

	name   string
	inline []entry
	large  *largeEntries // the draft's own copy, in place of inline
}

func (tx *transaction) draftOf(a *acl) *draft {
	d := &draft{id: a.id, parent: a.parent, owner: a.owner, inherit: a.inherit, name: a.name(), inline: slices.Clone(a.inline())}
	if a.isLarge() {
		d.large = new(*tx.acls.large.Get(a.id))
	}
	return d
}

// draftNamed makes an empty ACL if there is none.
func (tx *transaction) draftNamed(name string) *draft {
	as := &tx.acls
	if a := as.find(name); a != nil {
		return tx.draftOf(a)
	}
	d := &draft{id: as.byID.Reserve(tx.edit), inherit: true, name: name}
	as.sorted.Put(tx.edit, d.id, as.seeking(name))
	if isTypeName(name) {
		as.types++
	}
	tx.storeACL(d) // the indexes look names up by id
	return d
}

func (tx *transaction) storeACL(d *draft) {
	as := &tx.acls
	switch {
	case d.large == nil && len(d.inline) > mostInlineEntries:
		d.inline, d.large = nil, newLargeEntries(tx.edit, d.inline)
	case d.large != nil && d.large.order.Len() <= mostInlineEntries:
		d.inline, d.large = slices.Collect(d.large.from(0)), nil
	}
	if d.large != as.large.Get(d.id) {
		as.large.Set(tx.edit, d.id, d.large)
	}
	head := acl{revision: tx.revision, id: d.id, parent: d.parent, owner: d.owner, inherit: d.inherit}
	fresh := packACL(head, d.name, d.inline, d.large != nil)
	as.byName.Swap(tx.edit, hashName(d.name), as.get(d.id), fresh)
	as.byID.Set(tx.edit, d.id, fresh)
}

// dropACL needs the ACL to have no children.
func (tx *transaction) dropACL(a *acl) {
	as, d := &tx.acls, tx.draftOf(a)
	tx.replaceEntries(d, nil)
	tx.setOwner(d, "")
	tx.moveUnder(d, 0)
	if a.isLarge() {
		as.large.Set(tx.edit, a.id, nil)
	}
	if isTypeName(d.name) {
		as.types--
	}
	as.sorted.Delete(tx.edit, as.seeking(d.name))
	as.byName.Swap(tx.edit, hashName(d.name), a, nil)
	as.byID.Release(tx.edit, a.id)
}

func (tx *transaction) setOwner(d *draft, sid events.SID) {
	var owner principalID
	if sid != "" {
		owner = tx.intern(keyOf(sid)).id
	}
	if owner == d.owner {
		return
	}
	if d.owner != 0 {
		tx.changeTies(d.owner, func(t *ties) { tx.file(&t.owns, d.id, false) })
	}
	if d.owner = owner; owner != 0 {
		tx.changeTies(owner, func(t *ties) { tx.file(&t.owns, d.id, true) })
	}
}

func (tx *transaction) setParent(d *draft, object events.Object) error {
	if object == "" {
		tx.moveUnder(d, 0)
		return nil
	}
	as := &tx.acls
	parent := as.find(string(object))
	if parent == nil {
		return events.Errorf(events.NotFound, "the parent %s has no ACL", quote(object))
	}
	depth, loops := as.depth(parent.id, d.id)
	if loops {
		return events.Errorf(events.Cycle, "%s would be its own ancestor, through %s", quote(d.name), quote(object))
	}
	if was, _ := as.depth(d.parent, 0); depth > was && depth+as.height(d.id) > events.MaxChain {
		return events.Errorf(events.TooLarge, "a chain of parents may have %d objects", events.MaxChain)
	}
	tx.moveUnder(d, parent.id)
	return nil
}

func (tx *transaction) moveUnder(d *draft, parent aclID) {
	if parent != d.parent {
		tx.fileAsChild(d.parent, d, false)
		tx.fileAsChild(parent, d, true)
		d.parent = parent
	}
}

// fileAsChild enters d among a parent's children, or takes it out.
func (tx *transaction) fileAsChild(parent aclID, d *draft, present bool) {
	if parent == 0 {
		return
	}
	as := &tx.acls
	below := as.children.Get(parent)
	wasBranch := below.all.Len() > 0
	tx.file(&below.all, d.id, present)
	if as.children.Get(d.id).all.Len() > 0 {
		tx.file(&below.branches, d.id, present)
	}
	as.children.Set(tx.edit, parent, below)

	isBranch := below.all.Len() > 0
	if isBranch == wasBranch {
		return
	}
	tx.file(&as.parents, parent, isBranch)
	if grandparent := as.get(parent).parent; grandparent != 0 {
		beside := as.children.Get(grandparent)
		tx.file(&beside.branches, parent, isBranch)
		as.children.Set(tx.edit, grandparent, beside)
	}
}

// file puts an ACL into an index in name order, or takes it out.
func (tx *transaction) file(index *persist.Tree[aclID], id aclID, present bool) {
	if seek := tx.acls.seeking(tx.acls.get(id).name()); present {
		index.Put(tx.edit, id, seek)
	} else {
		index.Delete(tx.edit, seek)
	}
}
