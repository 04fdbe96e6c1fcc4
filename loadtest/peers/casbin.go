package main

import (
	"slices"

	"github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"
	"github.com/casbin/casbin/v2/rbac"
	defaultrolemanager "github.com/casbin/casbin/v2/rbac/default-role-manager"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

const casbinModel = `
[request_definition]
r = sub, obj, act
[policy_definition]
p = sub, obj, act
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = (p.obj == r.obj || p.obj == "*") && p.act == r.act && g(r.sub, p.sub)
`

// casbinFolder has the rules that a folder's documents inherit, and then their own.
type casbinFolder struct {
	inherited, own [][]string
	enforcer       *casbin.Enforcer
}

// newCasbin has one enforcer for each folder, since an enforcer scans all its rules. They share one role manager.
func newCasbin(drive workload.Drive, queries []workload.Query) (asker, error) {
	const deepestRole = 10
	roles := defaultrolemanager.NewRoleManagerImpl(deepestRole)
	folders, folderOf := map[events.Object]*casbinFolder{}, map[events.Object]*casbinFolder{}
	for op := range drive.Ops() {
		switch objectType, _ := op.Object.Split(); {
		case op.Kind != events.ACLPut:
			holder, held := linkOf(&op)
			if err := roles.AddLink(string(holder), string(held)); err != nil {
				return nil, err
			}
		case objectType == "folder":
			folder := &casbinFolder{inherited: casbinRules(&op, "*")}
			if op.Parent != nil {
				folder.inherited = append(folder.inherited, folders[*op.Parent].inherited...)
			}
			folders[op.Object] = folder
		default:
			folder := folders[*op.Parent]
			folder.own, folderOf[op.Object] = append(folder.own, casbinRules(&op, op.Object)...), folder
		}
	}
	for _, folder := range folders {
		if err := folder.open(roles, queries[0]); err != nil {
			return nil, err
		}
	}
	return func(query *workload.Query) (bool, error) { return folderOf[query.Object].ask(query) }, nil
}

// open asks once, so that compiling the matcher is not timed.
func (f *casbinFolder) open(roles rbac.RoleManager, anyQuery workload.Query) error {
	definition, err := model.NewModelFromString(casbinModel)
	if err != nil {
		return err
	}
	if f.enforcer, err = casbin.NewEnforcer(definition); err != nil {
		return err
	}
	f.enforcer.SetRoleManager(roles)
	definition["g"]["g"].RM = roles
	if _, err := f.enforcer.AddPoliciesEx(slices.Concat(f.inherited, f.own)); err != nil {
		return err
	}
	_, err = f.ask(&anyQuery)
	return err
}

func (f *casbinFolder) ask(query *workload.Query) (bool, error) {
	return f.enforcer.Enforce(string(events.User(query.User)), string(query.Object), workload.Permission)
}

func casbinRules(put *events.Op, object events.Object) (rules [][]string) {
	for _, entry := range put.Entries {
		rules = append(rules, []string{string(entry.SID), string(object), workload.Permission})
	}
	return rules
}

// linkOf reads a membership, a grant or an inclusion.
func linkOf(op *events.Op) (holder, held events.SID) {
	switch op.Kind {
	case events.MemberAdd:
		return op.SID, events.Group(op.Group)
	case events.RoleGrant:
		return op.SID, events.Role(op.Role)
	default:
		return events.Role(op.Role), events.Role(op.Includes)
	}
}
