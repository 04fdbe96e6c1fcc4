package engine

import (
	"net/netip"
	"slices"
	"time"

	"github.com/authz-node/authz/engine/internal/store"
)

const anonymousRole = "ROLE_ANONYMOUS"

// subject is a caller as one state sees it at one time. It lives on the stack of a question.
type subject struct {
	policy *store.Store
	caller Caller
	now    time.Time
	ip     netip.Addr // invalid if none was given

	user      *store.Principal // nil if the caller is anonymous, or the policy names the user nowhere
	anonymous bool             // true of a disabled user too
	disabled  bool
	sids      store.SIDs

	// blind makes every schedule and when fail to evaluate, so that a verdict depends on neither.
	blind bool
	trace *trace // nil unless reasons were asked for
	work  int64  // what the latest decision spent on when expressions
	asks  int64  // how often it turned to a permission or an ACL
}

// resolve checks a caller and works out its SIDs.
func (sub *subject) resolve(policy *store.Store, caller *Caller, now time.Time) error {
	return sub.resolveAs(policy, caller, policy.Principals.Find(store.User.Named(caller.ownName())), now)
}

// resolveAs is resolve for one who has the principal of the caller's own name at hand, or knows that it is nil.
func (sub *subject) resolveAs(policy *store.Store, caller *Caller, user *store.Principal, now time.Time) (err error) {
	if err = caller.check(); err != nil {
		return err
	}
	vouched := len(caller.Roles)+len(caller.Groups) > 0
	// A name that a strict policy knows has been checked already.
	if policy.Settings.Strict && (user == nil || vouched) {
		if err = caller.checkStrictly(); err != nil {
			return err
		}
	}
	if caller.IP != "" {
		if sub.ip, err = parseIP(caller.IP); err != nil {
			return err
		}
	}
	sub.policy, sub.caller, sub.now = policy, *caller, now
	if !caller.At.IsZero() {
		sub.now = caller.At
	}
	if user != nil && user.Disabled {
		sub.disabled, user = true, nil
		sub.caller = Caller{IP: caller.IP, Context: caller.Context, At: caller.At, OnlyRoles: caller.OnlyRoles, Explain: caller.Explain}
	}
	if caller.User != "" {
		sub.user = user
	}
	sub.anonymous = sub.caller.User == ""
	sub.sids.Resolve(&policy.Principals, sub.user, !sub.anonymous, sub.now)
	if sub.anonymous && user != nil {
		sub.sids.AddBareUser(user)
	}
	if caller.OnlyRoles {
		sub.sids.KeepOnlyVouchedRoles()
	}
	if sub.hasAnonymousRole() {
		sub.sids.Vouch(&policy.Principals, sub.now, sub.caller.Groups, sub.caller.Roles, []string{anonymousRole})
	} else if vouched {
		sub.sids.Vouch(&policy.Principals, sub.now, sub.caller.Groups, sub.caller.Roles)
	}
	return nil
}

// hasAnonymousRole reports whether the caller holds that role without bringing it.
func (sub *subject) hasAnonymousRole() bool { return sub.anonymous && !sub.caller.OnlyRoles }

// hasRole takes a full name. A vouched role counts even if the policy names it nowhere.
func (sub *subject) hasRole(name string) bool {
	if role := sub.policy.Principals.Find(store.Role.Named(name)); role != nil {
		return sub.sids.Has(role.ID)
	}
	return slices.Contains(sub.caller.Roles, name) || (sub.hasAnonymousRole() && name == anonymousRole)
}

// memberOf is hasRole for a group.
func (sub *subject) memberOf(name string) bool {
	if group := sub.policy.Principals.Find(store.Group.Named(name)); group != nil {
		return sub.sids.Has(group.ID)
	}
	return slices.Contains(sub.caller.Groups, name)
}
