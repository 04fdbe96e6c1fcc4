package engine

import (
	"github.com/authz-node/authz/engine/internal/rules"
	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// addPartOfFile is addPart in a policy file's order. That takes two passes over the principals, for the users and for
// the others, and two over the ACLs, for the types and for the objects.
func (x *exporter) addPartOfFile() bool {
	ps, as := &x.policy.Principals, &x.policy.ACLs
	principals, acls := ps.Sorted().Len(), as.Sorted().Len()
	switch place := x.part - 1; {
	case place < 0:
		return x.addPart()
	case place < principals:
		p := ps.Get(ps.Sorted().At(place))
		return p.Kind != store.User || !p.Declared || x.addOp(x.declarationOf(p))
	case place < 2*principals:
		return x.addHeld(ps.Get(ps.Sorted().At(place - principals)))
	case place < 2*principals+acls:
		place -= 2 * principals
		a := as.Get(as.Sorted().At(place))
		if store.IsTypeName(a.Name()) {
			return x.addACL(a)
		}
		objectType, _ := events.Object(a.Name()).Split()
		x.part += placeAfterObjects(as, objectType) - place - 1
		return true
	case place < 2*(principals+acls):
		a := as.Get(as.Sorted().At(place - 2*principals - acls))
		return store.IsTypeName(a.Name()) || x.addACL(a)
	default:
		return x.addRules(x.policy.Rules(rules.Scopes[place-2*(principals+acls)]))
	}
}

// addHeld adds a group's members and then its declaration, or what a role includes and then its grants.
func (x *exporter) addHeld(p *store.Principal) bool {
	ps, included := &x.policy.Principals, 0
	if p.Kind == store.Role {
		if included = p.LinkCount(); !x.yieldPrincipal(p, x.item, x.addOp) {
			return false
		}
	}
	for id := range ps.Holders(p.ID).From(x.item - included) {
		holder := ps.Get(id)
		if l, _ := ps.LinkBetween(holder, p); holder.Kind == store.Role {
			x.item++
		} else if !x.addOp(linkOp(holder, p, l.Window)) {
			return false
		}
	}
	return p.Kind != store.Group || !p.Declared || x.addOp(x.declarationOf(p))
}
