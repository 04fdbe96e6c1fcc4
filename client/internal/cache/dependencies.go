package cache

import (
	"cmp"
	"hash/maphash"
	"slices"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
)

// dependency is the hash of something that decisions rest on and ops touch.
type dependency uint64

func dependencyOn(aspect byte, name string) dependency {
	return dependency(maphash.Comparable(seed, struct {
		aspect byte
		name   string
	}{aspect, name}))
}

// contentOf stands for what the ACL of an object or a type says, or that there is none.
func contentOf(acl string) dependency { return dependencyOn('c', acl) }

// placeOf stands for what reaches an ACL's descendants even if they never ask it: its being there, under its parent,
// since a cascade from above takes them with it, and its having no further final deny. An ACL with a final deny that
// concerns the question counts as asked.
func placeOf(object events.Object) dependency { return dependencyOn('p', string(object)) }

// holdingsOf stands for the groups and roles that a SID has and, for a user, its attributes and whether it is enabled.
func holdingsOf(sid events.SID) dependency { return dependencyOn('h', string(sid)) }

var (
	// everything is what all decisions depend on.
	everything = dependencyOn('*', "")
	// deletions stands for the deletion of any SID, which may take a type's last entry and so turn no_entry into no_acl.
	deletions = dependencyOn('d', "")
)

func dependenciesOf(q *engine.Check, reply *protocol.CheckReply) []dependency {
	basis := reply.Basis
	objectType, _ := q.Object.Split()
	// An ACL that does not exist is not visited, and a disabled user is not among its own SIDs.
	all := []dependency{everything, contentOf(string(q.Object)), contentOf(objectType), holdingsOf(events.User(cmp.Or(q.User, q.AnonymousAs)))}
	for _, acl := range basis.Visited {
		all = append(all, contentOf(acl))
	}
	for _, ancestor := range basis.Ancestors {
		if !slices.Contains(basis.Visited, string(ancestor)) {
			all = append(all, placeOf(ancestor))
		}
	}
	for _, sid := range basis.SIDs {
		if sid != events.Everyone && sid != events.Authenticated {
			all = append(all, holdingsOf(sid))
		}
	}
	if reply.Reason == engine.NoEntry && slices.Equal(basis.Visited, []string{objectType}) {
		all = append(all, deletions)
	}
	slices.Sort(all)
	return slices.Clone(slices.Compact(all))
}

// touchedBy gives what a message may have changed. Its verdict is not known here, so it counts as accepted.
// So does an upgrade, which outdates everything: if it is to an unknown format, Fetch then keeps no further answer.
func touchedBy(message []byte) []dependency {
	mutation, err := events.Decode(message)
	if err != nil {
		return []dependency{everything} // a newer node may understand it
	}
	var touched []dependency
	for i := range mutation.Ops {
		touched = appendTouched(touched, &mutation.Ops[i])
	}
	return touched
}

func appendTouched(touched []dependency, op *events.Op) []dependency {
	switch op.Kind {
	case events.EntryAdd, events.EntryRemove:
		if op.Entry != nil && op.Entry.Final {
			touched = append(touched, placeOf(op.Object))
		}
		return append(touched, contentOf(string(op.Object)))
	case events.ACLPut, events.ACLUpdate, events.ACLDelete:
		return append(touched, contentOf(string(op.Object)), placeOf(op.Object))
	case events.TypePut:
		return append(touched, contentOf(op.Type))
	case events.MemberAdd, events.MemberRemove, events.RoleGrant, events.RoleRevoke:
		return append(touched, holdingsOf(op.SID))
	case events.RoleInclude, events.RoleExclude:
		return append(touched, holdingsOf(events.Role(op.Role)))
	case events.UserPut:
		return append(touched, holdingsOf(events.User(op.User)))
	case events.UserDelete:
		return append(touched, holdingsOf(events.User(op.User)), deletions)
	case events.GroupDelete:
		return append(touched, holdingsOf(events.Group(op.Group)), deletions)
	case events.RoleDelete:
		return append(touched, holdingsOf(events.Role(op.Role)), deletions)
	case events.UserRename:
		return append(touched, holdingsOf(events.User(op.User)), holdingsOf(events.User(op.NewName)))
	case events.GroupRename:
		return append(touched, holdingsOf(events.Group(op.Group)), holdingsOf(events.Group(op.NewName)))
	case events.RulesPut, events.GroupPut: // checks use neither rules nor managers
		return touched
	case events.PermissionDefine:
		if !op.Replace { // nothing else changes a name's mask
			return touched
		}
	}
	return append(touched, everything)
}
