package engine

import (
	"cmp"
	"math/bits"
	"strings"
	"time"

	"github.com/authz-node/authz/events"
)

// ListObjects asks on which objects of a type a caller has a permission.
type ListObjects struct {
	Caller
	Type string `json:"type"`
	// Permission is a list of which any one will do.
	Permission events.Permissions `json:"permission"`
	Paging
}

// ObjectPage answers a ListObjects.
type ObjectPage struct {
	// Objects are those with an ACL that Check allows, in the order of their bytes.
	Objects []events.Object `json:"objects"`
	// Cursor gets the next page, and is empty on the last.
	Cursor string `json:"cursor,omitzero"`
	// AllowedWithoutACL says that the type's ACL allows the objects that have none, which no list can name.
	AllowedWithoutACL bool `json:"allowed_without_acl"`
	// Explanation has, if it was asked for, the decision on each object of the page.
	Explanation []Decision `json:"explanation,omitzero"`
}

// ListObjects gives one page, which is short only if it is the last.
func (s *State) ListObjects(q *ListObjects, now time.Time) (ObjectPage, error) {
	return s.listObjects(q, now, listSteps)
}

func (s *State) listObjects(q *ListObjects, now time.Time, steps budget) (ObjectPage, error) {
	l := &objectListing{acls: &s.acls, prefix: q.Type + ":", budget: steps, passesDown: map[aclID]bool{}}
	var err error
	l.wanted, err = s.permissions.resolveEach(nil, q.Permission)
	if err = cmp.Or(events.CheckType(q.Type), err, l.sub.resolve(s, &q.Caller, now)); err != nil {
		return ObjectPage{}, err
	}
	p, err := q.page("list.objects", q.Type, l.wanted, q.Caller)
	if err != nil {
		return ObjectPage{}, err
	}
	result := ObjectPage{Objects: []events.Object{}}
	if l.sub.disabled {
		return result, nil
	}
	result.AllowedWithoutACL = l.budget.decide(&l.sub, nil, events.Object(l.prefix), l.wanted)
	l.chooseKeys(s.acls.find(q.Type))

	names, more, err := (&search{of: l, budget: &l.budget, all: s.acls.sorted, limit: p.limit}).run(l.prefix + p.position)
	if err != nil {
		return ObjectPage{}, err
	}
	result.Objects = make([]events.Object, len(names))
	var spent effort
	for i, name := range names {
		if result.Objects[i] = events.Object(name); q.Explain {
			result.Explanation = append(result.Explanation, spent.explain(&l.sub, result.Objects[i], l.wanted))
		}
		if err := spent.exceeded(); err != nil {
			return ObjectPage{}, err
		}
	}
	if more {
		result.Cursor = p.cursorAfter(names[len(names)-1][len(l.prefix):])
	}
	return result, nil
}

// objectListing finds the objects of one type that one caller is allowed. It rests on this: what an ACL answers a
// caller does not depend on the object asked about.
type objectListing struct {
	acls   *acls
	sub    subject
	prefix string
	wanted []mask
	budget budget

	// keys has one bit of each wanted permission. An object on which none of them is allowed is not.
	keys mask
	// typeOpens says that the type's ACL may allow objects that no other ACL does.
	typeOpens bool
	// passesDown remembers of a parent whether its children may be allowed by what they inherit.
	passesDown map[aclID]bool
}

// stance is what an ACL means for the objects whose decision reaches it.
type stance uint8

const (
	silent stance = iota // it leaves them to the next ACL
	opens                // they may be allowed
	shuts                // none is allowed
)

// chooseKeys prefers bits that the type's ACL does not give, and of those the highest, as READ is the least rare.
func (l *objectListing) chooseKeys(ofType *acl) {
	for _, whole := range l.wanted {
		rare := whole
		if ofType != nil {
			rare = cmp.Or(whole&^l.ask(ofType, whole, false).allow, whole)
		}
		l.keys |= 1 << (bits.Len64(uint64(rare)) - 1)
	}
	l.typeOpens = ofType != nil && l.stanceOf(ofType) == opens
}

func (l *objectListing) ask(a *acl, wanted mask, exact bool) answer {
	l.sub.work = 0
	got := l.sub.ask(a, wanted, exact)
	l.budget.spend(int(l.sub.work))
	return got
}

func (l *objectListing) stanceOf(a *acl) stance {
	if l.sub.state.settings.MaskMatching != events.Exact {
		switch got := l.ask(a, l.keys, false); {
		case got.allow != 0:
			return opens
		case got.deny == l.keys:
			return shuts
		}
		return silent
	}
	l.budget.spend(len(l.wanted) - 1)
	result := silent
	for _, whole := range l.wanted {
		if got := l.ask(a, whole, true); got.allow != 0 {
			return opens
		} else if got.deny != 0 {
			result = shuts
		}
	}
	return result
}

// mayAllow is true of every ACL that is allowed, and cheap, since it asks each parent only once.
func (l *objectListing) mayAllow(a *acl) bool {
	if own := l.stanceOf(a); own != silent {
		return own == opens
	}
	if !a.inherit || a.parent == 0 {
		return l.typeOpens
	}
	may, known := l.passesDown[a.parent]
	if !known {
		l.budget.spend(2)
		may = l.mayAllow(l.acls.get(a.parent))
		l.passesDown[a.parent] = may
	}
	return may
}

func (l *objectListing) seek(in index, name string) int {
	place, _ := in.Search(l.acls.seeking(name))
	return place
}

func (l *objectListing) name(id aclID) (string, bool) {
	name := l.acls.get(id).name()
	return name, strings.HasPrefix(name, l.prefix)
}

func (l *objectListing) allows(id aclID) bool {
	a := l.acls.get(id)
	return l.mayAllow(a) && l.budget.decide(&l.sub, a, events.Object(a.name()), l.wanted)
}

// plan finds the ACLs that name one of the caller's SIDs, and the children of all that pass an allow down.
func (l *objectListing) plan(s *search) bool {
	if l.typeOpens {
		return false
	}
	seen := map[aclID]bool{}
	enter := func(parent aclID) bool {
		if seen[parent] {
			return true
		}
		seen[parent] = true
		return l.stanceOf(l.acls.get(parent)) != opens || l.descend(s, parent)
	}
	for sid := range l.sub.eachSID {
		mentions := l.sub.state.principals.ties.Get(sid).mentions
		if !s.addSource(mentions) || !l.eachParentAmong(s, mentions, enter) {
			return false
		}
	}
	return true
}

// descend leaves out the branches that open for themselves: they name one of the caller's SIDs, so plan finds them.
func (l *objectListing) descend(s *search, parent aclID) bool {
	below := l.acls.children.Get(parent)
	if !s.addSource(below.all) {
		return false
	}
	for id := range below.branches.All() {
		if a := l.acls.get(id); !s.race(1) || (a.inherit && l.stanceOf(a) == silent && !l.descend(s, id)) {
			return false
		}
	}
	return true
}

// eachParentAmong visits those of some ACLs that have children. It leaps over long stretches that have none.
func (l *objectListing) eachParentAmong(s *search, among index, visit func(aclID) bool) bool {
	const longStretch = 32
	for place := 0; place < among.Len(); {
		childless := 0
		for id := range among.From(place) {
			if place++; l.acls.children.Get(id).all.Len() == 0 {
				if childless++; childless == longStretch {
					break
				}
			} else if childless = 0; !s.race(2) || !visit(id) {
				return false
			}
		}
		if place == among.Len() {
			break
		}
		next := l.seek(l.acls.parents, l.acls.get(among.At(place)).name())
		if next == l.acls.parents.Len() {
			break
		}
		if place = l.seek(among, l.acls.get(l.acls.parents.At(next)).name()); !s.race(2 * stepsPerSource) {
			return false
		}
	}
	return true
}
