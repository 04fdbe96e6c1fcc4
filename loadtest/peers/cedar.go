package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/cedar-policy/cedar-go"
	"github.com/cedar-policy/cedar-go/types"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

// cedarStyle is a way to ask whether the principal is among an ACL's readers.
type cedarStyle struct {
	operator, test string
	// hierarchy keeps the user's SIDs as its parents, and not in an attribute.
	hierarchy bool
}

var cedarStyles = []cedarStyle{
	{"in", "principal in %s.readers", true},
	{"containsAny", "principal.sids.containsAny(%s.readers)", false},
}

// policy spells out the walk up the folders, as Cedar has no recursion.
func (s cedarStyle) policy() string {
	const foldersAbove = 4
	condition := ""
	for level := foldersAbove; level >= 0; level-- {
		object := "resource" + strings.Repeat(".parent", level)
		if condition != "" {
			condition = fmt.Sprintf(" || (%s has parent && (%s))", object, condition)
		}
		condition = fmt.Sprintf(s.test, object) + condition
	}
	return fmt.Sprintf(`permit (principal, action == Action::%q, resource) when { %s };`, workload.Permission, condition)
}

func cedarUID(kind, name string) types.EntityUID {
	return types.NewEntityUID(types.EntityType(kind), types.String(name))
}

// newCedar keeps each ACL as attributes of its object, and each user's groups and roles worked out beforehand.
func newCedar(drive workload.Drive, reference *workload.Reference, style cedarStyle) (asker, error) {
	policies, err := cedar.NewPolicySetFromBytes("drive.cedar", []byte(style.policy()))
	if err != nil {
		return nil, err
	}
	entities := types.EntityMap{}
	for number := range workload.Users {
		user := style.user(workload.UserName(number), reference)
		entities[user.UID] = user
	}
	for op := range drive.Ops() {
		if op.Kind == events.ACLPut {
			object := cedarObject(&op)
			entities[object.UID] = object
		}
	}
	action := cedarUID("Action", workload.Permission)
	return func(query *workload.Query) (bool, error) {
		decision, diagnostic := cedar.Authorize(policies, entities, cedar.Request{
			Principal: cedarUID(events.UserKind, query.User), Action: action, Resource: cedarUID(query.Object.Split()),
		})
		if len(diagnostic.Errors) > 0 {
			return false, errors.New(diagnostic.Errors[0].Message)
		}
		return decision == cedar.Allow, nil
	}, nil
}

func (s cedarStyle) user(name string, reference *workload.Reference) types.Entity {
	user := types.Entity{UID: cedarUID(events.UserKind, name)}
	parents, sids := []types.EntityUID{}, []types.Value{user.UID}
	for sid := range reference.SIDs(name) {
		uid := cedarUID(sid.Split())
		parents, sids = append(parents, uid), append(sids, uid)
	}
	if s.hierarchy {
		user.Parents = types.NewEntityUIDSet(parents...)
	} else {
		user.Attributes = types.NewRecord(types.RecordMap{"sids": types.NewSet(sids...)})
	}
	return user
}

func cedarObject(put *events.Op) types.Entity {
	var readers []types.Value
	for _, entry := range put.Entries {
		readers = append(readers, cedarUID(entry.SID.Split()))
	}
	attributes := types.RecordMap{"readers": types.NewSet(readers...)}
	if put.Parent != nil {
		attributes["parent"] = cedarUID(put.Parent.Split())
	}
	return types.Entity{UID: cedarUID(put.Object.Split()), Attributes: types.NewRecord(attributes)}
}
