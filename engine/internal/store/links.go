package store

import "iter"

// Link says that a principal holds another: a membership, a grant of a role, or a role's inclusion of another.
type Link struct {
	To     PrincipalID
	Window *Window // nil if it always holds
}

// LinkCount counts the groups and roles that p holds directly.
func (p *Principal) LinkCount() int { return p.holds.Len() }

// Links gives the groups and roles that p holds directly, in SID order, from a place on.
func (p *Principal) Links(from int) iter.Seq[Link] { return p.holds.From(from) }

// SeekLink gives the place of the holder's first link to a SID that is not below this one.
func (ps *Principals) SeekLink(holder *Principal, to Key) int {
	place, _ := holder.holds.Search(ps.seekingLink(to))
	return place
}

func (ps *Principals) seekingLink(to Key) func(Link) int {
	return func(l Link) int { return ps.Get(l.To).Compare(to) }
}

// LinkBetween reports whether one principal holds another directly, at any time. Either may be nil.
func (ps *Principals) LinkBetween(holder, held *Principal) (Link, bool) {
	if holder != nil && held != nil {
		if place, found := holder.holds.Search(ps.seekingLink(held.Key)); found {
			return holder.holds.At(place), true
		}
	}
	return Link{}, false
}

// Above gives a principal and all the groups and roles that it holds, directly or not, whatever the time.
func (ps *Principals) Above(p *Principal) iter.Seq[*Principal] {
	return func(yield func(*Principal) bool) {
		seen := map[PrincipalID]bool{p.ID: true}
		for pending := []*Principal{p}; len(pending) > 0 && yield(pending[0]); pending = pending[1:] {
			for l := range pending[0].holds.All() {
				if !seen[l.To] {
					seen[l.To], pending = true, append(pending, ps.Get(l.To))
				}
			}
		}
	}
}

// Link makes one principal hold another during a window, in place of any earlier one.
func (tx *Tx) Link(holderKey, heldKey Key, w *Window) error {
	holder, held := tx.intern(holderKey), tx.intern(heldKey)
	if holder.Kind == held.Kind {
		if err := tx.extendChain(holder, held); err != nil {
			return err
		}
	}
	tx.link(holder, held, w)
	return nil
}

func (tx *Tx) link(holder, held *Principal, w *Window) {
	ps, changed := &tx.Principals, holder.profile
	had := changed.holds.Len()
	changed.holds.Put(tx.edit, Link{held.ID, w}, ps.seekingLink(held.Key))
	ps.census.Links += changed.holds.Len() - had
	tx.storeHolder(changed)
	tx.changeTies(held.ID, func(t *ties) { t.heldBy.Put(tx.edit, holder.ID, ps.seeking(holder.Key)) })
}

// Unlink removes a link, if there is one.
func (tx *Tx) Unlink(holderKey, heldKey Key) {
	if holder, held := tx.Principals.Find(holderKey), tx.Principals.Find(heldKey); holder != nil && held != nil {
		tx.unlink(holder.ID, held.ID)
	}
}

func (tx *Tx) unlink(holder, held PrincipalID) {
	ps := &tx.Principals
	changed := ps.Get(holder).profile
	if !changed.holds.Delete(tx.edit, ps.seekingLink(ps.Get(held).Key)) {
		return
	}
	ps.census.Links--
	tx.storeHolder(changed)
	tx.loose = append(tx.loose, holder)
	tx.changeTies(held, func(t *ties) { t.heldBy.Delete(tx.edit, ps.seeking(changed.Key)) })
}

// storeHolder invalidates what a change of links can affect: one user's reach, or every reach that has the group or role.
func (tx *Tx) storeHolder(changed profile) {
	tx.storePrincipal(changed)
	if changed.Kind != User {
		tx.Principals.nesting.change(changed.ID)
	}
}
