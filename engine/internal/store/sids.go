package store

import "time"

// SIDs are those that one caller holds at one time, and that the policy names. They live on the stack of a question.
type SIDs struct {
	own, vouched  *reach
	filter        sidFilter
	bareUser      PrincipalID // held without its groups and roles
	authenticated bool
	// onlyVouchedRoles hides the other roles of the reaches, so that one cached reach serves with and without them.
	onlyVouchedRoles bool
}

// Resolve starts with a user's SIDs at now. The user is nil for a caller whom the policy does not name.
func (s *SIDs) Resolve(ps *Principals, user *Principal, authenticated bool, now time.Time) {
	s.own, s.vouched, s.authenticated = noReach, noReach, authenticated
	s.bareUser, s.onlyVouchedRoles = 0, false
	if user != nil {
		s.own = ps.reachOfUser(user, now)
	}
	s.filter = s.own.filter
	s.filter.add(everyoneID)
	s.filter.add(authenticatedID)
}

// AddBareUser gives a caller that was resolved without a user this one's own SID, and nothing that it holds.
func (s *SIDs) AddBareUser(user *Principal) {
	s.bareUser = user.ID
	s.filter.add(user.ID)
}

// KeepOnlyVouchedRoles leaves out every role that is not itself given to Vouch. No group is lost, as roles hold none.
func (s *SIDs) KeepOnlyVouchedRoles() { s.onlyVouchedRoles = true }

// Vouch adds groups, and roles in their order, with all that they hold at now. It may be called once.
func (s *SIDs) Vouch(ps *Principals, now time.Time, groups []string, roleLists ...[]string) {
	var room [longestCachedList]Held
	start := room[:0]
	for _, names := range roleLists {
		for _, name := range names {
			if role := ps.Find(Role.Named(name)); role != nil {
				start = append(start, Held{role.ID, AsVouchedRole, uint16(len(start))})
			}
		}
	}
	for _, name := range groups {
		if group := ps.Find(Group.Named(name)); group != nil {
			start = append(start, Held{ID: group.ID, Standing: AsGroup})
		}
	}
	s.vouched = ps.reachOfVouched(start, now)
	for i, word := range s.vouched.filter {
		s.filter[i] |= word
	}
}

// Held says how the caller holds a SID, if at all.
func (s *SIDs) Held(id PrincipalID) Held {
	switch {
	case id == everyoneID:
		return Held{ID: id, Standing: AsEveryone}
	case id == authenticatedID && s.authenticated:
		return Held{ID: id, Standing: AsAuthenticated}
	case id == s.bareUser && id != 0:
		return Held{ID: id, Standing: AsUser}
	}
	best, vouched := s.own.lookUp(id), s.vouched.lookUp(id)
	if best.Standing == NotHeld || (vouched.Standing != NotHeld && vouched.Standing < best.Standing) {
		best = vouched
	}
	if s.onlyVouchedRoles && (best.Standing == AsStoredRole || best.Standing == AsIncludedRole) {
		return Held{}
	}
	return best
}

// Has reports whether the caller holds a SID.
func (s *SIDs) Has(id PrincipalID) bool { return s.Held(id).Standing != NotHeld }

// Each gives the SIDs, once each and in no order.
func (s *SIDs) Each(yield func(PrincipalID) bool) {
	for _, sid := range s.own.slots {
		if s.shows(sid.ID) && !yield(sid.ID) {
			return
		}
	}
	for _, sid := range s.vouched.slots {
		if s.shows(sid.ID) && s.own.lookUp(sid.ID).Standing == NotHeld && !yield(sid.ID) {
			return
		}
	}
	if s.bareUser != 0 && !yield(s.bareUser) {
		return
	}
	if yield(everyoneID) && s.authenticated {
		yield(authenticatedID)
	}
}

// shows reports whether a slot of a reach has a SID that the caller holds.
func (s *SIDs) shows(id PrincipalID) bool { return id != 0 && (!s.onlyVouchedRoles || s.Has(id)) }

// Steady is a span of time around now in which the caller holds just these SIDs.
func (s *SIDs) Steady(now time.Time) (steady Window) {
	for _, r := range [...]*reach{s.own, s.vouched} {
		notBefore, notAfter := r.steady.Bounds()
		steady.Narrow(now, notBefore, notAfter)
	}
	return steady
}

// StepsSince gives the work of finding these SIDs, for one who had found the earlier ones.
func (s *SIDs) StepsSince(earlier *SIDs) (steps int) {
	if s.own != earlier.own {
		steps += stepsPerLink * s.own.links
	}
	if s.vouched != earlier.vouched {
		steps += stepsPerLink * s.vouched.links
	}
	return steps
}

// Room is a little more than the number of SIDs.
func (s *SIDs) Room() int { return len(s.own.slots) + len(s.vouched.slots) }
