package store

import (
	"cmp"
	"slices"
	"strings"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

func (tx *Tx) addBuiltInPrincipals() {
	tx.Principals.vouched = new(vouchedCache)
	tx.Principals.nesting.version = persist.NewEdit()
	tx.intern(KeyOf(events.Everyone))
	tx.intern(KeyOf(events.Authenticated))
}

// intern gives the principal of a SID, making it if need be. It lasts only if the op ties it to something.
func (tx *Tx) intern(key Key) *Principal {
	ps := &tx.Principals
	if known := ps.Find(key); known != nil {
		return known
	}
	key.Name = strings.Clone(key.Name)
	id := ps.byID.Reserve(tx.edit)
	ps.sorted.Put(tx.edit, id, ps.seeking(key))
	tx.loose = append(tx.loose, id)
	return tx.storePrincipal(profile{Key: key, ID: id})
}

func (tx *Tx) storePrincipal(changed profile) *Principal {
	ps, fresh := &tx.Principals, &Principal{profile: changed}
	old := ps.Get(fresh.ID)
	if ps.census.count(&changed, 1); old != nil {
		ps.census.count(&old.profile, -1)
	}
	ps.byKey.Swap(tx.edit, fresh.hash(), old, fresh)
	ps.byID.Set(tx.edit, fresh.ID, fresh)
	return fresh
}

func (tx *Tx) changeTies(id PrincipalID, change func(*ties)) {
	t := tx.Principals.ties.Get(id)
	change(&t)
	tx.Principals.ties.Set(tx.edit, id, t)
	if t == (ties{}) {
		tx.loose = append(tx.loose, id)
	}
}

// EndOp frees the principals that nothing names any more. It is called after each op.
func (tx *Tx) EndOp() {
	ps := &tx.Principals
	for _, id := range tx.loose {
		p := ps.Get(id)
		if p == nil || p.Kind == Class || p.Declared || p.holds.Len() > 0 || ps.ties.Get(id) != (ties{}) {
			continue
		}
		ps.sorted.Delete(tx.edit, ps.seeking(p.Key))
		ps.byKey.Swap(tx.edit, p.hash(), p, nil)
		ps.byID.Release(tx.edit, id)
		if ps.levels.Get(id) != 0 {
			ps.levels.Set(tx.edit, id, 0)
		}
	}
	tx.loose = tx.loose[:0]
}

// PutUser declares a user. It leaves alone what is given as nil.
func (tx *Tx) PutUser(name string, enabled *bool, attributes map[string]any) {
	user := tx.intern(User.Named(name)).profile
	user.Declared = true
	if enabled != nil {
		user.Disabled = !*enabled
	}
	if attributes != nil {
		user.Attributes = attributes
	}
	if len(user.Attributes) == 0 {
		user.Attributes = nil
	}
	tx.storePrincipal(user)
}

// DeletePrincipal removes every link, entry, ownership and management that names a SID.
func (tx *Tx) DeletePrincipal(key Key) {
	p := tx.Principals.Find(key)
	if p == nil || !tx.spendOnRemoving(tx.stepsToRefile(p)) {
		return
	}
	tx.unlinkAll(p)
	tx.setManagers(p.ID, nil)
	for _, group := range slices.Collect(tx.Principals.ties.Get(p.ID).manages.All()) {
		if !tx.Spend(stepsPerChange * len(tx.Principals.Get(group).Managers)) {
			return
		}
		others := slices.DeleteFunc(slices.Clone(tx.Principals.Get(group).Managers), func(id PrincipalID) bool { return id == p.ID })
		tx.setManagers(group, others)
	}
	for _, id := range tx.aclsNaming(p.ID) {
		d := tx.draftOf(tx.ACLs.Get(id))
		d.RewriteEntries(p.ID, func(*Terms) Mask { return 0 })
		if d.owner == p.ID {
			d.SetOwner("")
		}
		d.Save()
	}
	tx.storePrincipal(profile{Key: p.Key, ID: p.ID})
	tx.loose = append(tx.loose, p.ID)
}

func (tx *Tx) stepsToRefile(p *Principal) int {
	t := tx.Principals.ties.Get(p.ID)
	return stepsPerChange * (p.holds.Len() + t.heldBy.Len() + t.mentions.Len() + t.owns.Len() + len(p.Managers))
}

// aclsNaming gives a copy, since the indexes change with the ACLs. An ACL may come twice.
func (tx *Tx) aclsNaming(id PrincipalID) []ACLID {
	t := tx.Principals.ties.Get(id)
	return slices.AppendSeq(slices.Collect(t.mentions.All()), t.owns.All())
}

// heldLink is a link with both its ends.
type heldLink struct {
	holder PrincipalID
	Link
}

// unlinkAll removes the links from and to a principal, and gives them.
func (tx *Tx) unlinkAll(p *Principal) (links []heldLink) {
	ps := &tx.Principals
	for l := range p.holds.All() {
		links = append(links, heldLink{p.ID, l})
	}
	for holder := range ps.Holders(p.ID).All() {
		l, _ := ps.LinkBetween(ps.Get(holder), p)
		links = append(links, heldLink{holder, l})
	}
	for _, l := range links {
		tx.unlink(l.holder, l.To)
	}
	return links
}

// Rename gives a principal a name that no other of its kind has. The ACLs that name it count as changed, so that
// whoever read them before cannot put the old name back under if_revision.
func (tx *Tx) Rename(p *Principal, name string) {
	if !tx.Spend(2 * tx.stepsToRefile(p)) {
		return
	}
	ps, links := &tx.Principals, tx.unlinkAll(p) // they are filed by name
	old := ps.Get(p.ID)
	fresh := &Principal{profile: old.profile}
	fresh.Name = strings.Clone(name)
	ps.sorted.Delete(tx.edit, ps.seeking(old.Key))
	ps.byKey.Swap(tx.edit, old.hash(), old, nil)
	ps.byID.Set(tx.edit, p.ID, fresh)
	ps.byKey.Swap(tx.edit, fresh.hash(), nil, fresh)
	ps.sorted.Put(tx.edit, p.ID, ps.seeking(fresh.Key))
	for _, l := range links {
		tx.link(ps.Get(l.holder), ps.Get(l.To), l.Window)
	}
	for _, id := range tx.aclsNaming(p.ID) {
		tx.draftOf(tx.ACLs.Get(id)).Save()
	}
}

// PutGroup declares a group, and replaces its managers.
func (tx *Tx) PutGroup(name string, managers []events.SID) {
	group := tx.intern(Group.Named(name)).profile
	group.Declared = true
	tx.storePrincipal(group)
	ids, seen := make([]PrincipalID, 0, len(managers)), map[events.SID]bool{}
	for _, sid := range managers {
		if !seen[sid] {
			ids, seen[sid] = append(ids, tx.intern(KeyOf(sid)).ID), true
		}
	}
	tx.setManagers(group.ID, ids)
}

func (tx *Tx) setManagers(id PrincipalID, managers []PrincipalID) {
	group := tx.Principals.Get(id).profile
	seek := func(other PrincipalID) int { return cmp.Compare(other, id) }
	for _, was := range group.Managers {
		tx.changeTies(was, func(t *ties) { t.manages.Delete(tx.edit, seek) })
	}
	for _, is := range managers {
		tx.changeTies(is, func(t *ties) { t.manages.Put(tx.edit, id, seek) })
	}
	group.Managers = managers
	tx.storePrincipal(group)
}
