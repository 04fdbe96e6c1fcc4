package engine

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// NameKind says what a ListNames lists.
type NameKind string

// The kinds of name.
const (
	UserNames   NameKind = "users"
	GroupNames  NameKind = "groups"
	RoleNames   NameKind = "roles"
	TypeNames   NameKind = "types"   // those with an ACL, and those of objects with one
	ObjectNames NameKind = "objects" // those with an ACL
	RootNames   NameKind = "roots"   // the objects without a parent
)

// ListNames asks which names of one kind the policy knows.
type ListNames struct {
	Kind   NameKind `json:"kind"`
	Prefix string   `json:"prefix,omitzero" wire:"empty"`
	Paging
}

// NamePage answers a ListNames.
type NamePage struct {
	// Names are in the order of their bytes.
	Names []string `json:"names"`
	// Disabled has those of the page's users who are.
	Disabled []string `json:"disabled,omitzero"`
	// Cursor gets the next page, and is empty on the last.
	Cursor string `json:"cursor,omitzero"`
}

// ListNames gives one page. Only the last is short, or one whose names fill a message.
func (s *State) ListNames(q *ListNames) (NamePage, error) {
	p, err := newPage(q.Limit, q.Cursor, fmt.Sprintf("list.names %q %q", q.Kind, q.Prefix))
	if err != nil {
		return NamePage{}, err
	}
	names, err := s.namesFrom(q.Kind, q.Prefix, q.Prefix+p.position)
	if err != nil {
		return NamePage{}, err
	}
	result, room := NamePage{Names: []string{}}, sizedPage{items: p.limit}
	for name := range names {
		disabled := q.Kind == UserNames && s.policy.Principals.Find(store.User.Named(name)).Disabled
		if !room.take(&[]string{name, name}) { // it may be in both lists
			result.Cursor = p.cursorAfter(result.Names[len(result.Names)-1][len(q.Prefix):])
			break
		}
		if result.Names = append(result.Names, name); disabled {
			result.Disabled = append(result.Disabled, name)
		}
	}
	return result, nil
}

func (s *State) namesFrom(kind NameKind, prefix, least string) (iter.Seq[string], error) {
	switch kind {
	case UserNames:
		return s.principalNames(store.User, prefix, least), nil
	case GroupNames:
		return s.principalNames(store.Group, prefix, least), nil
	case RoleNames:
		return s.principalNames(store.Role, prefix, least), nil
	case TypeNames:
		return s.typeNames(prefix, least), nil
	case ObjectNames, RootNames:
		return s.objectNames(prefix, least, kind == RootNames), nil
	}
	return nil, events.Errorf(events.Invalid, "kind: %s is not users, groups, roles, types, objects or roots", quote(kind))
}

func (s *State) principalNames(kind store.Kind, prefix, least string) iter.Seq[string] {
	return func(yield func(string) bool) {
		ps := &s.policy.Principals
		for id := range ps.Sorted().From(ps.Seek(ps.Sorted(), kind.Named(least))) {
			if p := ps.Get(id); p.Kind != kind || !strings.HasPrefix(p.Name, prefix) || !yield(p.Name) {
				return
			}
		}
	}
}

func (s *State) objectNames(prefix, least string, onlyRoots bool) iter.Seq[string] {
	return func(yield func(string) bool) {
		as := &s.policy.ACLs
		for id := range as.Sorted().From(as.Seek(as.Sorted(), least)) {
			a := as.Get(id)
			if !strings.HasPrefix(a.Name(), prefix) {
				return
			}
			if (!onlyRoots || a.Parent() == 0) && !store.IsTypeName(a.Name()) && !yield(a.Name()) {
				return
			}
		}
	}
}

// typeNames sorts what it finds, because "doc2:1" comes before "doc:1".
func (s *State) typeNames(prefix, least string) iter.Seq[string] {
	types := map[string]bool{}
	for name := range typesFrom(&s.policy.ACLs, prefix) {
		if !strings.HasPrefix(name, prefix) {
			break
		}
		if name >= least {
			types[name] = true
		}
	}
	return slices.Values(slices.Sorted(maps.Keys(types)))
}

// typesFrom gives the types of the ACLs from a name on. One with both an ACL and objects comes twice.
func typesFrom(as *store.ACLs, least string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for place := as.Seek(as.Sorted(), least); place < as.Sorted().Len(); {
			name, _, isObject := strings.Cut(as.Get(as.Sorted().At(place)).Name(), ":")
			if !yield(name) {
				return
			}
			if place++; isObject {
				place = placeAfterObjects(as, name)
			}
		}
	}
}

// placeAfterObjects leaps past a type's objects among all ACLs, as ; follows :.
func placeAfterObjects(as *store.ACLs, objectType string) int {
	return as.Seek(as.Sorted(), objectType+";")
}
