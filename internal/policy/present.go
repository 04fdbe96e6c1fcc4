package policy

import (
	"slices"

	"github.com/authz-node/authz/events"
)

// Present is a namespace's policy, or an excerpt of it, for a plan to start from. Its zero value stands for a namespace
// that is yet to be made.
type Present struct {
	// Excerpt says that these are the ops for a file's Excerpt, and Omitted how many things they leave out.
	Excerpt bool
	Omitted int
	// Revision is the one that it was read at.
	Revision uint64

	ops  []events.Op // but the objects' ACLs
	acls aclList
	// revisions are those of the selected objects that have an ACL.
	revisions map[events.Object]uint64
	scratch   []byte
}

// PresentOf takes a whole export.
func PresentOf(export []events.Op) *Present {
	n := new(Present)
	for _, op := range export {
		n.Add(&op)
	}
	return n
}

// Add takes the next op of an export, and may change it.
func (n *Present) Add(op *events.Op) {
	if op.Kind != events.ACLPut {
		n.ops = append(n.ops, *op)
		return
	}
	if op.IfRevision != nil {
		if n.revisions == nil {
			n.revisions = map[events.Object]uint64{}
		}
		n.revisions[op.Object], op.IfRevision = *op.IfRevision, nil
	}
	n.scratch = appendOp(n.scratch[:0], op)
	n.acls.put(packACL(op, n.scratch))
}

// Definitions gives the ops of the settings and the permissions.
func (n *Present) Definitions() []events.Op {
	if end := slices.IndexFunc(n.ops, func(op events.Op) bool { return op.Kind != events.SettingsSet && op.Kind != events.PermissionDefine }); end >= 0 {
		return n.ops[:end]
	}
	return n.ops
}

// HasPolicy reports whether it has more than settings.
func (n *Present) HasPolicy() bool { return len(n.ops) > 1 || len(n.acls.items)+n.Omitted > 0 }
