package policy

import (
	"cmp"
	"io"
	"slices"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// Writer writes an export as a policy file, whose version is the log format. It holds no more than one op's text, and
// equal policies give equal bytes. Until Close, what it has written is no policy file: a part could lack a deny.
type Writer struct {
	out    io.Writer
	syntax syntax
	// open has the keys of the maps and the list that the last value was in.
	open []string
	// permission is held back, since it may be a placeholder for the next op.
	permission *events.Op
	text       []byte
	json       []byte
	err        error
}

// syntax spells a document. depth counts the keys above, and first is set for the first key or item of its kind there.
type syntax interface {
	// key gives text up to a place at which the document cannot end, and then the remainder.
	key(text []byte, depth int, first bool, key string) (unfinished []byte, remainder string)
	item(text []byte, depth int, first bool) []byte
	value(text []byte, depth int, inList bool, json []byte) ([]byte, error)
	begin(text []byte, isList bool) []byte
	end(text []byte, depth int, isList bool) []byte
}

// listDepth is where a file has its long lists, as in groups, a group's name, members.
const listDepth = 3

// NewWriter takes the ops in the order of engine.Export.AsFile.
func NewWriter(out io.Writer, asJSON bool) *Writer {
	if asJSON {
		return &Writer{out: out, syntax: jsonSyntax{}}
	}
	return &Writer{out: out, syntax: yamlSyntax{}}
}

// WriteYAML writes a whole export, in any order.
func WriteYAML(out io.Writer, export []events.Op) error {
	return NewWriter(out, false).WriteAll(export)
}

// WriteAll is Write and Close for ops in the order of a plain export.
func (w *Writer) WriteAll(export []events.Op) error {
	sections := map[events.OpKind]int{
		events.PermissionDefine: 1, events.UserPut: 2, events.MemberAdd: 3, events.GroupPut: 3, events.RoleInclude: 4, events.RoleGrant: 4,
		events.TypePut: 5, events.ACLPut: 6, events.RulesPut: 7,
	}
	name := func(op *events.Op) string { return op.Group + op.Role + op.Type + string(op.Object) }
	late := map[events.OpKind]int{events.GroupPut: 1, events.RoleGrant: 1}
	ops := make([]*events.Op, len(export))
	for i := range export {
		ops[i] = &export[i]
	}
	slices.SortStableFunc(ops, func(a, b *events.Op) int {
		return cmp.Or(cmp.Compare(sections[a.Kind], sections[b.Kind]), cmp.Compare(name(a), name(b)), cmp.Compare(late[a.Kind], late[b.Kind]))
	})
	for _, op := range ops {
		if err := w.Write(op); err != nil {
			return err
		}
	}
	return w.Close()
}

// Write takes the next op.
func (w *Writer) Write(op *events.Op) error {
	if !op.Replace {
		w.writePermission()
	}
	switch op.Kind {
	case events.SettingsSet:
		w.text = w.syntax.begin(w.text, false)
		w.writeKey(0, true, "version")
		w.writeValue(1, false, formatOfExport([]events.Op{*op}))
		w.put(&settings{op.MaskMatching, op.Conflicts, op.RolePrefix, op.AdminRoles, op.Strict}, "settings")
	case events.PermissionDefine:
		w.permission = new(*op)
	case events.UserPut:
		w.put(&user{op.Enabled, op.Attributes}, "users", op.User)
	case events.MemberAdd:
		w.add(&holder{op.SID, op.NotBefore, op.NotAfter}, "groups", op.Group, "members")
	case events.GroupPut:
		w.put(&op.Managers, "groups", op.Group, "managers")
	case events.RoleInclude:
		w.add(&op.Includes, "roles", op.Role, "includes")
	case events.RoleGrant:
		w.add(&holder{op.SID, op.NotBefore, op.NotAfter}, "roles", op.Role, "granted_to")
	case events.TypePut:
		w.put(&objectType{op.Entries}, "types", op.Type)
	case events.ACLPut:
		w.put(&object{op.Owner, op.Parent, op.Inherit, op.Entries}, "objects", string(op.Object))
	case events.RulesPut:
		w.put(&scope{op.Decision, op.ACLVoters, op.Rules}, string(op.Scope))
	}
	return w.err
}

// Close finishes the file.
func (w *Writer) Close() error {
	w.writePermission()
	w.enter(nil)
	w.text = append(w.syntax.end(w.text, 0, false), '\n')
	w.flush(0)
	return w.err
}

func (w *Writer) writePermission() {
	if op := w.permission; op != nil {
		w.put(&definition{op.Mask, op.Replace}, "permissions", op.Name)
	}
	w.permission = nil
}

func (w *Writer) put(value any, path ...string) {
	depth := len(path) - 1
	w.writeKey(depth, w.enter(path[:depth]), path[depth])
	w.writeValue(depth+1, false, value)
}

func (w *Writer) add(item any, path ...string) {
	first := w.enter(path)
	w.text = w.syntax.item(w.text, listDepth, first)
	w.flush(flushBytes)
	w.writeValue(listDepth+1, true, item)
}

// enter ends what the path is not in and begins the rest of it. It reports whether it began anything.
func (w *Writer) enter(path []string) (began bool) {
	for len(w.open) > len(path) || !slices.Equal(w.open, path[:len(w.open)]) {
		w.text = w.syntax.end(w.text, len(w.open), len(w.open) == listDepth)
		w.open = w.open[:len(w.open)-1]
	}
	for _, key := range path[len(w.open):] {
		w.writeKey(len(w.open), began, key)
		w.open, began = append(w.open, key), true
		w.text = w.syntax.begin(w.text, len(w.open) == listDepth)
	}
	return began
}

func (w *Writer) writeKey(depth int, first bool, key string) {
	var remainder string
	if w.text, remainder = w.syntax.key(w.text, depth, first, key); depth == 1 && remainder != "" {
		w.flush(flushBytes)
	}
	w.text = append(w.text, remainder...)
}

func (w *Writer) writeValue(depth int, inList bool, value any) {
	if w.err == nil {
		w.json, w.err = wire.Append(w.json[:0], wire.JSON, value)
	}
	if w.err == nil {
		w.text, w.err = w.syntax.value(w.text, depth, inList, w.json)
	}
}

const flushBytes = 32 << 10

func (w *Writer) flush(least int) {
	if len(w.text) >= least && w.err == nil {
		_, w.err = w.out.Write(w.text)
		w.text = w.text[:0]
	}
}
