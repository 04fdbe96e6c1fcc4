package spring

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy"
)

// springSettings make checks go as in Spring Security.
var springSettings = events.Op{Kind: events.SettingsSet, MaskMatching: events.Exact, Conflicts: events.SIDOrder}

// ErrSettings means that the import would change how an existing policy decides.
var ErrSettings = errors.New("the namespace has a policy already, and Spring's mask_matching: exact and conflicts: sid_order would change how that decides")

// Consent says what an import may do to a policy that is there already.
type Consent struct {
	ChangeSettings bool
	// Prune removes all that the source lacks.
	Prune bool
	// MaxPayload is the largest message that may be sent, or 0 if NATS takes any mutation.
	MaxPayload int
}

// Plan compares the tables with a namespace's policy.
func (t *Tables) Plan(present *policy.Present, consent Consent) (*policy.Plan, error) {
	export := present.Definitions()
	flips := slices.ContainsFunc(export, func(op events.Op) bool {
		return op.Kind == events.SettingsSet && (op.MaskMatching != springSettings.MaskMatching || op.Conflicts != springSettings.Conflicts)
	})
	if flips && present.HasPolicy() && !consent.ChangeSettings {
		return nil, ErrSettings
	}
	if t.notStrict.Count > 0 && slices.ContainsFunc(export, func(op events.Op) bool { return op.Strict != nil && *op.Strict }) {
		return nil, fmt.Errorf("the namespace is strict, and refuses these names:\n%s", listed(t.notStrict))
	}
	if err := t.checkPermissions(export); err != nil {
		return nil, err
	}
	return policy.Define("the source", t.yieldOps, t.speaksFor).PlanWithin(consent.MaxPayload, present, consent.Prune)
}

// permissionUse is where the masks file or a flag names a permission that Spring does not have.
type permissionUse struct{ where, name string }

func (t *Tables) noteUses(where string, permissions []events.Permission) {
	for _, p := range permissions {
		if p.Name != "" {
			t.permissionUses = append(t.permissionUses, permissionUse{where, p.Name})
		}
	}
}

// checkPermissions refuses a slip in a name, and a bundle: under exact, to deny one denies none of its permissions.
func (t *Tables) checkPermissions(export []events.Op) error {
	for _, use := range t.permissionUses {
		switch {
		case isBundle(export, use.name):
			return fmt.Errorf("%s: %q is a bundle: name each of its permissions", use.where, use.name)
		case definitionOf(export, use.name) == nil && definitionOf(t.definitions, use.name) == nil:
			return fmt.Errorf("%s: unknown permission %q: if it is new, give the masks file a line \"define: [%[2]s]\"", use.where, use.name)
		}
	}
	return nil
}

func definitionOf(ops []events.Op, permission string) *events.Op {
	for i := range ops {
		if ops[i].Kind == events.PermissionDefine && strings.EqualFold(ops[i].Name, permission) {
			return &ops[i]
		}
	}
	return nil
}

func isBundle(export []events.Op, permission string) bool {
	op := definitionOf(export, permission)
	return op != nil && (len(op.Mask) > 1 || len(op.Mask) == 1 && isBundle(export, op.Mask[0].Name))
}

// speaksFor keeps a later import from leaving a right that the source has taken away since. A table that is absent
// says nothing: its links may be kept here, and may lead to a deny.
func (t *Tables) speaksFor(link *events.Op) bool {
	has := func(wanted table) bool { return !slices.Contains(t.absent, wanted.name) }
	switch kind, _ := link.SID.Split(); {
	case link.Kind == events.MemberAdd:
		return has(groupMembersTable) && t.known[events.Group(link.Group)]
	case link.Kind == events.RoleGrant && kind == events.UserKind:
		return has(authoritiesTable) && t.known[link.SID]
	case link.Kind == events.RoleGrant:
		return has(groupAuthoritiesTable) && t.known[link.SID]
	}
	return t.known[events.Role(link.Role)]
}

func (t *Tables) yieldOps(yield func(events.Op) bool) {
	for _, op := range slices.Concat(t.definitions, t.principals, []events.Op{springSettings}) {
		if !yield(op) {
			return
		}
	}
	for i := range t.objects {
		if !yield(t.objects[i].op()) {
			return
		}
	}
}
