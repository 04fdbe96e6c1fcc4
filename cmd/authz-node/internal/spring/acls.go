package spring

import (
	"cmp"
	"context"
	"math/bits"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

var (
	sidTable    = table{name: "acl_sid", columns: []string{"id", "principal", "sid"}}
	classTable  = table{name: "acl_class", columns: []string{"id", "class"}, optional: "class_id_type"}
	objectTable = table{name: "acl_object_identity", columns: []string{
		"id", "object_id_class", "object_id_identity", "parent_object", "owner_sid", "entries_inheriting",
	}}
	entryTable = table{name: "acl_entry", columns: []string{
		"acl_object_identity", "ace_order", "sid", "mask", "granting", "audit_success", "audit_failure",
	}}
)

type class struct {
	name   string
	idType string // in lower case
}

type object struct {
	place
	name, parent events.Object
	parentID     *int64
	owner        events.SID
	inherit      bool
	entries      []ace
	orders       []int64 // of its rows in acl_entry, each of which may give several entries or none
	depth        int     // 0 until it is known
}

type ace struct {
	sid                                  events.SID
	order                                int64
	permission                           events.Permission
	granting, auditSuccess, auditFailure bool
}

// op is spelt as an export would, so that a plan need not keep it twice.
func (o *object) op() events.Op {
	op := events.Op{Kind: events.ACLPut, Object: o.name}
	if !o.inherit {
		op.Inherit = &o.inherit
	}
	if o.owner != "" {
		op.Owner = &o.owner
	}
	if o.parent != "" {
		op.Parent = &o.parent
	}
	op.Entries = slices.Grow(op.Entries, len(o.entries))
	for _, a := range o.entries {
		if bit := bits.TrailingZeros32(a.permission.Mask); bit < len(basePermissions) && a.permission.Mask == 1<<bit {
			a.permission = events.Permission{Name: basePermissions[bit]}
		}
		e := events.Entry{SID: a.sid, Allow: []events.Permission{a.permission}, AuditSuccess: a.auditSuccess, AuditFailure: a.auditFailure}
		if !a.granting {
			e.Allow, e.Deny = nil, e.Allow
		}
		op.Entries = append(op.Entries, e)
	}
	return op
}

func (l *loader) readACLs(ctx context.Context) error {
	sids, classes, objects := newByID[events.SID](sidTable), newByID[class](classTable), newByID[int](objectTable)
	names := map[events.Object]bool{}
	maskless := 0
	for _, step := range []struct {
		table
		each func(*row)
	}{
		{sidTable, func(r *row) { sids.add(r, l.readSID(r)) }},
		{classTable, func(r *row) { classes.add(r, readClass(r)) }},
		{objectTable, func(r *row) {
			o := readObject(r, classes, sids)
			if names[o.name] {
				r.failf(2, "%s occurs twice", wire.Quote(string(o.name)))
			}
			names[o.name] = true
			objects.add(r, len(l.objects))
			l.objects = append(l.objects, o)
		}},
		{entryTable, func(r *row) {
			switch index, a := objects.get(r, 0), readACE(r, sids); {
			case r.fault != "":
			case a.permission.Mask == 0:
				maskless++
			default:
				l.addEntries(r, &l.objects[index], a)
				l.objects[index].orders = append(l.objects[index].orders, a.order)
				l.Counts.Entries++
			}
		}},
	} {
		if err := l.read(ctx, step.table, step.each); err != nil {
			return err
		}
	}
	if maskless > 0 {
		l.warnf("%d entries have the mask 0, which no check can ask for, and are left out", maskless)
	}
	for i := range l.objects {
		l.orderEntries(&l.objects[i])
		l.findDepth(&l.objects[i], objects)
	}
	slices.SortStableFunc(l.objects, func(a, b object) int { return cmp.Compare(a.depth, b.depth) })
	l.Counts.Objects = len(l.objects)
	return nil
}

func (l *loader) readSID(r *row) events.SID {
	if r.boolean(1) {
		return events.User(l.user(r, 2))
	}
	return events.Role(l.role(r, 2))
}

func readClass(r *row) class {
	c := class{name: r.name(1), idType: strings.ToLower(strings.TrimSpace(r.cells[2]))}
	if strings.Contains(c.name, ":") {
		r.failf(1, "%s has a colon, which here ends an object's type", wire.Quote(c.name))
	} else if asSeen(c.name) != norm.NFC.String(c.name) {
		r.failf(1, "%+.80q has a space, a quote or an invisible character, so the application would not find its ACLs", c.name)
	}
	return c
}

func readObject(r *row, classes byID[class], sids byID[events.SID]) object {
	c := classes.get(r, 1)
	o := object{place: r.place, name: events.Object(c.name + ":" + objectID(r, 2, c.idType)), inherit: r.boolean(5)}
	if !r.isNull(3) {
		o.parentID = new(r.integer(3))
	}
	if !r.isNull(4) {
		o.owner = sids.get(r, 4)
	}
	return o
}

func readACE(r *row, sids byID[events.SID]) ace {
	a := ace{order: r.integer(1), sid: sids.get(r, 2), granting: r.boolean(4), auditSuccess: r.boolean(5), auditFailure: r.boolean(6)}
	if mask := r.integer(3); mask != 0 {
		var err error
		if a.permission, err = events.MaskPermission(mask); err != nil {
			r.failf(3, "%d does not fit 32 bits", mask)
		}
	}
	return a
}

func (l *loader) orderEntries(o *object) {
	slices.Sort(o.orders)
	for i := 1; i < len(o.orders); i++ {
		if order := o.orders[i]; order == o.orders[i-1] {
			l.faultf(o.place, "two rows of acl_entry have the ace_order %d on this object, so which comes first is unknown", order)
		}
	}
	o.orders = nil
	slices.SortStableFunc(o.entries, func(a, b ace) int { return cmp.Compare(a.order, b.order) })
	l.favourOwner(o)
	if len(o.entries) > events.MaxEntries {
		l.faultf(o.place, "an ACL may have %d entries, and this has %d", events.MaxEntries, len(o.entries))
	}
}

// findDepth settles the parent and depth of an object and its ancestors.
func (l *loader) findDepth(start *object, objects byID[int]) {
	const onTheWay = -1
	var chain []*object
	o := start
	for o != nil && o.depth == 0 {
		chain, o.depth = append(chain, o), onTheWay
		o = l.findParent(o, objects)
	}
	depth := 0
	if o != nil && o.depth == onTheWay {
		l.faultf(o.place, "parent_object: %s is its own ancestor", wire.Quote(string(o.name)))
	} else if o != nil {
		depth = o.depth
	}
	for _, o := range slices.Backward(chain) {
		depth++
		if o.depth = depth; depth == events.MaxChain+1 {
			l.faultf(o.place, "parent_object: a chain of parents may have %d objects", events.MaxChain)
		}
	}
}

func (l *loader) findParent(o *object, objects byID[int]) *object {
	if o.parentID == nil {
		return nil
	}
	index, found := objects.items[*o.parentID]
	if !found {
		l.faultf(o.place, "parent_object: %s has no row with the id %d", objects.table, *o.parentID)
		return nil
	}
	o.parent = l.objects[index].name
	return &l.objects[index]
}
