package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// Explanation gives the reasons for a Decision.
type Explanation struct {
	// Deciding has the entry that decided, or several if each settled some of the bits. It is empty if none did.
	Deciding []Finding `json:"deciding"`
	// PassedOver has other entries for the caller and the permission, and why they did not decide.
	PassedOver []Finding `json:"passed_over,omitempty"`
	// Visited has the ACLs that were asked, in order: objects, and last perhaps a bare type.
	Visited []string `json:"visited"`
	// SIDs are the caller's, in order.
	SIDs []events.SID `json:"sids"`
	// SteadyUntil is the next time at which a time condition might change the decision, if there is one.
	SteadyUntil time.Time `json:"steady_until,omitzero"`
	// Cut says that PassedOver or SIDs was too long to give in full.
	Cut bool `json:"cut,omitzero"`
}

// Finding is an entry that a decision met.
type Finding struct {
	// ACL is the object, or the bare type, that has the entry.
	ACL   string       `json:"acl"`
	Index int          `json:"index"`
	Entry events.Entry `json:"entry"`
	// Path leads from the caller, through groups and roles, to the entry's SID.
	Path     []events.SID `json:"path"`
	Obstacle Obstacle     `json:"obstacle,omitzero"`
}

const (
	mostPassedOver    = 32
	mostExplainedSIDs = 256
)

// traced is decide, with a note of its way.
func (sub *subject) traced(object events.Object, wanted []store.Mask) (outcome, *trace) {
	tr, outer := &trace{steady: sub.sids.Steady(sub.now)}, sub.trace
	sub.trace = tr
	o := sub.decide(object, wanted)
	sub.trace = outer
	tr.putInOrder(sub, object)
	return o, tr
}

func (sub *subject) explain(object events.Object, wanted []store.Mask) Decision {
	o, tr := sub.traced(object, wanted)
	why := &Explanation{Deciding: []Finding{}, Visited: []string{}, SIDs: sub.orderedSIDs(), SteadyUntil: tr.steady.NotAfter}
	if len(why.SIDs) > mostExplainedSIDs {
		why.SIDs, why.Cut = slices.Clone(why.SIDs[:mostExplainedSIDs]), true // a clone lets the rest go
	}
	for _, a := range tr.visited {
		why.Visited = append(why.Visited, a.Name())
	}
	for i, m := range tr.entries {
		deny := sub.policy.Terms.Of(m.Entry).Deny
		switch {
		case m.decided && ((o.allowed() && !deny && i >= tr.attempt) || (o.reason == Denied && deny)):
			why.Deciding = sub.appendFinding(why.Deciding, m)
		case len(why.PassedOver) == mostPassedOver:
			why.Cut = true
		case m.decided:
			m.obstacle = NotEnough
			why.PassedOver = sub.appendFinding(why.PassedOver, m)
		default:
			m.obstacle = cmp.Or(m.obstacle, Overruled)
			why.PassedOver = sub.appendFinding(why.PassedOver, m)
		}
	}
	decision := o.decision()
	decision.Explanation = why
	return decision
}

func (sub *subject) appendFinding(findings []Finding, m metEntry) []Finding {
	f := Finding{ACL: m.acl.Name(), Index: sub.policy.ACLs.IndexOf(m.acl, m.SID(), m.inRun), Obstacle: m.obstacle}
	if slices.ContainsFunc(findings, func(known Finding) bool { return known.ACL == f.ACL && known.Index == f.Index }) {
		return findings
	}
	f.Entry, f.Path = sub.policy.SpellEntry(m.Entry), sub.pathTo(m.SID())
	return append(findings, f)
}

// orderedSIDs gives all of the caller's SIDs, those too that the policy names nowhere.
func (sub *subject) orderedSIDs() []events.SID {
	ps := &sub.policy.Principals
	sids := sub.ownSID()
	seen := map[string]bool{}
	for _, role := range sub.vouchedRoles() {
		if !seen[role] {
			sids, seen[role] = append(sids, events.Role(role)), true
		}
	}
	var rest []store.Held
	for id := range sub.sids.Each {
		if held := sub.sids.Held(id); held.Standing > store.AsVouchedRole {
			rest = append(rest, held)
		}
	}
	slices.SortFunc(rest, ps.CompareHeld)
	var groups, others []events.SID
	for _, held := range rest {
		if held.Standing == store.AsGroup {
			groups = append(groups, ps.Get(held.ID).SID())
		} else {
			others = append(others, ps.Get(held.ID).SID())
		}
	}
	for _, group := range sub.caller.Groups {
		groups = append(groups, events.Group(group))
	}
	slices.Sort(groups)
	return slices.Concat(sids, slices.Compact(groups), others)
}

func (sub *subject) ownSID() []events.SID {
	if name := sub.caller.ownName(); name != "" {
		return []events.SID{events.User(name)}
	}
	return nil
}

func (sub *subject) vouchedRoles() []string {
	if sub.hasAnonymousRole() {
		return append(slices.Clip(sub.caller.Roles), anonymousRole)
	}
	return sub.caller.Roles
}

// pathTo gives a shortest way from the caller to a SID that it holds.
func (sub *subject) pathTo(target store.PrincipalID) []events.SID {
	ps := &sub.policy.Principals
	var queue []store.PrincipalID
	cameFrom := map[store.PrincipalID]store.PrincipalID{}
	visit := func(id, from store.PrincipalID) {
		if _, seen := cameFrom[id]; !seen {
			queue, cameFrom[id] = append(queue, id), from
		}
	}
	if sub.user != nil {
		visit(sub.user.ID, 0)
	}
	for _, name := range sub.vouchedRoles() {
		if role := ps.Find(store.Role.Named(name)); role != nil {
			visit(role.ID, 0)
		}
	}
	for _, name := range sub.caller.Groups {
		if group := ps.Find(store.Group.Named(name)); group != nil {
			visit(group.ID, 0)
		}
	}
	for next := 0; next < len(queue) && queue[next] != target; next++ {
		for l := range ps.Get(queue[next]).Links(0) {
			if l.Window.Holds(sub.now) {
				visit(l.To, queue[next])
			}
		}
	}
	var path []events.SID
	for id := target; id != 0 && ps.Get(id).Kind != store.User; id = cameFrom[id] {
		path = append(path, ps.Get(id).SID())
	}
	slices.Reverse(path)
	return append(sub.ownSID(), path...)
}
