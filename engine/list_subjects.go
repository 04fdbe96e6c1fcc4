package engine

import (
	"cmp"
	"time"

	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// ListSubjects asks which users have a permission on an object. Each user is judged in the Caller's circumstances,
// with its Roles, OnlyRoles and Groups. Its User plays no part, and AnonymousAs is refused.
type ListSubjects struct {
	Caller
	Object events.Object `json:"object"`
	// Permission is a list of which any one will do.
	Permission events.Permissions `json:"permission"`
	Paging
}

// SubjectPage answers a ListSubjects.
type SubjectPage struct {
	// Users are those whom the policy names anywhere and Check allows, in the order of their bytes.
	Users []string `json:"users"`
	// Cursor gets the next page, and is empty on the last.
	Cursor string `json:"cursor,omitzero"`
	// Also has the allowing SIDs that reach past any list: authenticated, everyone and roles. They are sorted.
	Also []events.SID `json:"also"`
	// Explanation has, if it was asked for, the decision on each user of the page.
	Explanation []Decision `json:"explanation,omitzero"`
}

// ListSubjects gives one page, which is short only if it is the last.
func (s *State) ListSubjects(q *ListSubjects, now time.Time) (SubjectPage, error) {
	return s.listSubjects(q, now, listSteps)
}

func (s *State) listSubjects(q *ListSubjects, now time.Time, steps budget) (SubjectPage, error) {
	if q.AnonymousAs != "" {
		return SubjectPage{}, events.Errorf(events.Invalid, "anonymous_as: this list is of users, and none of them is anonymous")
	}
	l := &userListing{State: s, object: q.Object, own: s.policy.ACLs.Find(string(q.Object)), caller: q.Caller, now: now, budget: steps}
	if q.User == "" && q.Authentication == Anonymous {
		l.caller.Authentication = ""
	}
	l.caller.User = cmp.Or(q.User, "anyone")
	var err error
	l.wanted, err = s.policy.Permissions.ResolveEach(nil, q.Permission)
	if err = cmp.Or(events.InField("object", q.Object.Check()), err, new(subject).resolve(&s.policy, &l.caller, now)); err != nil {
		return SubjectPage{}, err
	}
	l.caller.User = ""
	p, err := q.page("list.subjects", string(q.Object), l.wanted, l.caller)
	if err != nil {
		return SubjectPage{}, err
	}
	for _, whole := range l.wanted {
		l.anyWanted |= whole
	}
	l.lineage = lineageOf(&s.policy.ACLs, l.own, q.Object)

	result := SubjectPage{Also: l.reachingPast()}
	if l.budget < 0 {
		return SubjectPage{}, errListBudget
	}
	var more bool
	if result.Users, more, err = (&search[store.PrincipalID]{of: l, budget: &l.budget, all: s.policy.Principals.Sorted(), limit: p.limit}).run(p.position); err != nil {
		return SubjectPage{}, err
	}
	if more {
		result.Cursor = p.cursorAfter(result.Users[len(result.Users)-1])
	}
	if q.Explain {
		var size explained
		for _, user := range result.Users {
			sub := l.subjectFor(user)
			result.Explanation = append(result.Explanation, size.explain(&sub, q.Object, l.wanted))
			if err := size.exceeded(); err != nil {
				return SubjectPage{}, err
			}
		}
	}
	return result, nil
}

// userListing finds the users who are allowed one object.
type userListing struct {
	*State
	object    events.Object
	own       *store.ACL
	lineage   []*store.ACL
	wanted    []store.Mask
	anyWanted store.Mask
	caller    Caller // without a user
	now       time.Time
	budget    budget
}

func (l *userListing) subjectFor(user string) subject {
	caller := l.caller
	caller.User = user
	return l.resolved(&caller)
}

// resolved needs a caller that differs from the question's only by names from the policy, and so is well-formed.
func (l *userListing) resolved(caller *Caller) (sub subject) {
	l.budget.spend(stepsPerCaller + len(caller.Roles) + len(caller.Groups))
	_ = sub.resolve(&l.policy, caller, l.now)
	return sub
}

// mayAllow ignores conditions, which differ from user to user.
func (l *userListing) mayAllow(e store.Entry) bool {
	t := l.policy.Terms.Of(e)
	return !t.Deny && l.policy.MaskOf(t)&l.anyWanted != 0
}

func (l *userListing) seek(in store.Index[store.PrincipalID], name string) int {
	return l.policy.Principals.Seek(in, store.User.Named(name))
}

func (l *userListing) name(id store.PrincipalID) (string, bool) {
	p := l.policy.Principals.Get(id)
	return p.Name, p.Kind == store.User
}

func (l *userListing) allows(id store.PrincipalID) bool {
	sub := l.subjectFor(l.policy.Principals.Get(id).Name)
	return l.budget.decide(&sub, l.own, l.object, l.wanted)
}

// plan finds the users that allowing entries name, and the members of the groups and roles that they name.
func (l *userListing) plan(s *search[store.PrincipalID]) bool {
	stranger := l.subjectFor(strangerTo(l.State))
	var named []store.PrincipalID
	seen := map[store.PrincipalID]bool{}
	for _, a := range l.lineage {
		for e := range l.policy.ACLs.Entries(a, 0) {
			switch {
			case !s.race(1):
				return false
			case !l.mayAllow(e):
			case stranger.sids.Has(e.SID()):
				return false // every user holds it
			case l.caller.OnlyRoles && l.policy.Principals.Get(e.SID()).Kind == store.Role: // no user holds it
			case l.policy.Principals.Get(e.SID()).Kind == store.User:
				named = append(named, e.SID())
				l.budget.spend(stepsPerSource) // for sorting it
			case !l.descend(s, e.SID(), seen):
				return false
			}
		}
	}
	return s.addSource(l.policy.Principals.Sort(named))
}

func (l *userListing) descend(s *search[store.PrincipalID], held store.PrincipalID, seen map[store.PrincipalID]bool) bool {
	if seen[held] {
		return true
	}
	seen[held] = true
	holders := l.policy.Principals.Holders(held)
	for id := range holders.All() {
		if l.policy.Principals.Get(id).Kind == store.User {
			return s.addSource(holders)
		}
		if !s.race(2) || !l.descend(s, id, seen) {
			return false
		}
	}
	return true
}
