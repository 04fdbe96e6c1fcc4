package policy

import (
	"time"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// newestVersion is the newest layout of policy files that this build reads. A file of version n may use all of log
// format n, so the keys that events marks with since need that version too.
const newestVersion = 2

// document is the layout of a policy file. Reading, writing and the JSON Schema all go by these tags.
type document struct {
	Schema      string            `json:"$schema,omitzero"`
	Version     int               `json:"version,omitzero"`
	Settings    *settings         `json:"settings,omitzero"`
	Permissions named[definition] `json:"permissions,omitzero"`
	Users       named[user]       `json:"users,omitzero"`
	Groups      named[group]      `json:"groups,omitzero"`
	Roles       named[role]       `json:"roles,omitzero"`
	Types       named[objectType] `json:"types,omitzero"`
	Objects     named[object]     `json:"objects,omitzero"`
	Web         *scope            `json:"web,omitzero"`
	Method      *scope            `json:"method,omitzero"`
	Tests       []expectation     `json:"tests,omitzero"`
}

type settings struct {
	MaskMatching events.MaskMatching `json:"mask_matching,omitzero"`
	Conflicts    events.Conflicts    `json:"conflicts,omitzero"`
	RolePrefix   *string             `json:"role_prefix,omitzero"`
	AdminRoles   events.AdminRoles   `json:"admin_roles,omitzero"`
	Strict       *bool               `json:"strict,omitzero" wire:"since=2"`
}

// definition may be written as its list alone. The key is for a bundle of one permission, which would else be an alias.
type definition struct {
	Members events.Permissions `json:"bundle" wire:"since=2"`
	keyed   bool
}

// MarshalWire writes the short form where it can.
func (d *definition) MarshalWire(w *wire.Writer) {
	if d.keyed {
		w.Struct(d)
		return
	}
	w.Value(&d.Members)
}

type user struct {
	Enabled    *bool          `json:"enabled,omitzero"`
	Attributes map[string]any `json:"attributes,omitzero"`
}

type group struct {
	Members  []holder     `json:"members,omitzero"`
	Managers []events.SID `json:"managers,omitzero" wire:"since=2"`
}

type role struct {
	Includes  []string `json:"includes,omitzero"`
	GrantedTo []holder `json:"granted_to,omitzero"`
}

// holder may be written as its SID alone.
type holder struct {
	SID       events.SID `json:"sid"`
	NotBefore time.Time  `json:"not_before,omitzero"`
	NotAfter  time.Time  `json:"not_after,omitzero"`
}

// MarshalWire writes the short form where it can.
func (h *holder) MarshalWire(w *wire.Writer) {
	if h.NotBefore.IsZero() && h.NotAfter.IsZero() {
		w.Text(string(h.SID))
		return
	}
	w.Struct(h)
}

type objectType struct {
	Entries []events.Entry `json:"entries"`
}

type object struct {
	Owner   *events.SID    `json:"owner,omitzero"`
	Parent  *events.Object `json:"parent,omitzero"`
	Inherit *bool          `json:"inherit,omitzero"`
	Entries []events.Entry `json:"entries,omitzero"`
}

type scope struct {
	Decision  *events.Decision  `json:"decision,omitzero"`
	ACLVoters []events.ACLVoter `json:"acl_voters,omitzero"`
	Rules     []events.Rule     `json:"rules"`
}

// named is a map from names that keeps its order.
type named[T any] []namedItem[T]

type namedItem[T any] struct {
	Name  string
	Line  int
	Value T
}

// mapOfNames tells any named from a list.
type mapOfNames interface{ isMapOfNames() }

func (named[T]) isMapOfNames() {}
