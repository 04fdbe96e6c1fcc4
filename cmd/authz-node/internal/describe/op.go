package describe

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// Op is a report of one op: a line, and below it the entries or rules that it puts.
func Op(op *events.Op) string {
	var r report
	words := opWords(op)
	if op.New {
		words += " (the object is new)"
	}
	switch {
	case op.IfRevision == nil:
	case *op.IfRevision > 0:
		words += fmt.Sprintf(" (if at revision %d)", *op.IfRevision)
	case op.Kind != events.ACLPut: // which says "create"
		words += " (if there is no ACL)"
	}
	r.line("%s", words)
	for i := range op.Entries {
		r.line("  %s", Entry(&op.Entries[i]))
	}
	for i := range op.Rules {
		r.line("  %s", Rule(&op.Rules[i]))
	}
	return r.String()
}

func opWords(op *events.Op) string {
	switch op.Kind {
	case events.UserDelete, events.GroupDelete, events.RoleDelete:
		kind := string(op.Kind[:len(op.Kind)-len(".delete")])
		return fmt.Sprintf("delete %s:%s", kind, cmp.Or(op.User, op.Group, op.Role))
	case events.UserPut:
		return userWords(op)
	case events.UserRename:
		return fmt.Sprintf("rename %s to %s", events.User(op.User), events.User(op.NewName))
	case events.GroupRename:
		return fmt.Sprintf("rename %s to %s", events.Group(op.Group), events.Group(op.NewName))
	case events.GroupPut:
		return fmt.Sprintf("let %s manage group:%s", cmp.Or(join(op.Managers, ", "), "nobody"), op.Group)
	case events.FormatUpgrade:
		return fmt.Sprintf("upgrade the log to format %d", op.To)
	case events.TimeReset:
		return "set log time back to the present"
	case events.SettingsSet:
		return settingsWords(op)
	case events.PermissionDefine:
		return definitionWords(op)
	case events.MemberAdd:
		return fmt.Sprintf("add %s to group:%s%s", op.SID, op.Group, span(op.NotBefore, op.NotAfter))
	case events.MemberRemove:
		return fmt.Sprintf("remove %s from group:%s", op.SID, op.Group)
	case events.RoleGrant:
		return fmt.Sprintf("give role:%s to %s%s", op.Role, op.SID, span(op.NotBefore, op.NotAfter))
	case events.RoleRevoke:
		return fmt.Sprintf("take role:%s from %s", op.Role, op.SID)
	case events.RoleInclude:
		return fmt.Sprintf("make role:%s include role:%s", op.Role, op.Includes)
	case events.RoleExclude:
		return fmt.Sprintf("stop role:%s including role:%s", op.Role, op.Includes)
	case events.TypePut:
		return fmt.Sprintf("the type %s: set the ACL", op.Type)
	case events.ACLPut, events.ACLUpdate, events.ACLDelete, events.EntryAdd, events.EntryRemove:
		return fmt.Sprintf("%s: %s", op.Object, aclWords(op))
	}
	return fields(*op)
}

func userWords(op *events.Op) string {
	var parts []string
	if op.Enabled != nil && *op.Enabled {
		parts = append(parts, "enable user:"+op.User)
	} else if op.Enabled != nil {
		parts = append(parts, "disable user:"+op.User)
	}
	if op.Attributes != nil {
		parts = append(parts, fmt.Sprintf("set the attributes of user:%s to %s", op.User, Attributes(op.Attributes)))
	}
	return cmp.Or(join(parts, ", and "), "make user:"+op.User+" known")
}

func settingsWords(op *events.Op) string {
	var parts []string
	set := func(name, value string) {
		if value != "" {
			parts = append(parts, name+" to "+value)
		}
	}
	if op.Strict != nil {
		set("strict", strconv.FormatBool(*op.Strict))
	}
	set("mask_matching", string(op.MaskMatching))
	set("conflicts", string(op.Conflicts))
	if op.RolePrefix != nil {
		set("role_prefix", strconv.Quote(*op.RolePrefix))
	}
	set("the general admin role", op.AdminRoles.General)
	set("the ownership admin role", op.AdminRoles.Ownership)
	set("the auditing admin role", op.AdminRoles.Auditing)
	return "set " + cmp.Or(join(parts, ", "), "no setting")
}

func definitionWords(op *events.Op) string {
	switch {
	case op.Replace:
		return fmt.Sprintf("change the bundle %s to %s", op.Name, join(op.Mask, ", "))
	case op.Mask != nil:
		return fmt.Sprintf("define the permission %s as %s", op.Name, join(op.Mask, ", "))
	}
	return "define the permission " + op.Name
}

func aclWords(op *events.Op) string {
	switch {
	case op.Kind == events.ACLPut && op.IfRevision != nil && *op.IfRevision == 0:
		return "create the ACL" + aclHead(op)
	case op.Kind == events.ACLPut:
		return "set the ACL" + aclHead(op)
	case op.Kind == events.ACLUpdate:
		return "update the ACL" + aclHead(op)
	case op.Kind == events.ACLDelete && op.Cascade:
		return "delete the ACL and all below it"
	case op.Kind == events.ACLDelete:
		return "delete the ACL"
	case op.Entry != nil:
		return additionWords(op)
	case op.Allow != nil:
		return fmt.Sprintf("stop allowing %s to %s", join(op.Allow, ", "), op.SID)
	case op.Deny != nil:
		return fmt.Sprintf("stop denying %s to %s", join(op.Deny, ", "), op.SID)
	}
	return fmt.Sprintf("remove the entries of %s", op.SID)
}

func additionWords(op *events.Op) string {
	words := Entry(op.Entry)
	if op.Index != nil {
		words += fmt.Sprintf(", as entry %d", *op.Index)
	}
	if op.Create {
		words += ", creating the ACL if there is none"
	}
	return words
}

func aclHead(op *events.Op) (words string) {
	if op.Owner != nil {
		words += ", owner " + cmp.Or(string(*op.Owner), "none")
	}
	if op.Parent != nil {
		words += ", parent " + cmp.Or(string(*op.Parent), "none")
	}
	if op.Inherit != nil {
		words += fmt.Sprintf(", inherit %t", *op.Inherit)
	}
	return words
}

// fields gives the rarer ops as the protocol writes them, so that none of their fields can go unmentioned.
func fields(op events.Op) string {
	op.Rules = nil
	text, err := wire.Append(nil, wire.JSON, &op)
	if err != nil {
		return string(op.Kind)
	}
	return string(text)
}
