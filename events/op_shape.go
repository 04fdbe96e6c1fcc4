package events

import (
	"fmt"
	"maps"
	"math/bits"
	"reflect"
	"slices"
	"strings"

	"github.com/authz-node/authz/internal/text/wire"
)

// shapes gives each op's fields in format 1. A question mark makes one optional.
var shapes = map[OpKind]shape{
	SettingsSet:      shapeOf("mask_matching? conflicts? role_prefix? admin_roles?", checkSettings),
	PermissionDefine: shapeOf("name mask?", nil),
	UserPut:          shapeOf("user enabled? attributes?", nil),
	UserDelete:       shapeOf("user", nil),
	GroupDelete:      shapeOf("group", nil),
	RoleDelete:       shapeOf("role", nil),
	MemberAdd:        shapeOf("group sid not_before? not_after?", checkHolder),
	MemberRemove:     shapeOf("group sid", checkHolder),
	RoleGrant:        shapeOf("role sid not_before? not_after?", checkHolder),
	RoleRevoke:       shapeOf("role sid", checkHolder),
	RoleInclude:      shapeOf("role includes", nil),
	RoleExclude:      shapeOf("role includes", nil),
	ACLPut:           shapeOf("object owner? parent? inherit? entries? new? if_revision?", checkACL),
	ACLUpdate:        shapeOf("object owner? parent? inherit? if_revision?", checkACL),
	ACLDelete:        shapeOf("object cascade? if_revision?", checkACL),
	EntryAdd:         shapeOf("object entry index? if_revision?", checkEntryAdd),
	EntryRemove:      shapeOf("object sid allow? deny? if_revision?", checkEntryRemove),
	TypePut:          shapeOf("type entries?", func(op *Op) error { return CheckType(op.Type) }),
	RulesPut:         shapeOf("scope rules decision? acl_voters?", checkRulesPut),
	FormatUpgrade:    shapeOf("to", nil),
}

// shapes2 has the ops that format 2 adds or widens.
var shapes2 = map[OpKind]shape{
	SettingsSet:      shapeOf("mask_matching? conflicts? role_prefix? admin_roles? strict?", checkSettings),
	PermissionDefine: shapeOf("name mask? replace?", checkDefinition),
	UserRename:       shapeOf("user new_name", nil),
	GroupRename:      shapeOf("group new_name", nil),
	GroupPut:         shapeOf("group managers", checkManagers),
	EntryAdd:         shapeOf("object entry index? if_revision? create? new?", checkEntryAdd),
	TimeReset:        shapeOf("", nil),
}

func shapeIn(kind OpKind, format2 bool) (shape, bool) {
	if s, widened := shapes2[kind]; widened && format2 {
		return s, true
	}
	s, known := shapes[kind]
	return s, known
}

// Shape names the fields that a kind of op has in the newest format, beside "op".
type Shape struct {
	Kind               OpKind
	Required, Optional []string
}

// Shapes lists every kind of op, in the order of their names.
func Shapes() []Shape {
	kinds := slices.AppendSeq(slices.Collect(maps.Keys(shapes)), maps.Keys(shapes2))
	slices.Sort(kinds)
	var all []Shape
	for _, kind := range slices.Compact(kinds) {
		s, _ := shapeIn(kind, true)
		listed := Shape{Kind: kind}
		for i := 1; i < len(opFields); i++ {
			if s.required&(1<<i) != 0 {
				listed.Required = append(listed.Required, opFields[i].Name)
			} else if s.allowed&(1<<i) != 0 {
				listed.Optional = append(listed.Optional, opFields[i].Name)
			}
		}
		all = append(all, listed)
	}
	return all
}

type shape struct {
	required, allowed wire.FieldSet
	check             func(*Op) error
}

var opFields = wire.Fields(reflect.TypeFor[Op]())

func shapeOf(fields string, check func(*Op) error) shape {
	s := shape{check: check}
	for word := range strings.FieldsSeq("op " + fields) {
		name, optional := strings.CutSuffix(word, "?")
		bit := wire.FieldSet(1) << slices.IndexFunc(opFields, func(f wire.Field) bool { return f.Name == name })
		s.allowed |= bit
		if !optional {
			s.required |= bit
		}
	}
	return s
}

// UnmarshalWire reads an op and checks its shape.
func (op *Op) UnmarshalWire(r *wire.Reader) {
	if r.Failed() {
		return
	}
	if start := r.Mark(); !op.readPlain(r) {
		r.Rewind(start)
		*op = Op{}
		op.readByTags(r)
	}
}

func (op *Op) readByTags(r *wire.Reader) {
	given := r.Struct(op)
	if r.Failed() || !r.Strict() {
		return
	}
	if err := op.checkShape(given, r.Knows(Format2)); err != nil {
		r.Fail(err)
	}
}

func (op *Op) checkShape(given wire.FieldSet, format2 bool) error {
	first := func(set wire.FieldSet) string { return opFields[bits.TrailingZeros64(uint64(set))].Name }
	s, known := shapeIn(op.Kind, format2)
	switch {
	case !known:
		return Errorf(Invalid, "unknown op %s", wire.Quote(string(op.Kind)))
	case given&^s.allowed != 0:
		return Errorf(Invalid, "%s has no field %q", op.Kind, first(given&^s.allowed))
	case s.required&^given != 0:
		return Errorf(Invalid, "%s needs the field %q", op.Kind, first(s.required&^given))
	}
	err := firstError(
		checkOptionalName("name", op.Name),
		checkOptionalName("user", op.User),
		checkOptionalName("group", op.Group),
		checkOptionalName("role", op.Role),
		checkOptionalName("includes", op.Includes),
		checkOptionalName("new_name", op.NewName),
	)
	if err == nil && s.check != nil {
		return s.check(op)
	}
	return err
}

func checkSettings(op *Op) error {
	var prefix string
	if op.RolePrefix != nil {
		prefix = *op.RolePrefix
	}
	return firstError(
		checkChoice("mask_matching", op.MaskMatching, Bits, Exact),
		checkChoice("conflicts", op.Conflicts, DenyWins, SIDOrder),
		checkOptionalName("role_prefix", prefix),
		checkOptionalName("admin_roles.general", op.AdminRoles.General),
		checkOptionalName("admin_roles.ownership", op.AdminRoles.Ownership),
		checkOptionalName("admin_roles.auditing", op.AdminRoles.Auditing),
	)
}

func checkDefinition(op *Op) error {
	if op.Replace && op.Mask == nil {
		return Errorf(Invalid, "replace needs mask, the permissions that the bundle is to have")
	}
	return nil
}

func checkManagers(op *Op) error {
	for i, sid := range op.Managers {
		if err := sid.Check(); err != nil {
			return InField(fmt.Sprintf("managers[%d]", i), err)
		}
	}
	return nil
}

func checkHolder(op *Op) error {
	if kind, _ := op.SID.Split(); kind != UserKind && kind != GroupKind {
		return Errorf(Invalid, "sid: %s is neither user:NAME nor group:NAME", wire.Quote(string(op.SID)))
	}
	return firstError(InField("sid", op.SID.Check()), checkWindow(op.NotBefore, op.NotAfter))
}

func checkACL(op *Op) error {
	var owner, parent error
	if op.Owner != nil && *op.Owner != "" {
		owner = op.Owner.Check()
		if *op.Owner == Authenticated || *op.Owner == Everyone {
			owner = Errorf(Invalid, "only a user, a group or a role can own an ACL")
		}
	}
	if op.Parent != nil && *op.Parent != "" {
		parent = op.Parent.Check()
	}
	return firstError(InField("object", op.Object.Check()), InField("owner", owner), InField("parent", parent))
}

func checkEntryAdd(op *Op) error {
	if op.Index != nil && *op.Index < 0 {
		return Errorf(Invalid, "index must not be negative")
	}
	if op.New && !op.Create {
		return Errorf(Invalid, "new needs create")
	}
	return checkACL(op)
}

func checkEntryRemove(op *Op) error {
	return firstError(checkACL(op), InField("sid", op.SID.Check()), checkAllowOrDeny(op.Allow, op.Deny))
}

func checkRulesPut(op *Op) error {
	return firstError(checkChoice("scope", op.Scope, WebScope, MethodScope), checkRules(op.Scope, op.Rules))
}
