package client

import (
	"context"
	"iter"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/internal/service/protocol"
)

// ObjectPage answers ListObjects.
type ObjectPage struct {
	engine.ObjectPage
	Revision uint64 `json:"revision"`
}

// ListObjects gives one page of the objects of a type on which a caller has a permission.
func (c *Client) ListObjects(ctx context.Context, q ListObjects, views ...View) (ObjectPage, error) {
	var reply protocol.ListObjectsReply
	if err := c.ask(ctx, "list.objects", &protocol.ListObjectsRequest{ListObjects: q}, views, &reply, &reply.Revision); err != nil {
		return ObjectPage{}, err
	}
	return ObjectPage{reply.ObjectPage, reply.Revision}, nil
}

// Objects is ListObjects over all pages, each at its own revision. It names only objects that have an ACL.
func (c *Client) Objects(ctx context.Context, q ListObjects, views ...View) iter.Seq2[Object, error] {
	return paged(q.Cursor, func(cursor string) ([]Object, string, error) {
		q := q
		q.Cursor, q.Count = cursor, false // nobody would see the total
		page, err := c.ListObjects(ctx, q, views...)
		return page.Objects, page.Cursor, err
	})
}

// SubjectPage answers ListSubjects.
type SubjectPage struct {
	engine.SubjectPage
	Revision uint64 `json:"revision"`
}

// ListSubjects gives one page of the users who have a permission on an object.
func (c *Client) ListSubjects(ctx context.Context, q ListSubjects, views ...View) (SubjectPage, error) {
	var reply protocol.ListSubjectsReply
	if err := c.ask(ctx, "list.subjects", &protocol.ListSubjectsRequest{ListSubjects: q}, views, &reply, &reply.Revision); err != nil {
		return SubjectPage{}, err
	}
	return SubjectPage{reply.SubjectPage, reply.Revision}, nil
}

// Subjects is ListSubjects over all pages, each at its own revision. It names only users whom the policy names.
func (c *Client) Subjects(ctx context.Context, q ListSubjects, views ...View) iter.Seq2[string, error] {
	return paged(q.Cursor, func(cursor string) ([]string, string, error) {
		q := q
		q.Cursor = cursor
		page, err := c.ListSubjects(ctx, q, views...)
		return page.Users, page.Cursor, err
	})
}

// PermissionList answers ListPermissions.
type PermissionList struct {
	engine.PermissionList
	Revision uint64 `json:"revision"`
}

// ListPermissions names what a caller may do with an object.
func (c *Client) ListPermissions(ctx context.Context, q ListPermissions, views ...View) (PermissionList, error) {
	var reply protocol.ListPermissionsReply
	if err := c.ask(ctx, "list.permissions", &protocol.ListPermissionsRequest{ListPermissions: q}, views, &reply, &reply.Revision); err != nil {
		return PermissionList{}, err
	}
	return PermissionList{reply.PermissionList, reply.Revision}, nil
}

// NamePage answers ListNames.
type NamePage struct {
	engine.NamePage
	Revision uint64 `json:"revision"`
}

// ListNames gives one page of the users, groups, roles, types or objects that the policy knows.
func (c *Client) ListNames(ctx context.Context, q ListNames, views ...View) (NamePage, error) {
	var reply protocol.ListNamesReply
	if err := c.ask(ctx, "list.names", &protocol.ListNamesRequest{ListNames: q}, views, &reply, &reply.Revision); err != nil {
		return NamePage{}, err
	}
	return NamePage{reply.NamePage, reply.Revision}, nil
}

// ChildPage answers ListChildren.
type ChildPage struct {
	engine.ChildPage
	Revision uint64 `json:"revision"`
}

// ListChildren gives one page of an object's direct children, whoever may see them.
func (c *Client) ListChildren(ctx context.Context, q ListChildren, views ...View) (ChildPage, error) {
	var reply protocol.ListChildrenReply
	if err := c.ask(ctx, "list.children", &protocol.ListChildrenRequest{ListChildren: q}, views, &reply, &reply.Revision); err != nil {
		return ChildPage{}, err
	}
	return ChildPage{reply.ChildPage, reply.Revision}, nil
}

// Children is ListChildren over all pages, each at its own revision.
func (c *Client) Children(ctx context.Context, q ListChildren, views ...View) iter.Seq2[Object, error] {
	return paged(q.Cursor, func(cursor string) ([]Object, string, error) {
		q := q
		q.Cursor = cursor
		page, err := c.ListChildren(ctx, q, views...)
		return page.Objects, page.Cursor, err
	})
}

// paged yields the items of each page from a cursor on. A failure is the last thing that it yields.
func paged[T any](first string, fetch func(cursor string) (items []T, next string, err error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for cursor := first; ; {
			items, next, err := fetch(cursor)
			if err != nil {
				var none T
				yield(none, err)
				return
			}
			for _, item := range items {
				if !yield(item, nil) {
					return
				}
			}
			if cursor = next; cursor == "" {
				return
			}
		}
	}
}
