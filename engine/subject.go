package engine

import (
	"net/netip"
	"slices"
	"time"
)

const anonymousRole = "ROLE_ANONYMOUS"

// subject is a caller as one state sees it at one time. It lives on the stack of a question.
type subject struct {
	state  *State
	caller Caller
	now    time.Time
	ip     netip.Addr // invalid if none was given

	user      *principal // nil if the caller is anonymous, or the policy names the user nowhere
	anonymous bool       // true of a disabled user too
	disabled  bool
	own       *reach
	vouched   *reach
	filter    sidFilter

	// blind makes every schedule and when fail to evaluate, so that a verdict depends on neither.
	blind bool
	trace *trace // nil unless reasons were asked for
	work  int64  // what the latest decision spent on when expressions
	asks  int64  // how often it turned to a permission or an ACL
}

// resolve checks a caller and works out its SIDs.
func (sub *subject) resolve(s *State, caller *Caller, now time.Time) error {
	return sub.resolveAs(s, caller, s.principals.find(userKind, caller.User), now)
}

// resolveAs is resolve for one who has the user's principal at hand, or knows that it is nil.
func (sub *subject) resolveAs(s *State, caller *Caller, user *principal, now time.Time) (err error) {
	if err = caller.check(); err != nil {
		return err
	}
	if caller.IP != "" {
		if sub.ip, err = parseIP(caller.IP); err != nil {
			return err
		}
	}
	sub.state, sub.caller, sub.now = s, *caller, now
	if !caller.At.IsZero() {
		sub.now = caller.At
	}
	sub.own, sub.vouched = noReach, noReach
	if caller.User != "" {
		sub.user = user
	}
	if sub.user != nil && sub.user.disabled {
		sub.disabled, sub.user, sub.caller = true, nil, Caller{IP: caller.IP, Context: caller.Context, At: caller.At, Explain: caller.Explain}
	}
	if sub.user != nil {
		sub.own = s.principals.reachOfUser(sub.user, sub.now)
	}
	sub.anonymous = sub.caller.User == ""
	sub.filter = sub.own.filter
	sub.filter.add(everyoneID)
	sub.filter.add(authenticatedID)
	if sub.anonymous || len(sub.caller.Roles) > 0 {
		sub.resolveVouchedRoles()
	}
	return nil
}

func (sub *subject) resolveVouchedRoles() {
	ps := &sub.state.principals
	var room [longestCachedRoleList]principalID
	roles := room[:0]
	add := func(name string) {
		if role := ps.find(roleKind, name); role != nil {
			roles = append(roles, role.id)
		}
	}
	for _, name := range sub.caller.Roles {
		add(name)
	}
	if sub.anonymous {
		add(anonymousRole)
	}
	sub.vouched = ps.reachOfRoles(roles)
	for i, word := range sub.vouched.filter {
		sub.filter[i] |= word
	}
}

// held says how the caller holds a SID, if at all.
func (sub *subject) held(id principalID) heldSID {
	switch {
	case id == everyoneID:
		return heldSID{id: id, standing: asEveryone}
	case id == authenticatedID && !sub.anonymous:
		return heldSID{id: id, standing: asAuthenticated}
	}
	own, vouched := sub.own.lookUp(id), sub.vouched.lookUp(id)
	if own.standing == notHeld || (vouched.standing != notHeld && vouched.standing < own.standing) {
		return vouched
	}
	return own
}

// hasRole takes a full name. A vouched role counts even if the policy names it nowhere.
func (sub *subject) hasRole(name string) bool {
	if role := sub.state.principals.find(roleKind, name); role != nil {
		return sub.held(role.id).standing != notHeld
	}
	return slices.Contains(sub.caller.Roles, name) || (sub.anonymous && name == anonymousRole)
}

// eachSID gives, once each and in no order, the caller's SIDs that the policy names.
func (sub *subject) eachSID(yield func(principalID) bool) {
	for _, sid := range sub.own.slots {
		if sid.id != 0 && !yield(sid.id) {
			return
		}
	}
	for _, sid := range sub.vouched.slots {
		if sid.id != 0 && sub.own.lookUp(sid.id).standing == notHeld && !yield(sid.id) {
			return
		}
	}
	if yield(everyoneID) && !sub.anonymous {
		yield(authenticatedID)
	}
}
