package policy

import (
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/authz-node/authz/events"
)

func (f *File) parseDocument(text string) error {
	root, err := f.parseSyntax(text)
	if err != nil {
		return err
	}
	if root.Kind != yaml.MappingNode {
		return f.faultf(root.Line, "a policy file is a map with keys such as objects and groups; ops go one on each line")
	}
	// The version is looked at first, since a later layout would fail on its first new key.
	keyLines := map[string]int{}
	for pair := range slices.Chunk(root.Content, 2) {
		key := strings.ToLower(pair[0].Value)
		if keyLines[key] = pair[0].Line; key == "version" && pair[1].Value != strconv.Itoa(layoutVersion) {
			return f.faultf(pair[0].Line, "this release reads policy files of version %d only", layoutVersion)
		}
	}
	doc := new(document)
	if err := newDecoder(f, text).value(root, reflect.ValueOf(doc).Elem(), "the file"); err != nil {
		return err
	}
	if s := doc.Settings; s != nil {
		f.define(keyLines["settings"], events.Op{Kind: events.SettingsSet, MaskMatching: s.MaskMatching, Conflicts: s.Conflicts, RolePrefix: s.RolePrefix, AdminRoles: s.AdminRoles})
	}
	f.definePermissions(doc.Permissions)
	f.definePrincipals(doc)
	for _, t := range doc.Types {
		f.define(t.Line, events.Op{Kind: events.TypePut, Type: t.Name, Entries: t.Value.Entries})
	}
	for _, item := range doc.Objects {
		o := item.Value
		f.define(item.Line, events.Op{Kind: events.ACLPut, Object: events.Object(item.Name), Owner: o.Owner, Parent: o.Parent, Inherit: o.Inherit, Entries: o.Entries})
	}
	f.defineRules(keyLines["web"], events.WebScope, doc.Web)
	f.defineRules(keyLines["method"], events.MethodScope, doc.Method)
	f.tests = doc.Tests
	return nil
}

func (f *File) define(line int, op events.Op) {
	f.ops, f.lines.ops[&op] = append(f.ops, &op), line
}

// definePermissions keeps the file's order, which hands out the bits, but lets a bundle name what comes after it.
func (f *File) definePermissions(permissions named[events.Permissions]) {
	waiting := map[string][]namedItem[events.Permissions]{}
	for _, p := range permissions {
		waiting[strings.ToUpper(p.Name)] = append(waiting[strings.ToUpper(p.Name)], p)
	}
	var define func(name string)
	define = func(name string) {
		spellings := waiting[strings.ToUpper(name)]
		delete(waiting, strings.ToUpper(name))
		for _, p := range spellings {
			op := events.Op{Kind: events.PermissionDefine, Name: p.Name}
			for _, member := range p.Value {
				define(member.Name)
				op.Mask = p.Value
			}
			f.define(p.Line, op)
		}
	}
	for _, p := range permissions {
		define(p.Name)
	}
}

func (f *File) definePrincipals(doc *document) {
	for _, u := range doc.Users {
		f.define(u.Line, events.Op{Kind: events.UserPut, User: u.Name, Enabled: u.Value.Enabled, Attributes: u.Value.Attributes})
	}
	wholeLists := map[key]bool{}
	f.speaksFor = func(link *events.Op) bool { return wholeLists[key{kind: link.Kind, name: keyOf(link).name}] }
	for _, g := range doc.Groups {
		wholeLists[key{kind: events.MemberAdd, name: g.Name}] = g.Value.Members != nil
		f.defineHolders(events.Op{Kind: events.MemberAdd, Group: g.Name}, g.Value.Members)
	}
	for _, r := range doc.Roles {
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
