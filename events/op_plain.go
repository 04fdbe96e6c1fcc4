package events

import (
	"strings"

	"github.com/authz-node/authz/internal/text/wire"
)

// Nearly all ops of a large policy are plain: an acl.put whose entries have a SID, permissions and nothing else. Those
// are read and written by hand, which is several times as fast. All others, and every complaint, are left to the tags.

// MarshalWire writes an op.
func (op *Op) MarshalWire(w *wire.Writer) {
	if !op.isPlain() {
		w.Struct(op)
		return
	}
	w.Map(2 + count(op.Owner != nil, op.Parent != nil, op.Inherit != nil, op.Entries != nil))
	writeText(w, "op", ACLPut)
	writeText(w, "object", op.Object)
	if op.Owner != nil {
		writeText(w, "owner", *op.Owner)
	}
	if op.Parent != nil {
		writeText(w, "parent", *op.Parent)
	}
	if op.Inherit != nil {
		w.Key("inherit")
		w.Bool(*op.Inherit)
	}
	if op.Entries != nil {
		w.Key("entries")
		w.List(len(op.Entries))
		for i := range op.Entries {
			op.Entries[i].write(w)
		}
		w.EndList()
	}
	w.EndMap()
}

//nolint:staticcheck // see noTime
func (op *Op) isPlain() bool {
	return op.Kind == ACLPut && op.Object != "" &&
		op.MaskMatching == "" && op.Conflicts == "" && op.RolePrefix == nil && op.AdminRoles == AdminRoles{} && op.Name == "" && op.Mask == nil &&
		op.User == "" && op.Enabled == nil && op.Attributes == nil && op.Group == "" && op.Role == "" && op.Includes == "" &&
		op.Type == "" && op.SID == "" && op.NotBefore == noTime && op.NotAfter == noTime && op.Entry == nil && op.Index == nil &&
		op.Allow == nil && op.Deny == nil && !op.New && !op.Cascade && op.IfRevision == nil &&
		op.Scope == "" && op.Rules == nil && op.Decision == nil && op.ACLVoters == nil && op.To == 0 &&
		op.Strict == nil && !op.Replace && !op.Create && op.NewName == "" && op.Managers == nil
}

// noTime is compared with ==, since the tags leave out only the zero value, and not every zero instant.
var noTime = Entry{}.NotBefore

func (e *Entry) write(w *wire.Writer) {
	key, permissions := "allow", e.Allow
	if e.Deny != nil {
		key, permissions = "deny", e.Deny
	}
	if (e.Allow == nil) == (e.Deny == nil) || e.NotBefore != noTime || e.NotAfter != noTime || e.Schedule != nil || e.When != "" ||
		e.AuditSuccess || e.AuditFailure || e.Final {
		w.Struct(e)
		return
	}
	w.Map(2)
	writeText(w, "sid", e.SID)
	w.Key(key)
	w.List(len(permissions))
	for _, p := range permissions {
		p.MarshalWire(w)
	}
	w.EndList()
	w.EndMap()
}

func writeText[Text ~string](w *wire.Writer, key string, text Text) {
	w.Key(key)
	w.Text(string(text))
}

func count(conditions ...bool) (held int) {
	for _, holds := range conditions {
		if holds {
			held++
		}
	}
	return held
}

// readPlain reports false, having read some of it, for an op that is not plain or is faulty.
func (op *Op) readPlain(r *wire.Reader) bool {
	items := r.Map()
	if !r.Next(&items) || r.Key() != "op" || r.Text() != string(ACLPut) {
		return false
	}
	for op.Kind = ACLPut; r.Next(&items); {
		switch key := r.Key(); {
		case key == "object" && op.Object == "":
			op.Object = Object(strings.Clone(r.Name()))
		case key == "owner" && op.Owner == nil:
			op.Owner = new(SID(strings.Clone(r.Text())))
		case key == "parent" && op.Parent == nil:
			op.Parent = new(Object(strings.Clone(r.Text())))
		case key == "inherit" && op.Inherit == nil:
			op.Inherit = new(r.Bool())
		case key == "entries" && op.Entries == nil:
			if op.Entries = readPlainEntries(r); op.Entries == nil {
				return false
			}
		default:
			return false
		}
	}
	return !r.Failed() && checkACL(op) == nil
}

func readPlainEntries(r *wire.Reader) []Entry {
	const usual = 4
	list := r.List()
	entries := make([]Entry, 0, min(list.Guess(), usual))
	for r.Next(&list) {
		entries = append(entries, Entry{})
		e := &entries[len(entries)-1]
		for items := r.Map(); r.Next(&items); {
			switch key := r.Key(); {
			case key == "sid" && e.SID == "":
				e.SID = SID(strings.Clone(r.Name()))
			case key == "allow" && e.Allow == nil:
				e.Allow = readPermissions(r)
			case key == "deny" && e.Deny == nil:
				e.Deny = readPermissions(r)
			default:
				return nil
			}
		}
		if r.Failed() || e.Validate() != nil {
			return nil
		}
	}
	return entries
}

func readPermissions(r *wire.Reader) []Permission {
	permissions := make(Permissions, 0, 1)
	for items := r.List(); r.Next(&items); {
		permissions.readOne(r)
	}
	return permissions
}
