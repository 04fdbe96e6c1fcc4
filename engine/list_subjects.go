package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// ListSubjects asks which users have a permission on an object. Each user is judged in the Caller's circumstances,
// with its Roles, and its User plays no part.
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
	l := &userListing{State: s, object: q.Object, own: s.acls.find(string(q.Object)), caller: q.Caller, now: now, budget: steps}
	if q.User == "" && q.Authentication == Anonymous {
		l.caller.Authentication = ""
	}
	l.caller.User = cmp.Or(q.User, "anyone")
	var err error
	l.wanted, err = s.permissions.resolveEach(nil, q.Permission)
	if err = cmp.Or(events.InField("object", q.Object.Check()), err, new(subject).resolve(s, &l.caller, now)); err != nil {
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
	l.lineage = s.acls.lineageOf(l.own, q.Object)

	result := SubjectPage{Also: l.reachingPast()}
	if l.budget < 0 {
		return SubjectPage{}, errListBudget
	}
	var more bool
	if result.Users, more, err = (&search{of: l, budget: &l.budget, all: s.principals.sorted, limit: p.limit}).run(p.position); err != nil {
		return SubjectPage{}, err
	}
	if more {
		result.Cursor = p.cursorAfter(result.Users[len(result.Users)-1])
	}
	if q.Explain {
		var spent effort
		for _, user := range result.Users {
			sub := l.subjectFor(user)
			result.Explanation = append(result.Explanation, spent.explain(&sub, q.Object, l.wanted))
			if err := spent.exceeded(); err != nil {
				return SubjectPage{}, err
			}
		}
	}
	return result, nil
}

// lineageOf lists the ACLs that govern an object, in the order in which they are asked.
func (as *acls) lineageOf(own *acl, object events.Object) (list []*acl) {
	walk := lineage{acls: as, own: own, object: object}
	for a := walk.first(); a != nil; a = walk.after(a) {
		list = append(list, a)
	}
	return list
}

// userListing finds the users who are allowed one object.
type userListing struct {
	*State
	object    events.Object
	own       *acl
	lineage   []*acl
	wanted    []mask
	anyWanted mask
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
	l.budget.spend(stepsPerCaller + len(caller.Roles))
	_ = sub.resolve(l.State, caller, l.now)
	return sub
}

// mayAllow ignores conditions, which differ from user to user.
func (l *userListing) mayAllow(e entry) bool {
	t := l.terms.get(e.terms)
	return !t.deny && t.mask&l.anyWanted != 0
}

func (l *userListing) seek(in index, name string) int {
	place, _ := in.Search(l.principals.seeking(sidKey{name, userKind}))
	return place
}

func (l *userListing) name(id principalID) (string, bool) {
	p := l.principals.get(id)
	return p.name, p.kind == userKind
}

func (l *userListing) allows(id principalID) bool {
	sub := l.subjectFor(l.principals.get(id).name)
	return l.budget.decide(&sub, l.own, l.object, l.wanted)
}

// plan finds the users that allowing entries name, and the members of the groups and roles that they name.
func (l *userListing) plan(s *search) bool {
	stranger := l.subjectFor(strangerTo(l.State))
	var named []principalID
	seen := map[principalID]bool{}
	for _, a := range l.lineage {
		for e := range l.acls.entriesFrom(a, 0) {
			switch {
			case !s.race(1):
				return false
			case !l.mayAllow(e):
			case stranger.held(e.sid).standing != notHeld:
				return false // every user holds it
			case l.principals.get(e.sid).kind == userKind:
				named = append(named, e.sid)
				l.budget.spend(stepsPerSource) // for sorting it
			case !l.descend(s, e.sid, seen):
				return false
			}
		}
	}
	slices.SortFunc(named, func(a, b principalID) int { return l.principals.get(a).compare(l.principals.get(b).sidKey) })
	return s.addSource(persist.Build(named))
}

func (l *userListing) descend(s *search, held principalID, seen map[principalID]bool) bool {
	if seen[held] {
		return true
	}
	seen[held] = true
	holders := l.principals.ties.Get(held).heldBy
	for id := range holders.All() {
		if l.principals.get(id).kind == userKind {
			return s.addSource(holders)
		}
		if !s.race(2) || !l.descend(s, id, seen) {
			return false
		}
	}
	return true
}
