package policy

import (
	"cmp"
	"fmt"

	"github.com/authz-node/authz/events"
)

// key names the thing that an op defines.
type key struct {
	kind   events.OpKind
	name   string
	holder string // of a membership or grant, or what a role includes
}

func keyOf(op *events.Op) key {
	return key{
		op.Kind,
		cmp.Or(op.Name, op.User, op.Group, op.Role, string(op.Object), op.Type, string(op.Scope)),
		cmp.Or(string(op.SID), op.Includes),
	}
}

func (k key) isLink() bool { return k.holder != "" }

func (k key) String() string {
	switch k.kind {
	case events.SettingsSet:
		return "settings"
	case events.PermissionDefine:
		return "permission " + k.name
	case events.UserPut:
		return "user " + k.name
	case events.GroupPut:
		return "managers of group " + k.name
	case events.MemberAdd:
		return fmt.Sprintf("%s in group %s", k.holder, k.name)
	case events.RoleGrant:
		return fmt.Sprintf("role %s of %s", k.name, k.holder)
	case events.RoleInclude:
		return fmt.Sprintf("role %s includes %s", k.name, k.holder)
	case events.TypePut:
		return "type " + k.name
	case events.RulesPut:
		return k.name + " rules"
	case events.ACLPut:
		return "object " + k.name
	}
	return fmt.Sprintf("%s %s", k.kind, k.name)
}

// removalOf gives the op that takes away what another defines. Settings and permissions have none.
func removalOf(op *events.Op) *events.Op {
	kind := map[events.OpKind]events.OpKind{
		events.UserPut: events.UserDelete, events.MemberAdd: events.MemberRemove, events.RoleGrant: events.RoleRevoke,
		events.RoleInclude: events.RoleExclude, events.ACLPut: events.ACLDelete, events.GroupPut: events.GroupDelete,
	}[op.Kind]
	removal := &events.Op{
		Kind: cmp.Or(kind, op.Kind), User: op.User, Group: op.Group, Role: op.Role, Includes: op.Includes, SID: op.SID,
		Object: op.Object, Type: op.Type, Scope: op.Scope,
	}
	if op.Kind == events.RulesPut {
		removal.Rules = []events.Rule{}
	}
	return removal
}

// definingOrder has each kind after those that it may need.
var definingOrder = []events.OpKind{
	events.SettingsSet, events.PermissionDefine, events.UserPut, events.GroupPut, events.MemberAdd, events.RoleGrant, events.RoleInclude,
	events.TypePut, events.ACLPut, events.RulesPut,
}

func inDefiningOrder(ops []*events.Op) (sorted []*events.Op) {
	for _, kind := range definingOrder {
		sorted = append(sorted, ofKinds(ops, kind)...)
	}
	return sorted
}

func parentOf(op *events.Op) events.Object {
	if op.Parent == nil {
		return ""
	}
	return *op.Parent
}

func ownerOf(op *events.Op) events.SID {
	if op.Owner == nil {
		return ""
	}
	return *op.Owner
}

func inherits(op *events.Op) bool { return op.Inherit == nil || *op.Inherit }
