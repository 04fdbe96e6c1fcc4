package engine

import (
	"fmt"
	"strings"

	"github.com/authz-node/authz/events"
)

// ListChildren asks which objects have this one as their parent, whether or not they inherit.
type ListChildren struct {
	Object events.Object `json:"object"`
	// Prefix keeps only the children whose whole type:id begins with it.
	Prefix string `json:"prefix,omitzero" wire:"empty"`
	Paging
}

// ChildPage answers a ListChildren.
type ChildPage struct {
	// Objects are in the order of their bytes.
	Objects []events.Object `json:"objects"`
	// Cursor gets the next page, and is empty on the last.
	Cursor string `json:"cursor,omitzero"`
}

// ListChildren gives one page, which is short only if it is the last. It costs what it holds.
func (s *State) ListChildren(q *ListChildren) (ChildPage, error) {
	if err := q.Object.Check(); err != nil {
		return ChildPage{}, events.InField("object", err)
	}
	p, err := newPage(q.Limit, q.Cursor, fmt.Sprintf("list.children %q %q", q.Object, q.Prefix))
	if err != nil {
		return ChildPage{}, err
	}
	as := &s.policy.ACLs
	parent := as.Find(string(q.Object))
	if parent == nil {
		return ChildPage{}, events.Errorf(events.NotFound, "%s has no ACL", quote(q.Object))
	}
	result, children := ChildPage{Objects: []events.Object{}}, as.Children(parent.ID())
	for id := range children.From(as.Seek(children, q.Prefix+p.position)) {
		name := as.Get(id).Name()
		if !strings.HasPrefix(name, q.Prefix) {
			break
		}
		if len(result.Objects) == p.limit {
			result.Cursor = p.cursorAfter(string(result.Objects[p.limit-1][len(q.Prefix):]))
			break
		}
		result.Objects = append(result.Objects, events.Object(name))
	}
	return result, nil
}
