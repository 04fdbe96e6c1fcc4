package engine

import (
	"slices"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// readACLs leaves each with its rank as its id. Ids then rise with names, so the reverse indexes need no comparing.
func (d *decoder) readACLs() {
	as, count := &d.acls, d.count()
	as.byName.Reserve(d.edit, count)
	ids := make([]aclID, count)
	uses := make([]uint32, d.terms.byID.Limit())
	var mentions, owners, parents []posting
	lastMention := make([]aclID, d.principals.byID.Limit())
	var entries []entry
	var previous string
	for i := range ids {
		name, id := d.bytes(), as.byID.Reserve(d.edit)
		head := acl{revision: d.uint(), id: id, parent: aclID(d.upTo(count)), owner: d.principal(), inherit: d.flag()}
		entries = d.readEntries(entries[:0])
		if !d.require(string(name) > previous && len(name) <= 2*events.MaxName+1, "the ACLs are out of order") {
			return
		}
		for _, e := range entries {
			if uses[e.terms]++; lastMention[e.sid] != id {
				mentions, lastMention[e.sid] = append(mentions, posting{e.sid, id}), id
			}
		}
		if head.owner != 0 {
			owners = append(owners, posting{head.owner, id})
		}
		if head.parent != 0 {
			parents = append(parents, posting{head.parent, id})
		}
		ids[i], previous = id, d.addACL(head, name, entries).name()
	}
	as.sorted = persist.Build(ids)
	for id, n := range uses {
		d.terms.uses.Set(d.edit, termsID(id), n)
	}
	d.groupPostings(mentions, len(lastMention), func(sid principalID, in []aclID) {
		d.changeTies(sid, func(t *ties) { t.mentions = persist.Build(in) })
	})
	d.groupPostings(owners, len(lastMention), func(sid principalID, owned []aclID) {
		d.changeTies(sid, func(t *ties) { t.owns = persist.Build(owned) })
	})
	d.indexChildren(parents, count)
}

func (d *decoder) readEntries(entries []entry) []entry {
	for range d.count() {
		e := entry{d.principal(), termsID(d.upTo(d.terms.byID.Limit() - 1))}
		if !d.require(e.sid != 0 && e.terms != 0, "an entry is empty") {
			break
		}
		entries = append(entries, e)
	}
	return entries
}

func (d *decoder) addACL(head acl, name []byte, entries []entry) *acl {
	as, large := &d.acls, len(entries) > mostInlineEntries
	if large {
		as.large.Set(d.edit, head.id, newLargeEntries(d.edit, entries))
		entries = nil
	}
	a := packACL(head, string(name), entries, large)
	as.byID.Set(d.edit, a.id, a)
	as.byName.Swap(d.edit, hashName(a.name()), nil, a)
	if isTypeName(a.name()) {
		as.types++
		d.require(a.parent == 0, "a type has a parent")
	}
	return a
}

func (d *decoder) indexChildren(parents []posting, count int) {
	as := &d.acls
	isBranch := make([]bool, count+1)
	for _, p := range parents {
		isBranch[p.key] = true
	}
	var withChildren []aclID
	d.groupPostings(parents, count+1, func(parent aclID, all []aclID) {
		withChildren = append(withChildren, parent)
		depth := 1
		for id := parent; id != 0 && depth <= events.MaxChain; id = as.get(id).parent {
			depth++
		}
		d.require(depth <= events.MaxChain, "parents form a cycle")
		var branches []aclID
		for _, id := range all {
			if isBranch[id] {
				branches = append(branches, id)
			}
		}
		as.children.Set(d.edit, parent, children{persist.Build(all), persist.Build(branches)})
	})
	as.parents = persist.Build(withChildren)
}

// posting files an ACL under a principal or a parent.
type posting struct {
	key uint32
	acl aclID
}

// groupPostings gives the ACLs of each key below limit that has any, in the order of the postings.
func (d *decoder) groupPostings(postings []posting, limit int, each func(key uint32, ids []aclID)) {
	ends := make([]int, limit+1)
	for _, p := range postings {
		ends[p.key+1]++
	}
	for key := range limit {
		ends[key+1] += ends[key]
	}
	ids := make([]aclID, len(postings))
	for _, p := range postings {
		ids[ends[p.key]] = p.acl
		ends[p.key]++
	}
	start := 0
	for key, end := range ends[:limit] {
		if end > start {
			d.step()
			each(uint32(key), slices.Clip(ids[start:end]))
		}
		start = end
	}
}
