package policy

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// Change is one thing that a plan adds, alters or removes.
type Change struct {
	before, after *events.Op // as an export spells them; one may be nil
	// was and is hold an object's ACL. Until the change is unpacked, before and after are then only someACL or nil.
	was, is *packedACL
}

var someACL = &events.Op{Kind: events.ACLPut}

func aclChange(was, is *packedACL) Change {
	c := Change{was: was, is: is}
	if was != nil {
		c.before = someACL
	}
	if is != nil {
		c.after = someACL
	}
	return c
}

func (c Change) unpacked() Change {
	if c.op() != someACL {
		return c
	}
	return Change{c.was.op(), c.is.op(), c.was, c.is}
}

func (c Change) key() key {
	if a := cmp.Or(c.is, c.was); a != nil {
		return key{kind: events.ACLPut, name: string(a.object)}
	}
	return keyOf(c.op())
}

func (c Change) op() *events.Op {
	if c.after != nil {
		return c.after
	}
	return c.before
}

// Removes reports whether the thing goes altogether.
func (c Change) Removes() bool {
	return c.after == nil || c.before != nil && c.after.Kind == events.GroupPut && len(c.after.Managers) == 0
}

// Adds reports whether the thing is new.
func (c Change) Adds() bool { return c.before == nil }

// String names the thing. It holds users' text.
func (c Change) String() string { return c.key().String() }

// Entries gives those that an ACL loses and gains. It gives none for an ACL that is new or goes altogether.
func (c Change) Entries() (lost, gained []events.Entry) {
	if c.before == nil || c.after == nil {
		return nil, nil
	}
	c = c.unpacked()
	return entriesBeyond(c.before.Entries, c.after.Entries), entriesBeyond(c.after.Entries, c.before.Entries)
}

func entriesBeyond(entries, others []events.Entry) []events.Entry {
	identity := func(e events.Entry) string { return string(encoded(&events.Op{Entry: &e})) }
	unmatched := map[string]int{}
	for _, e := range others {
		unmatched[identity(e)]++
	}
	return slices.DeleteFunc(slices.Clone(entries), func(e events.Entry) bool {
		id := identity(e)
		unmatched[id]--
		return unmatched[id] >= 0
	})
}

// direct is the one op that makes the change. Settings and new permissions may need more.
func (c Change) direct() *events.Op {
	switch c = c.unpacked(); {
	case c.after == nil:
		return removalOf(c.before)
	case c.after.Kind == events.PermissionDefine && c.before != nil:
		return &events.Op{Kind: events.PermissionDefine, Name: c.after.Name, Mask: c.after.Mask, Replace: true}
	case c.after.Kind != events.UserPut:
		return c.after
	}
	// Only what differs is written, so that someone's disabling of the user just now is not undone.
	op := &events.Op{Kind: events.UserPut, User: c.after.User, Attributes: c.newAttributes()}
	if enabled := isEnabled(c.after); enabled != isEnabled(c.before) {
		op.Enabled = &enabled
	}
	return op
}

// settingsSteps writes strict only where it changes, so that someone's turning it on just now is not undone. It goes off
// before all that it would refuse, and on after all of that is gone.
func (c Change) settingsSteps() (early, late step) {
	before, after := *c.before, *c.after
	before.Strict, after.Strict = nil, nil
	switch turn := (step{{Kind: events.SettingsSet, Strict: c.after.Strict}}); {
	case !c.flipsStrict():
	case isStrict(c.after):
		late = turn
	default:
		early = turn
	}
	if !same(&before, &after) {
		early = append(early, &after)
	}
	return early, late
}

func isStrict(settings *events.Op) bool { return settings.Strict != nil && *settings.Strict }

func (c Change) flipsStrict() bool {
	return c.op().Kind == events.SettingsSet && isStrict(c.before) != isStrict(c.after)
}

// atOnce makes the changes in one mutation.
func atOnce(changes []Change) step {
	var first, ops, last step
	for _, c := range changes {
		switch op := c.op(); {
		case op.Kind == events.SettingsSet:
			// Under strict, neither the old rules nor the new ones are accepted with the other's role prefix.
			for _, rules := range changes {
				if isStrict(c.before) && *c.before.RolePrefix != *c.after.RolePrefix && rules.before != nil && rules.before.Kind == events.RulesPut {
					first = append(first, removalOf(rules.before))
				}
			}
			early, late := c.settingsSteps()
			ops, last = append(ops, early...), late
		case c.Adds() && op.Replace:
			ops = append(ops, placeholderFor(op), op)
		default:
			ops = append(ops, c.direct())
		}
	}
	return slices.Concat(first, ops, last)
}

func same(a, b *events.Op) bool { return bytes.Equal(encoded(a), encoded(b)) }

func isEnabled(user *events.Op) bool { return user == nil || user.Enabled == nil || *user.Enabled }

// newAttributes is nil if a user's attributes stay.
func (c Change) newAttributes() map[string]any {
	of := func(user *events.Op) *events.Op {
		if user == nil || len(user.Attributes) == 0 {
			return &events.Op{Attributes: map[string]any{}}
		}
		return &events.Op{Attributes: user.Attributes}
	}
	if after := of(c.after); !same(of(c.before), after) {
		return after.Attributes
	}
	return nil
}

// rest is what a plan needs to know of a policy beside its changes.
type rest struct {
	// unchanged leaves out the objects' ACLs, unless they have a final deny.
	unchanged     []*events.Op
	unchangedACLs int
	// hazards are those of all that is unchanged, and usage that of the whole target.
	hazards hazards
	usage   usage
}

// diff sets the changes, in an order in which they apply: links that go, then what is defined, then the others that
// go, children first.
func (p *Plan) diff() *rest {
	r := &rest{hazards: hazards{denied: map[events.SID]bool{}}, usage: newUsage()}
	unmatched := make(map[key]*events.Op, len(p.live))
	for _, op := range p.live {
		unmatched[keyOf(op)] = op
	}
	var defined, unlinked, removed []Change
	match := func(after *events.Op) {
		before, equal := p.compare(unmatched[keyOf(after)], after)
		if delete(unmatched, keyOf(after)); equal {
			r.unchanged = append(r.unchanged, before)
			r.hazards.add(before)
		} else {
			defined = append(defined, Change{before: before, after: after})
		}
	}
	var scratch []byte
	for op := range withoutPlaceholders(p.Target.Ops()) {
		if !p.file.imported {
			r.usage.add(op)
		}
		if op.Kind != events.ACLPut {
			match(op)
			continue
		}
		scratch = appendOp(scratch[:0], op)
		if c, differs := p.compareACL(op, scratch); differs {
			defined = append(defined, c)
			continue
		}
		r.unchangedACLs++
		if r.hazards.add(op); hasFinal(op) {
			r.unchanged = append(r.unchanged, op)
		}
	}
	for _, op := range slices.Backward(p.live) {
		switch k := keyOf(op); {
		case unmatched[k] == nil:
		case k.isLink():
			unlinked = append(unlinked, Change{before: op})
		// Deleting a user or a group would take its entries and memberships along.
		case k.kind == events.UserPut && p.targetHas(engine.Read{User: op.User}):
			r.usage.known[events.User(op.User)] = true
			match(&events.Op{Kind: events.UserPut, User: op.User, Enabled: new(true)})
		case k.kind == events.GroupPut && p.targetHas(engine.Read{Group: op.Group}):
			r.usage.known[events.Group(op.Group)] = true
			match(&events.Op{Kind: events.GroupPut, Group: op.Group, Managers: []events.SID{}})
		default:
			removed = append(removed, Change{before: op})
		}
	}
	rules := 0
	for rules < len(removed) && removed[rules].before.Kind == events.RulesPut {
		rules++
	}
	p.Changes = slices.Concat(unlinked, defined, removed[:rules], p.removedACLs(), removed[rules:])
	return r
}

// compareACL takes the target's ACL, with its encoding.
func (p *Plan) compareACL(op *events.Op, bytes []byte) (_ Change, differs bool) {
	was := p.present.acls.find(op.Object)
	if was != nil {
		if was.bytes == string(bytes) {
			return Change{}, false
		}
		before, equal := p.compare(was.op(), op)
		if equal {
			return Change{}, false
		}
		if respelt := encoded(before); string(respelt) != was.bytes {
			was = packACL(before, respelt)
		}
	}
	is := p.file.acls.find(op.Object)
	if is == nil || is.bytes != string(bytes) {
		is = packACL(op, bytes)
	}
	return aclChange(was, is), true
}

func (p *Plan) removedACLs() (removed []Change) {
	for _, a := range slices.Backward(p.liveACLs) {
		stays := p.file.acls.find(a.object) != nil || p.file.script == nil && !p.prunes
		if !stays && (p.file.script == nil || !p.targetHas(engine.Read{Object: a.object})) {
			removed = append(removed, aclChange(a.packedACL, nil))
		}
	}
	return removed
}

func (p *Plan) targetHas(q engine.Read) bool {
	q.Limit = new(1)
	stored, _ := p.Target.Read(&q) // it does not have a name that it refuses
	return stored.Exists
}

// compare gives before as the target would spell it, since a bit may have got its first name.
func (p *Plan) compare(before, after *events.Op) (_ *events.Op, equal bool) {
	if before == nil || same(before, after) {
		return before, before != nil
	}
	before = rewritten(before, p.newWords.respell)
	before.Replace = after.Replace // it says only how many bits the bundle has now
	if same(before, after) {
		return before, true
	}
	// In version 1 no bundle changes, so a bundle and its bits are the same thing.
	bitsOnly := p.format >= events.Format2 && p.file.version < events.Format2 && p.file.script == nil
	return before, bitsOnly && same(rewritten(before, p.newWords.spellOut), rewritten(after, p.newWords.spellOut))
}
