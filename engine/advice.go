package engine

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// advisor works out the warnings on one mutation. It looks at the state before and after each op, and changes nothing.
// A nil advisor does nothing.
type advisor struct {
	op int // the index of the op at hand
	// budget is for the warnings whose cost grows with the policy. Past it they are left out.
	budget budget
	found  []finding
	counts map[events.WarningCode]int
	// unknown has the names that were warned of, less those that a later op introduced.
	unknown map[store.Key]bool
	// freed has the users whom an op deleted or renamed, and who were not disabled again since.
	freed  map[string]bool
	admins adminWatch
	// refused says that the op at hand has its not_strict already.
	refused bool
}

type finding struct {
	events.Warning
	unknown store.Key // whom it calls unknown, if anyone
	freed   string    // the user whom it calls let in, if anyone
}

// mostPerCode keeps a reply small, and keeps one kind of warning from crowding out the others.
const mostPerCode = 25

// warningOrder sorts the warnings on one op.
var warningOrder = []events.WarningCode{events.NoEffect, events.UnknownName, events.NotStrict, events.Shadowed, events.Enables, events.NoAdmin}

// hasRoom counts a warning, and reports whether it is to be put into words.
func (ad *advisor) hasRoom(code events.WarningCode) bool {
	if ad.counts == nil {
		ad.counts = map[events.WarningCode]int{}
	}
	ad.counts[code]++
	return ad.counts[code] <= mostPerCode
}

func (ad *advisor) warn(code events.WarningCode, format string, args ...any) {
	if ad.hasRoom(code) {
		ad.found = append(ad.found, finding{Warning: events.Warning{Code: code, Op: ad.op, Message: fmt.Sprintf(format, args...)}})
	}
}

func (ad *advisor) before(policy *store.Store, actor *events.Actor, index int, op *events.Op) {
	if ad == nil {
		return
	}
	ad.op, ad.refused = index, false
	ad.noteNoEffect(policy, op)
	ad.noteUnknownNames(policy, op)
	ad.noteEnabling(policy, op)
	ad.noteEscapes(policy, op)
	if !policy.Settings.Strict {
		ad.noteNotStrict(strictRefusalBefore(policy, actor, op))
	}
	ad.admins.before(policy, op, &ad.budget)
}

func (ad *advisor) after(policy *store.Store, op *events.Op) {
	if ad == nil {
		return
	}
	if !policy.Settings.Strict && (op.RolePrefix == nil || ad.budget.spend(stepsToJudgeRules(policy))) {
		ad.noteNotStrict(strictRefusalAfter(policy, op))
	}
	ad.noteShadowed(policy, op)
	if last, lost := ad.admins.after(policy, &ad.budget); lost {
		ad.warn(events.NoAdmin, "%s was the last enabled user with the admin roles: now only a trusted publisher, or a caller whose roles are vouched for, can administer the policy", quote(last))
	}
}

func (ad *advisor) noteNotStrict(refusal error) {
	if refusal != nil && !ad.refused {
		ad.refused = true
		ad.warn(events.NotStrict, "a strict namespace would refuse this: %s", events.AsError(refusal).Message)
	}
}

func (ad *advisor) warnings() (warnings []events.Warning) {
	last := map[events.WarningCode]int{}
	for _, f := range ad.found {
		if (f.unknown == (store.Key{}) || ad.unknown[f.unknown]) && (f.freed == "" || ad.freed[f.freed]) {
			last[f.Code], warnings = len(warnings), append(warnings, f.Warning)
		}
	}
	for code, i := range last {
		if more := ad.counts[code] - mostPerCode; more > 0 {
			warnings[i].Message += fmt.Sprintf(" (and %d more of this kind)", more)
		}
	}
	slices.SortStableFunc(warnings, func(a, b events.Warning) int {
		return cmp.Or(cmp.Compare(a.Op, b.Op), cmp.Compare(slices.Index(warningOrder, a.Code), slices.Index(warningOrder, b.Code)))
	})
	return warnings
}

func (ad *advisor) noteNoEffect(policy *store.Store, op *events.Op) {
	ps := &policy.Principals
	switch op.Kind {
	case events.UserDelete, events.GroupDelete, events.RoleDelete:
		if key := keyAmong(op.User, op.Group, op.Role); ps.Find(key) == nil {
			ad.warn(events.NoEffect, "nothing names %s, so nothing was deleted", quote(key.SID()))
		}
	case events.MemberRemove, events.RoleRevoke, events.RoleExclude:
		holder, held := linkEnds(op)
		if _, found := ps.LinkBetween(ps.Find(holder), ps.Find(held)); !found {
			ad.warn(events.NoEffect, "%s does not hold %s directly, so nothing was removed", quote(holder.SID()), quote(held.SID()))
		}
	case events.ACLDelete, events.TypePut:
		if name := string(op.Object) + op.Type; len(op.Entries) == 0 && policy.ACLs.Find(name) == nil {
			ad.warn(events.NoEffect, "%s has no ACL, so nothing was deleted", quote(name))
		}
	case events.EntryRemove:
		if a := policy.ACLs.Find(string(op.Object)); a != nil {
			if removes, _ := removesBitsOf(policy, op, a, func(*store.Terms) bool { return true }); !removes {
				ad.warn(events.NoEffect, "%s has no such entry of its own for %s, so nothing was removed", quote(op.Object), quote(op.SID))
			}
		}
	}
}

// noteEnabling warns that a name is freed which a token may still carry.
func (ad *advisor) noteEnabling(policy *store.Store, op *events.Op) {
	if op.Kind == events.UserPut && !valueOr(op.Enabled, true) {
		delete(ad.freed, op.User)
	}
	if op.Kind != events.UserDelete && op.Kind != events.UserRename {
		return
	}
	if user := policy.Principals.Find(store.User.Named(op.User)); user != nil {
		if ad.freed == nil {
			ad.freed = map[string]bool{}
		}
		before := len(ad.found)
		ad.freed[op.User] = true
		if ad.noteFreed(policy, user); len(ad.found) > before {
			ad.found[before].freed = op.User
		}
	}
}

func (ad *advisor) noteFreed(policy *store.Store, user *store.Principal) {
	switch ps := &policy.Principals; {
	case user.Disabled && policy.Settings.Strict:
	case user.Disabled:
		ad.warn(events.Enables, "%s was disabled, and a caller with that name is now let in like any other: disable the name again with user.put", quote(user.Name))
	default:
		for p := range ps.Above(user) {
			if !ad.budget.spend(stepsPerDecision * (1 + p.LinkCount())) {
				return
			}
			if denied, _ := ps.Denied(p.ID); denied {
				ad.warn(events.Enables, "a deny on %s no longer reaches a caller named %s: to keep that caller out, disable the name with user.put", quote(p.SID()), quote(user.Name))
				return
			}
		}
	}
}
