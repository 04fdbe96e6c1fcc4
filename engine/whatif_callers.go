package engine

import (
	"cmp"
	"maps"
	"reflect"
	"slices"

	"github.com/authz-node/authz/events"
)

// hasRoomForConcerns keeps most of the budget for comparing, so that a change too large to survey still shows some
// of its effects. It also bounds the memory of the concerns.
func (c *comparison) hasRoomForConcerns() bool {
	c.unsurveyed = c.unsurveyed || c.budget < impactSteps*3/4
	return !c.unsurveyed
}

// concernsOfPrincipals has, for each caller whose SIDs or attributes may differ, the ACLs that could notice.
func (c *comparison) concernsOfPrincipals() (concerns []concern) {
	changed := map[sidKey]bool{}
	for id := range c.before.principals.byID.Differences(&c.after.principals.byID.Vector) {
		for _, p := range [...]*principal{c.before.principals.get(id), c.after.principals.get(id)} {
			if p != nil && !changed[p.sidKey] && c.hasRoomForConcerns() && c.differs(p.sidKey) {
				changed[p.sidKey] = true
			}
		}
	}
	if len(changed) == 0 {
		return nil
	}
	anyWhen := c.after.hasTerms((*terms).hasWhen)
	for _, who := range c.holdersOf(changed) {
		if !c.hasRoomForConcerns() {
			break
		}
		concerns = append(concerns, concern{[]sidKey{who}, c.aclsThatNotice(c.viewpointOf(who), anyWhen)})
	}
	return concerns
}

func (c *comparison) differs(key sidKey) bool {
	var profiles [2]profile
	var links [2]map[sidKey]*window
	for side, s := range [...]*State{c.before, c.after} {
		links[side] = map[sidKey]*window{}
		if p := s.principals.find(key.kind, key.name); p != nil {
			profiles[side] = p.profile
		}
		for l := range profiles[side].holds.All() {
			links[side][s.principals.get(l.to).sidKey] = l.window
		}
		c.budget.spend(stepsPerSource * (1 + len(links[side])))
	}
	differs := profiles[0].disabled != profiles[1].disabled || !reflect.DeepEqual(profiles[0].attributes, profiles[1].attributes)
	for side := range links {
		for held, w := range links[side] {
			if other, both := links[1-side][held]; !both || !reflect.DeepEqual(w, other) {
				differs, c.report.Conditional = true, c.report.Conditional || w != nil
			}
		}
	}
	return differs
}

// aclsThatNotice gives those with an entry for a SID that the caller has gained, lost or holds in another way, and
// those with an expression for any of its SIDs, as that may ask about roles and attributes.
func (c *comparison) aclsThatNotice(v *viewpoint, anyWhen bool) (names []string) {
	held := map[sidKey][2]standing{}
	for side, sub := range [...]*subject{&v.before, &v.after} {
		for id := range sub.eachSID {
			if key := sub.state.principals.get(id).sidKey; !sub.disabled {
				both := held[key]
				both[side] = sub.held(id).standing
				held[key] = both
			}
		}
	}
	c.budget.spend(stepsPerSource * len(held))
	as := &c.after.acls
	for _, key := range slices.SortedFunc(maps.Keys(held), sidKey.compare) {
		p, same := c.after.principals.find(key.kind, key.name), held[key][0] == held[key][1]
		if p == nil || (same && !anyWhen) {
			continue
		}
		for id := range c.after.principals.ties.Get(p.id).mentions.All() {
			if !c.budget.spend(1) || !c.hasRoomForConcerns() {
				return names
			}
			a := as.get(id)
			if !same || slices.ContainsFunc(as.entriesAround(a, p.id), func(e entry) bool { return e.sid == p.id && c.after.terms.get(e.terms).hasWhen() }) {
				names = append(names, a.name())
			}
		}
	}
	return names
}

var (
	anonymousCaller = keyOf(events.Everyone)
	unnamedCaller   = keyOf(events.Authenticated)
)

// holdersOf gives the callers who hold any of the SIDs in either state, whatever the time.
func (c *comparison) holdersOf(sids map[sidKey]bool) []sidKey {
	if sids[anonymousCaller] || sids[unnamedCaller] {
		return c.allCallers()
	}
	seen, queue := maps.Clone(sids), slices.SortedFunc(maps.Keys(sids), sidKey.compare)
	for next := 0; next < len(queue) && c.hasRoomForConcerns(); next++ {
		for _, ps := range [...]*principals{&c.before.principals, &c.after.principals} {
			p := ps.find(queue[next].kind, queue[next].name)
			if p == nil {
				continue
			}
			for id := range ps.ties.Get(p.id).heldBy.All() {
				if key := ps.get(id).sidKey; !seen[key] {
					seen[key], queue = true, append(queue, key)
				}
				if !c.budget.spend(stepsPerDecision) || !c.hasRoomForConcerns() {
					break
				}
			}
		}
	}
	if seen[sidKey{anonymousRole, roleKind}] {
		queue = append(queue, anonymousCaller)
	}
	return asCallers(queue)
}

func (c *comparison) allCallers() []sidKey {
	if c.everybody == nil {
		keys := []sidKey{anonymousCaller, unnamedCaller}
		for _, ps := range [...]*principals{&c.before.principals, &c.after.principals} {
			for id := range ps.sorted.All() {
				if !c.budget.spend(stepsPerDecision) || !c.hasRoomForConcerns() {
					break
				}
				keys = append(keys, ps.get(id).sidKey)
			}
		}
		c.everybody = asCallers(keys)
	}
	return c.everybody
}

// asCallers drops the groups, which nobody can bring along, and puts first those that stand for the most people.
func asCallers(keys []sidKey) []sidKey {
	breadth := [...]int{classKind: 0, roleKind: 1, userKind: 2}
	keys = slices.DeleteFunc(keys, func(key sidKey) bool { return key.kind == groupKind })
	slices.SortFunc(keys, func(a, b sidKey) int { return cmp.Or(cmp.Compare(breadth[a.kind], breadth[b.kind]), a.compare(b)) })
	return slices.Compact(keys)
}
