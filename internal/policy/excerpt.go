package policy

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// ErrNeedsWhole means that an excerpt does not tell enough, and the plan must be made from the whole policy.
var ErrNeedsWhole = errors.New("the plan depends on more than the file names")

// mostSelected is about as many things as an excerpt of one page can hold.
const mostSelected = 5000

// Excerpt names what a plan without pruning needs of a namespace. It is nil if that is all of it.
func (f *File) Excerpt() *engine.Excerpt {
	if len(f.ops)+len(f.acls.items) > mostSelected || f.imported {
		return nil
	}
	q := new(engine.Excerpt)
	sids, held, parents := map[events.SID]bool{}, map[events.SID]bool{}, map[events.Object]bool{}
	ops := slices.Clone(f.ops)
	for _, a := range f.acls.items {
		ops = append(ops, a.op())
	}
	for _, op := range ops {
		switch {
		case op.Cascade, engine.FreedBy(op) != "":
			return nil
		case op.Object != "":
			q.Objects, parents[parentOf(op)] = append(q.Objects, op.Object), true
		case op.Type != "":
			q.Types = append(q.Types, op.Type)
		case op.Scope != "" && !slices.Contains(q.Rules, op.Scope):
			q.Rules = append(q.Rules, op.Scope)
		}
		for sid := range sidsIn(op) {
			sids[sid] = true
		}
		if op.Entry != nil {
			sids[op.Entry.SID] = true
		}
	}
	for _, sid := range f.declared {
		link := events.Op{Kind: events.RoleGrant}
		if kind, name := sid.Split(); kind == events.GroupKind {
			link.Kind, link.Group = events.MemberAdd, name
		} else {
			link.Role = name
		}
		if sids[sid] = true; f.speaksFor(&link) {
			held[sid] = true
		}
	}
	if len(sids) > mostSelected {
		return nil
	}
	delete(parents, "")
	q.SIDs, q.HoldersOf, q.Parents = slices.Sorted(maps.Keys(sids)), slices.Sorted(maps.Keys(held)), slices.Sorted(maps.Keys(parents))
	return q
}

// bearsOnTheRest reports a plan that an excerpt cannot vouch for: settings and bundles concern every entry, and another
// admin than the excerpt's may be left.
func (p *Plan) bearsOnTheRest() bool {
	return slices.ContainsFunc(p.Warnings, func(w Warning) bool { return w.Code == events.NoAdmin }) ||
		slices.ContainsFunc(p.Changes, func(c Change) bool {
			return c.op().Kind == events.SettingsSet || c.op().Kind == events.PermissionDefine && !c.Adds()
		})
}

// guarded makes an op that replaces or deletes an ACL fail if that is no longer the one in the excerpt. Ops that only
// edit one lose nobody's change, and so do not stand in each other's way.
func (p *Plan) guarded(ops step) step {
	guarded, seen := slices.Clone(ops), map[events.Object]bool{}
	for i, op := range ops {
		if !seen[op.Object] && (op.Kind == events.ACLPut || op.Kind == events.ACLDelete) {
			guard := *op
			guard.IfRevision = new(p.present.revisions[op.Object])
			guarded[i] = p.file.standIn(op, guard)
		}
		seen[op.Object] = true
	}
	return guarded
}

// Outdated reports a refusal of the plan because an object's ACL has changed since the excerpt was read.
func (p *Plan) Outdated(refusal error) bool {
	return p.present.Excerpt && errors.Is(refusal, events.Conflict) && strings.Contains(refusal.Error(), "if_revision is")
}

// MayHaveMissed reports that the plan was stored after other mutations, which may have changed what the file names.
// Only the objects that it changes are guarded.
func (p *Plan) MayHaveMissed(stored uint64) bool {
	return p.present.Excerpt && p.file.script == nil && stored > p.present.Revision+1
}
