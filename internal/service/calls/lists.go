package calls

import (
	"context"

	"github.com/authz-node/authz/internal/service/protocol"
)

// ListObjects gives a page of the objects that a caller is allowed.
func (s *Service) ListObjects(ctx context.Context, request *protocol.ListObjectsRequest) (protocol.ListObjectsReply, error) {
	return ask(ctx, s, request, (*Service).listObjects)
}

func (s *Service) listObjects(at Moment, request *protocol.ListObjectsRequest) (protocol.ListObjectsReply, error) {
	listed, err := at.State.ListObjects(&request.ListObjects, at.Now)
	return protocol.ListObjectsReply{ObjectPage: listed, Revision: at.State.Revision()}, err
}

// ListSubjects gives a page of the users who are allowed an object.
func (s *Service) ListSubjects(ctx context.Context, request *protocol.ListSubjectsRequest) (protocol.ListSubjectsReply, error) {
	return ask(ctx, s, request, (*Service).listSubjects)
}

func (s *Service) listSubjects(at Moment, request *protocol.ListSubjectsRequest) (protocol.ListSubjectsReply, error) {
	listed, err := at.State.ListSubjects(&request.ListSubjects, at.Now)
	return protocol.ListSubjectsReply{SubjectPage: listed, Revision: at.State.Revision()}, err
}

// ListPermissions names what a caller is allowed on an object.
func (s *Service) ListPermissions(ctx context.Context, request *protocol.ListPermissionsRequest) (protocol.ListPermissionsReply, error) {
	return ask(ctx, s, request, (*Service).listPermissions)
}

func (s *Service) listPermissions(at Moment, request *protocol.ListPermissionsRequest) (protocol.ListPermissionsReply, error) {
	listed, err := at.State.ListPermissions(&request.ListPermissions, at.Now)
	return protocol.ListPermissionsReply{PermissionList: listed, Revision: at.State.Revision()}, err
}

func (s *Service) listChildren(at Moment, request *protocol.ListChildrenRequest) (protocol.ListChildrenReply, error) {
	listed, err := at.State.ListChildren(&request.ListChildren)
	return protocol.ListChildrenReply{ChildPage: listed, Revision: at.State.Revision()}, err
}

func (s *Service) listNames(at Moment, request *protocol.ListNamesRequest) (protocol.ListNamesReply, error) {
	listed, err := at.State.ListNames(&request.ListNames)
	return protocol.ListNamesReply{NamePage: listed, Revision: at.State.Revision()}, err
}
