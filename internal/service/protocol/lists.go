package protocol

import "github.com/authz-node/authz/engine"

// ListObjectsRequest is the body of list.objects.
type ListObjectsRequest struct {
	View
	engine.ListObjects
}

// ListObjectsReply answers list.objects.
type ListObjectsReply struct {
	engine.ObjectPage
	Revision uint64 `json:"revision"`
}

// ListSubjectsRequest is the body of list.subjects.
type ListSubjectsRequest struct {
	View
	engine.ListSubjects
}

// ListSubjectsReply answers list.subjects.
type ListSubjectsReply struct {
	engine.SubjectPage
	Revision uint64 `json:"revision"`
}

// ListPermissionsRequest is the body of list.permissions.
type ListPermissionsRequest struct {
	View
	engine.ListPermissions
}

// ListPermissionsReply answers list.permissions.
type ListPermissionsReply struct {
	engine.PermissionList
	Revision uint64 `json:"revision"`
}

// ListChildrenRequest is the body of list.children. It has no caller, since the list is not one of what is allowed.
type ListChildrenRequest struct {
	View
	engine.ListChildren
}

// ListChildrenReply answers list.children.
type ListChildrenReply struct {
	engine.ChildPage
	Revision uint64 `json:"revision"`
}

// ListNamesRequest is the body of list.names.
type ListNamesRequest struct {
	View
	engine.ListNames
}

// ListNamesReply answers list.names.
type ListNamesReply struct {
	engine.NamePage
	Revision uint64 `json:"revision"`
}
