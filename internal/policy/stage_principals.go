package policy

import (
	"maps"
	"slices"
	"strings"

	"github.com/authz-node/authz/events"
)

// linkEnds says who holds what in a membership, grant or inclusion.
func linkEnds(op *events.Op) (holder, held events.SID) {
	switch op.Kind {
	case events.MemberAdd:
		return op.SID, events.Group(op.Group)
	case events.RoleGrant:
		return op.SID, events.Role(op.Role)
	}
	return events.Role(op.Role), events.Role(op.Includes)
}

// hazards are the parts of a policy by which a group or role may cost its holder something.
type hazards struct {
	denied                map[events.SID]bool
	expressions, memberOf bool
}

func (h *hazards) add(op *events.Op) {
	note := func(source string) {
		h.expressions, h.memberOf = h.expressions || source != "", h.memberOf || strings.Contains(source, "memberOf")
	}
	for _, r := range op.Rules {
		note(r.Access + r.PreFilter + r.PostAccess + r.PostFilter)
	}
	for i := range op.Entries {
		if note(op.Entries[i].When); op.Entries[i].Deny != nil {
			h.denied[op.Entries[i].SID] = true
		}
	}
}

func (h hazards) clone() hazards {
	h.denied = maps.Clone(h.denied)
	return h
}

// twoEdged gives the groups and roles that may cost their holder something: those that lead, by old or new links, to
// an open deny, or to any role if expressions are open, since one may ask that a role be absent. With memberOf, one may
// ask the same of a group.
func (s *staging) twoEdged(links []*events.Op) (sids map[events.SID]bool, expressions bool) {
	pending, expressions, memberOf := slices.Collect(maps.Keys(s.open.denied)), s.open.expressions, s.open.memberOf
	holders := map[events.SID][]events.SID{}
	for _, op := range links {
		holder, held := linkEnds(op)
		if holders[held] = append(holders[held], holder); memberOf || expressions && op.Kind != events.MemberAdd {
			pending = append(pending, held)
		}
	}
	sids = map[events.SID]bool{}
	for ; len(pending) > 0; pending = pending[1:] {
		if sid := pending[0]; !sids[sid] {
			sids[sid], pending = true, append(pending, holders[sid]...)
		}
	}
	return sids, expressions
}

// stageAroundTurn places the changes to settings, bundles, users, managers and links, and gives the steps of the turn.
func (s *staging) stageAroundTurn(changes []Change, unchanged []*events.Op) ([]step, error) {
	links := slices.DeleteFunc(slices.Clone(unchanged), func(op *events.Op) bool { return !keyOf(op).isLink() })
	for _, c := range changes {
		if keyOf(c.op()).isLink() {
			links = append(links, c.op())
		}
	}
	twoEdged, expressions := s.twoEdged(links)
	var settings, shared, strictOn step // what concerns many users
	byUser, enabled := map[string]step{}, map[string]bool{}
	for _, op := range unchanged {
		if op.Kind == events.UserPut {
			enabled[op.User] = isEnabled(op)
		}
	}
	for _, c := range changes {
		op := c.op()
		switch holder, held := linkEnds(op); {
		case op.Kind == events.SettingsSet:
			settings, strictOn = c.settingsSteps()
		case op.Kind == events.PermissionDefine:
			shared = append(shared, atOnce([]Change{c})...)
		case op.Kind == events.GroupPut:
			shared = append(shared, s.stageManagers(c)...)
		case s.boundToTurn(op) && (op.Kind == events.UserPut || twoEdged[held]):
			shared = append(shared, c.direct())
		case op.Kind == events.UserPut:
			enabled[op.User] = isEnabled(c.after)
			if put := s.stageUser(c); put != nil && expressions {
				byUser[op.User] = append(byUser[op.User], put)
			} else if put != nil {
				s.linking.add(step{put})
			}
		case !twoEdged[held]:
			s.stageGrantingLink(c)
		default:
			if kind, name := holder.Split(); kind == events.UserKind {
				byUser[name] = append(byUser[name], c.direct())
			} else {
				shared = append(shared, c.direct())
			}
		}
	}
	return s.turn(slices.Concat(settings, shared, strictOn), byUser, enabled)
}

// stageManagers leaves only those who manage the group in both policies, since a manager may be a group with the other
// policy's members. It gives the op that must be at the turn, if any.
func (s *staging) stageManagers(c Change) step {
	if c.before != nil {
		stay := map[events.SID]bool{}
		for i := 0; c.after != nil && i < len(c.after.Managers); i++ {
			stay[c.after.Managers[i]] = true
		}
		both := slices.DeleteFunc(append([]events.SID{}, c.before.Managers...), func(sid events.SID) bool { return !stay[sid] })
		s.first.add(step{{Kind: events.GroupPut, Group: c.before.Group, Managers: both}})
	}
	if c.after == nil && s.boundToTurn(&events.Op{Group: c.before.Group}) {
		return step{c.direct()}
	}
	s.last.add(step{c.direct()})
	return nil
}

// stageUser disables early, enables or deletes late, and gives the op for new attributes, if any.
func (s *staging) stageUser(c Change) *events.Op {
	op := c.direct()
	if op.Attributes = nil; op.Enabled != nil && !*op.Enabled {
		s.closing.add(step{op})
	} else {
		s.last.add(step{op})
	}
	if attributes := c.newAttributes(); attributes != nil {
		return &events.Op{Kind: events.UserPut, User: op.User, Attributes: attributes}
	}
	return nil
}

func (s *staging) stageGrantingLink(c Change) {
	if c.before != nil {
		s.unlinking.add(step{removalOf(c.before)})
	}
	if c.after != nil {
		s.linking.add(step{c.after})
	}
}

// turn changes everything at once if it can. Else users whose enabled the file states are disabled meanwhile.
func (s *staging) turn(shared step, byUser map[string]step, enabled map[string]bool) ([]step, error) {
	users := slices.Sorted(maps.Keys(byUser))
	each := make([]step, len(users))
	for i, name := range users {
		each[i] = byUser[name]
	}
	if len(shared) == 0 {
		return each, nil
	}
	if all := slices.Concat(shared, slices.Concat(each...)); fits(all, s.whole) {
		return []step{all}, nil
	}
	var disabling, changing []step
	for _, name := range users {
		if !s.given[key{kind: events.UserPut, name: name}] {
			shared = append(shared, byUser[name]...)
			continue
		}
		put := func(enabled bool) step { return step{{Kind: events.UserPut, User: name, Enabled: &enabled}} }
		if disabling, changing = append(disabling, put(false)), append(changing, byUser[name]); enabled[name] {
			s.last.add(put(true))
		}
	}
	if !fits(shared, s.whole) {
		return nil, s.file.faultf(0, "%w: %d changes to settings, bundles, groups, roles and users bear on denies or expressions that stay in force, and are safe only in one mutation: "+
			"state enabled for those users, so that they can be disabled meanwhile, or make the change in steps", events.TooLarge, len(shared))
	}
	return slices.Concat(disabling, []step{shared}, changing), nil
}
