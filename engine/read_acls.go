package engine

import (
	"fmt"
	"iter"
	"math"

	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// ReadACLs asks for the ACLs of some objects, and of all their ancestors whether or not they inherit.
type ReadACLs struct {
	Objects []events.Object `json:"objects" wire:"max=10000"`
	// Cursor holds only with the same objects, and at the revision of the first page.
	Cursor string `json:"cursor,omitzero"`
}

// ACLPage answers a ReadACLs.
type ACLPage struct {
	// ACLs has each once, and nothing for an object without one. If the first is of the same object as the last of the
	// page before, it has that one's further entries.
	ACLs []StoredACL `json:"acls"`
	// Cursor gets the next page, and is empty on the last.
	Cursor string `json:"cursor,omitzero"`
}

// StoredACL is an object's ACL.
type StoredACL struct {
	Object events.Object `json:"object"`
	// ACLRevision is the revision that last changed the ACL, for if_revision.
	ACLRevision uint64        `json:"acl_revision"`
	Owner       events.SID    `json:"owner,omitzero"`
	Parent      events.Object `json:"parent,omitzero"`
	Inherit     bool          `json:"inherit"`
	// Entries give their permissions as one mask, unless they follow a bundle or have a bit that only a name can say.
	Entries []events.Entry `json:"entries"`
	// TypeACL says that the object's type has an ACL too.
	TypeACL bool `json:"type_acl,omitzero"`
}

// ReadACLs gives one page, which ends where a message would get too long.
func (s *State) ReadACLs(q *ReadACLs) (ACLPage, error) {
	if len(q.Objects) > events.MaxItems {
		return ACLPage{}, events.Errorf(events.TooLarge, "objects: at most %d items", events.MaxItems)
	}
	for i, object := range q.Objects {
		if err := object.Check(); err != nil {
			return ACLPage{}, events.InField(fmt.Sprintf("objects[%d]", i), err)
		}
	}
	asked, err := newPage(nil, q.Cursor, fmt.Sprintf("read.acls %q", q.Objects))
	if err != nil {
		return ACLPage{}, err
	}
	asked.limit = math.MaxInt // size alone ends a page
	p, err := newSizedPage(asked, q.Cursor != "", s.policy.Revision)
	if err != nil {
		return ACLPage{}, err
	}
	result, given := ACLPage{ACLs: []StoredACL{}}, p.part
	for a := range withAncestors(&s.policy.ACLs, q.Objects) {
		if given--; given >= 0 {
			continue
		}
		if !result.add(&s.policy, a, &p) {
			result.Cursor = p.cursor()
			break
		}
		p.part, p.item = p.part+1, 0
	}
	return result, nil
}

// withAncestors gives each object's ACL, followed by those of its ancestors, and leaves out what it has given before.
func withAncestors(as *store.ACLs, objects []events.Object) iter.Seq[*store.ACL] {
	return func(yield func(*store.ACL) bool) {
		seen := map[store.ACLID]bool{}
		for _, object := range objects {
			for a := as.Find(string(object)); a != nil && !seen[a.ID()]; a = as.Get(a.Parent()) {
				if seen[a.ID()] = true; !yield(a) {
					return
				}
			}
		}
	}
}

// add reports whether all of the ACL fitted. Its head is item 0, and is repeated on each page that continues it.
func (result *ACLPage) add(policy *store.Store, a *store.ACL, p *sizedPage) bool {
	object := events.Object(a.Name())
	head := StoredACL{
		Object: object, ACLRevision: a.Revision(), Owner: ownerOf(policy, a), Parent: parentOf(policy, a),
		Inherit: a.Inherits(), Entries: []events.Entry{}, TypeACL: policy.ACLs.OfType(object) != nil,
	}
	if p.item == 0 && !p.take(&head) {
		return false
	}
	result.ACLs = append(result.ACLs, head)
	last := &result.ACLs[len(result.ACLs)-1]
	for e := range policy.ACLs.Entries(a, min(p.item-1, policy.ACLs.EntryCount(a))) {
		spelt := policy.SpellEntryAsMask(e)
		if !p.take(&spelt) {
			return false
		}
		last.Entries = append(last.Entries, spelt)
	}
	return true
}
