package engine

import (
	"iter"
	"time"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// link says that a principal holds another: a membership, a grant of a role, or a role's inclusion of another.
type link struct {
	to     principalID
	window *window // nil if it always holds
}

// window is a span of time that includes its start and excludes its end. A zero time leaves that side open.
type window struct{ notBefore, notAfter time.Time }

func newWindow(notBefore, notAfter time.Time) *window {
	if notBefore.IsZero() && notAfter.IsZero() {
		return nil
	}
	return &window{notBefore, notAfter}
}

func (w *window) holds(t time.Time) bool {
	return w == nil || ((w.notBefore.IsZero() || !t.Before(w.notBefore)) && (w.notAfter.IsZero() || t.Before(w.notAfter)))
}

func (w *window) bounds() (notBefore, notAfter time.Time) {
	if w == nil {
		return time.Time{}, time.Time{}
	}
	return w.notBefore, w.notAfter
}

// narrow shrinks w, which holds t, until none of the edges lies inside it.
func (w *window) narrow(t time.Time, edges ...time.Time) {
	for _, edge := range edges {
		switch {
		case edge.IsZero():
		case edge.After(t) && (w.notAfter.IsZero() || edge.Before(w.notAfter)):
			w.notAfter = edge
		case !edge.After(t) && edge.After(w.notBefore):
			w.notBefore = edge
		}
	}
}

// linkEnds says who holds what in a member.* or role.* op.
func linkEnds(op *events.Op) (holder, held sidKey) {
	switch {
	case op.Includes != "":
		return sidKey{op.Role, roleKind}, sidKey{op.Includes, roleKind}
	case op.Role != "":
		return keyOf(op.SID), sidKey{op.Role, roleKind}
	}
	return keyOf(op.SID), sidKey{op.Group, groupKind}
}

func (ps *principals) seekingLink(to sidKey) func(link) int {
	return func(l link) int { return ps.get(l.to).compare(to) }
}

// linkBetween needs the link to exist.
func (ps *principals) linkBetween(holder, held *principal) link {
	index, _ := holder.holds.Search(ps.seekingLink(held.sidKey))
	return holder.holds.At(index)
}

func (tx *transaction) addLink(op *events.Op) error {
	holderKey, heldKey := linkEnds(op)
	holder, held := tx.intern(holderKey), tx.intern(heldKey)
	if holder.kind == held.kind {
		if err := tx.principals.checkChain(holder, held); err != nil {
			return err
		}
	}
	tx.link(holder, held, newWindow(op.NotBefore, op.NotAfter))
	return nil
}

func (tx *transaction) link(holder, held *principal, w *window) {
	ps, changed := &tx.principals, holder.profile
	changed.holds.Put(tx.edit, link{held.id, w}, ps.seekingLink(held.sidKey))
	tx.storeHolder(changed)
	tx.changeTies(held.id, func(t *ties) { t.heldBy.Put(tx.edit, holder.id, ps.seeking(holder.sidKey)) })
}

func (tx *transaction) removeLink(op *events.Op) error {
	holderKey, heldKey := linkEnds(op)
	holder, held := tx.principals.find(holderKey.kind, holderKey.name), tx.principals.find(heldKey.kind, heldKey.name)
	if holder != nil && held != nil {
		tx.unlink(holder.id, held.id)
	}
	return nil
}

func (tx *transaction) unlink(holder, held principalID) {
	ps := &tx.principals
	changed := ps.get(holder).profile
	if !changed.holds.Delete(tx.edit, ps.seekingLink(ps.get(held).sidKey)) {
		return
	}
	tx.storeHolder(changed)
	tx.loose = append(tx.loose, holder)
	tx.changeTies(held, func(t *ties) { t.heldBy.Delete(tx.edit, ps.seeking(changed.sidKey)) })
}

// storeHolder invalidates what a change of links can affect: one user's reach, or for a group or role everybody's.
func (tx *transaction) storeHolder(changed profile) {
	tx.storePrincipal(changed)
	if changed.kind != userKind {
		tx.principals.graph = persist.NewEdit()
	}
}

// checkChain judges a new link between two groups or two roles. Times play no part, so no moment can have a cycle.
func (ps *principals) checkChain(holder, held *principal) error {
	above := map[principalID]int{}
	length := longestChain(held, above, ps.heldOfSameKind)
	if _, loops := above[holder.id]; loops {
		return events.Errorf(events.Cycle, "%s would hold itself, through %s", quote(holder.sid()), quote(held.sid()))
	}
	if length+longestChain(holder, map[principalID]int{}, ps.holdersOfSameKind) > events.MaxChain {
		return events.Errorf(events.TooLarge, "a chain may have %d %ss", events.MaxChain, kindNames[held.kind])
	}
	return nil
}

// longestChain counts the principals on the longest chain that starts at from. A cycle counts as too long.
func longestChain(from *principal, known map[principalID]int, next func(*principal) iter.Seq[*principal]) int {
	length := known[from.id]
	if length == 0 {
		known[from.id] = events.MaxChain
		for p := range next(from) {
			length = max(length, longestChain(p, known, next))
		}
		length++
		known[from.id] = length
	}
	return length
}

func (ps *principals) heldOfSameKind(p *principal) iter.Seq[*principal] {
	return func(yield func(*principal) bool) {
		for l := range p.holds.All() {
			if held := ps.get(l.to); held.kind != p.kind || !yield(held) {
				return
			}
		}
	}
}

func (ps *principals) holdersOfSameKind(p *principal) iter.Seq[*principal] {
	return func(yield func(*principal) bool) {
		heldBy := ps.ties.Get(p.id).heldBy
		first, _ := heldBy.Search(ps.seeking(sidKey{kind: p.kind}))
		for id := range heldBy.From(first) {
			if holder := ps.get(id); holder.kind != p.kind || !yield(holder) {
				return
			}
		}
	}
}
