package policy

import (
	"cmp"
	"encoding/binary"
	"errors"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

func (f *File) parseDocument(text string, cut *cutFile) error {
	root, err := cut.parseRest(f)
	if err == nil {
		// The rest may have an alias of an object's anchor, so its faults count only if the pieces stand.
		attempt := newFile(f.name)
		attempt.warnings = f.warnings
		restErr := attempt.parseTree(root, cut.rest)
		if err = cut.parsePieces(attempt); !errors.Is(err, errNotInPieces) {
			*f = *attempt
			return cmp.Or(restErr, err)
		}
	}
	if root, err = f.parseSyntax(text); err != nil {
		return err
	}
	return f.parseTree(root, text)
}

func (f *File) parseTree(root *yaml.Node, text string) error {
	if root.Kind != yaml.MappingNode {
		return f.faultf(root.Line, "a policy file is a map with keys such as objects and groups; ops go one on each line")
	}
	// The version is looked at first, since a later layout would fail on its first new key.
	keyLines := map[string]int{}
	for pair := range slices.Chunk(root.Content, 2) {
		key := strings.ToLower(pair[0].Value)
		if keyLines[key] = pair[0].Line; key != "version" {
			continue
		}
		if f.version, _ = strconv.Atoi(pair[1].Value); f.version < 1 || f.version > newestVersion {
			return f.faultf(pair[0].Line, "this release reads policy files of version 1 to %d only", newestVersion)
		}
	}
	doc := new(document)
	if err := newDecoder(f, text).value(root, reflect.ValueOf(doc).Elem(), "the file"); err != nil {
		return err
	}
	f.defineSettings(keyLines["settings"], doc.Settings)
	if err := f.definePermissions(doc.Permissions); err != nil {
		return err
	}
	f.definePrincipals(doc)
	for _, t := range doc.Types {
		f.define(t.Line, events.Op{Kind: events.TypePut, Type: t.Name, Entries: t.Value.Entries})
	}
	for _, a := range f.packObjects(doc.Objects) {
		f.acls.put(a)
	}
	f.defineRules(keyLines["web"], events.WebScope, doc.Web)
	f.defineRules(keyLines["method"], events.MethodScope, doc.Method)
	f.tests = doc.Tests
	return nil
}

func (f *File) define(line int, op events.Op) {
	f.ops, f.lines.ops[&op] = append(f.ops, &op), line
}

func (f *File) packObjects(objects named[object]) []*packedACL {
	packed := make([]*packedACL, len(objects))
	var bytes, lines []byte
	for i, item := range objects {
		o := item.Value
		op := events.Op{Kind: events.ACLPut, Object: events.Object(item.Name), Owner: o.Owner, Parent: o.Parent, Inherit: o.Inherit, Entries: o.Entries}
		bytes, lines = appendOp(bytes[:0], &op), binary.AppendUvarint(lines[:0], uint64(item.Line))
		for e := range o.Entries {
			lines = binary.AppendUvarint(lines, uint64(f.lines.entries[&o.Entries[e]]))
		}
		packed[i] = packACL(&op, bytes)
		packed[i].lines = string(lines)
	}
	return packed
}

func (f *File) defineSettings(line int, s *settings) {
	if f.version >= events.Format2 {
		s = cmp.Or(s, new(settings))
		s.Strict = cmp.Or(s.Strict, new(true))
	}
	if s != nil {
		f.define(line, events.Op{
			Kind: events.SettingsSet, MaskMatching: s.MaskMatching, Conflicts: s.Conflicts, RolePrefix: s.RolePrefix, AdminRoles: s.AdminRoles, Strict: s.Strict,
		})
	}
}

func (f *File) definePermissions(permissions named[definition]) error {
	start, firstLines := len(f.ops), map[string]int{}
	for _, p := range permissions {
		// Where a bundle may be replaced, the second spelling would quietly win.
		if first := firstLines[folded(p.Name)]; first > 0 && f.version >= events.Format2 {
			return f.faultf(p.Line, "permissions: %s is given twice, first on line %d: letter case is ignored", wire.Quote(p.Name), first)
		}
		firstLines[folded(p.Name)] = p.Line
		op := events.Op{Kind: events.PermissionDefine, Name: p.Name, Replace: p.Value.keyed}
		if len(p.Value.Members) > 0 {
			op.Mask = p.Value.Members
		}
		f.define(p.Line, op)
	}
	copy(f.ops[start:], membersFirst(f.ops[start:]))
	return nil
}

func (f *File) definePrincipals(doc *document) {
	for _, u := range doc.Users {
		f.define(u.Line, events.Op{Kind: events.UserPut, User: u.Name, Enabled: u.Value.Enabled, Attributes: u.Value.Attributes})
	}
	wholeLists := map[key]bool{}
	f.speaksFor = func(link *events.Op) bool { return wholeLists[key{kind: link.Kind, name: keyOf(link).name}] }
	for _, g := range doc.Groups {
		if f.declared = append(f.declared, events.Group(g.Name)); g.Value.Managers != nil {
			f.define(g.Line, events.Op{Kind: events.GroupPut, Group: g.Name, Managers: g.Value.Managers})
		}
		wholeLists[key{kind: events.MemberAdd, name: g.Name}] = g.Value.Members != nil
		f.defineHolders(events.Op{Kind: events.MemberAdd, Group: g.Name}, g.Value.Members)
	}
	for _, r := range doc.Roles {
		f.declared = append(f.declared, events.Role(r.Name))
		f.defineHolders(events.Op{Kind: events.RoleGrant, Role: r.Name}, r.Value.GrantedTo)
		wholeLists[key{kind: events.RoleGrant, name: r.Name}] = r.Value.GrantedTo != nil
		wholeLists[key{kind: events.RoleInclude, name: r.Name}] = r.Value.Includes != nil
		for _, included := range r.Value.Includes {
			f.define(r.Line, events.Op{Kind: events.RoleInclude, Role: r.Name, Includes: included})
		}
	}
}

func (f *File) defineHolders(link events.Op, holders []holder) {
	for i, h := range holders {
		link.SID, link.NotBefore, link.NotAfter = h.SID, h.NotBefore, h.NotAfter
		f.define(f.lines.holders[&holders[i]], link)
	}
}

func (f *File) defineRules(line int, name events.Scope, s *scope) {
	if s != nil {
		f.define(line, events.Op{Kind: events.RulesPut, Scope: name, Rules: s.Rules, Decision: s.Decision, ACLVoters: s.ACLVoters})
	}
}
