package engine

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/authz-node/authz/events"
)

// Read asks what is stored about one thing. Exactly one of the fields before Limit is set.
type Read struct {
	Object events.Object `json:"object,omitzero"`
	Type   string        `json:"type,omitzero"`
	User   string        `json:"user,omitzero"`
	Group  string        `json:"group,omitzero"`
	Role   string        `json:"role,omitzero"`
	// Settings asks for the settings and the permissions' names.
	Settings bool `json:"settings,omitzero"`
	// Rules asks for the rules of a scope.
	Rules events.Scope `json:"rules,omitzero"`

	// Limit bounds the entries, links, permissions or rules on a page: 1,000 by default, 10,000 at most.
	Limit  *int   `json:"limit,omitzero"`
	Cursor string `json:"cursor,omitzero"`
}

// Stored answers a Read. Only the fields that apply to the thing asked for are set.
type Stored struct {
	// Exists says that the object or type has an ACL, or that the policy names the user, group or role anywhere.
	Exists bool `json:"exists"`

	// ACLRevision is the revision that last changed the ACL, for if_revision.
	ACLRevision uint64         `json:"acl_revision,omitzero"`
	Owner       events.SID     `json:"owner,omitzero"`
	Parent      events.Object  `json:"parent,omitzero"`
	Inherit     *bool          `json:"inherit,omitzero"`
	Children    int            `json:"children,omitzero"`
	Entries     []events.Entry `json:"entries,omitzero"`

	Enabled    *bool          `json:"enabled,omitzero"`
	Attributes map[string]any `json:"attributes,omitempty"` // shared with the state: do not change it
	// Groups and Roles are those that it holds directly. A role's Roles are those that it includes.
	Groups []Link `json:"groups,omitzero"`
	Roles  []Link `json:"roles,omitzero"`
	// Members hold the group or role directly.
	Members []Link `json:"members,omitzero"`

	Settings    *Settings    `json:"settings,omitzero"`
	Permissions []Definition `json:"permissions,omitzero"`

	Rules     []events.Rule     `json:"rules,omitzero"`
	Decision  *events.Decision  `json:"decision,omitzero"`
	ACLVoters []events.ACLVoter `json:"acl_voters,omitzero"`

	// Cursor gets the next page, and is empty on the last.
	Cursor string `json:"cursor,omitzero"`
}

// Link is the other end of a membership, grant or inclusion.
type Link struct {
	SID       events.SID `json:"sid"`
	NotBefore time.Time  `json:"not_before,omitzero"`
	NotAfter  time.Time  `json:"not_after,omitzero"`
}

// Definition is a permission's name with its bits.
type Definition struct {
	Name string              `json:"name"`
	Mask []events.Permission `json:"mask"`
}

// Read gives one page of what is stored.
func (s *State) Read(q *Read) (Stored, error) {
	asked := 0
	for _, given := range [...]bool{q.Object != "", q.Type != "", q.User != "", q.Group != "", q.Role != "", q.Settings, q.Rules != ""} {
		if given {
			asked++
		}
	}
	if asked != 1 {
		return Stored{}, events.Errorf(events.Invalid, "give exactly one of object, type, user, group, role, settings and rules")
	}
	p, err := newPage(q.Limit, q.Cursor, fmt.Sprintf("read %q %q %q %q %q %q", q.Object, q.Type, q.User, q.Group, q.Role, q.Rules))
	switch {
	case err != nil:
		return Stored{}, err
	case q.Settings:
		return s.readSettings(p), nil
	case q.Rules != "":
		return s.readRules(q.Rules, p)
	case q.Object != "":
		return s.readACL(string(q.Object), p, events.InField("object", q.Object.Check()))
	case q.Type != "":
		return s.readACL(q.Type, p, events.CheckType(q.Type))
	}
	key := keyAmong(q.User, q.Group, q.Role)
	if err := events.CheckName(kindNames[key.kind], key.name); err != nil {
		return Stored{}, err
	}
	return s.readPrincipal(key, p), nil
}

// Ancestors lists an object's parent, that one's parent and so on, whether or not it inherits from them.
func (s *State) Ancestors(object events.Object) []events.Object {
	var ancestors []events.Object
	for a := s.acls.find(string(object)); a != nil && a.parent != 0; {
		a = s.acls.get(a.parent)
		ancestors = append(ancestors, events.Object(a.name()))
	}
	return ancestors
}

func (s *State) readSettings(p page) Stored {
	stored := Stored{Exists: true, Settings: new(s.settings), Permissions: []Definition{}}
	for _, defined := range s.permissions.sorted() {
		if defined.name < p.position {
			continue
		}
		if len(stored.Permissions) == p.limit {
			stored.Cursor = p.cursorAt(defined.name)
			break
		}
		stored.Permissions = append(stored.Permissions, Definition{defined.name, s.permissions.spell(defined.mask)})
	}
	return stored
}

func (s *State) readACL(name string, p page, malformed error) (Stored, error) {
	if malformed != nil {
		return Stored{}, malformed
	}
	stored := Stored{Entries: []events.Entry{}}
	a := s.acls.find(name)
	if a != nil {
		stored.Exists, stored.ACLRevision = true, a.revision
	}
	var start uint32
	if p.position != "" {
		var revision uint64
		if _, err := fmt.Sscanf(p.position, "%d %d", &revision, &start); err != nil {
			return Stored{}, errForeignCursor
		}
		// Entries have no key but their index, so pages of two versions would not fit together.
		if revision != stored.ACLRevision {
			return Stored{}, events.Errorf(events.Conflict, "cursor: the ACL has changed since the first page: start again, or give at_revision")
		}
	}
	if a == nil {
		return stored, nil
	}
	if !isTypeName(name) {
		stored.Owner, stored.Parent, stored.Inherit = s.ownerOf(a), s.parentOf(a), new(a.inherit)
		stored.Children = s.acls.children.Get(a.id).all.Len()
	}
	for e := range s.acls.entriesFrom(a, min(int(start), s.acls.entryCount(a))) {
		if len(stored.Entries) == p.limit {
			stored.Cursor = p.cursorAt(fmt.Sprintf("%d %d", a.revision, int(start)+p.limit))
			break
		}
		stored.Entries = append(stored.Entries, s.spellEntry(e))
	}
	return stored, nil
}

func (s *State) parentOf(a *acl) events.Object {
	if a.parent == 0 {
		return ""
	}
	return events.Object(s.acls.get(a.parent).name())
}

// A principal's pages give what it holds, and then who holds it.
const (
	amongHeld    = "held "
	amongHolders = "holders "
)

func (s *State) readPrincipal(key sidKey, p page) Stored {
	ps := &s.principals
	found := ps.find(key.kind, key.name)
	stored := Stored{Exists: found != nil, Roles: []Link{}}
	found = cmp.Or(found, new(principal))
	if key.kind != roleKind {
		stored.Groups = []Link{}
	}
	if key.kind == userKind {
		stored.Enabled, stored.Attributes = new(!found.disabled), found.attributes
	} else {
		stored.Members = []Link{}
	}
	add := func(list *[]Link, section string, other *principal, w *window) bool {
		if len(stored.Groups)+len(stored.Roles)+len(stored.Members) == p.limit {
			stored.Cursor = p.cursorAt(section + string(other.sid()))
			return false
		}
		notBefore, notAfter := w.bounds()
		*list = append(*list, Link{other.sid(), notBefore, notAfter})
		return true
	}

	heldBy, firstHeld, firstHolder := ps.ties.Get(found.id).heldBy, 0, 0
	if sid, ok := strings.CutPrefix(p.position, amongHeld); ok {
		firstHeld, _ = found.holds.Search(ps.seekingLink(keyOf(events.SID(sid))))
	} else if sid, ok := strings.CutPrefix(p.position, amongHolders); ok {
		firstHeld = found.holds.Len()
		firstHolder, _ = heldBy.Search(ps.seeking(keyOf(events.SID(sid))))
	}
	for l := range found.holds.From(firstHeld) {
		held, list := ps.get(l.to), &stored.Roles
		if held.kind == groupKind {
			list = &stored.Groups
		}
		if !add(list, amongHeld, held, l.window) {
			return stored
		}
	}
	for id := range heldBy.From(firstHolder) {
		if holder := ps.get(id); !add(&stored.Members, amongHolders, holder, ps.linkBetween(holder, found).window) {
			break
		}
	}
	return stored
}
