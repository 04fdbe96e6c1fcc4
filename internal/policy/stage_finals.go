package policy

import (
	"slices"

	"github.com/authz-node/authz/events"
)

// finalKeeper keeps final denies in force while an ACL or a type is closed. Closing is not enough for them: they overrule
// the allows of descendants and of a type's objects, which stay open.
type finalKeeper struct {
	// old and new have the bits that each ACL's or type's final denies take, where there are any.
	old, new map[key][]events.Permission
	plan     *Plan
	words    vocabulary
	// managed says that someone manages a group throughout. A final deny that names the group limits what they may do.
	managed bool
	// widen denies the bits to everyone, in place of keeping the entries.
	widen bool
}

func newFinalKeeper(p *Plan, unchanged []*events.Op) finalKeeper {
	k := finalKeeper{old: map[key][]events.Permission{}, new: map[key][]events.Permission{}, plan: p, words: p.newWords}
	note := func(c Change) {
		if c.was != nil && c.was.final || c.is != nil && c.is.final {
			c = c.unpacked()
		}
		if hasFinal(c.before) {
			k.old[keyOf(c.before)] = p.oldWords.spellOut(finalPermissions(c.before))
		}
		if hasFinal(c.after) {
			k.new[keyOf(c.after)] = p.newWords.spellOut(finalPermissions(c.after))
		}
		k.managed = k.managed || c.before != nil && c.after != nil && len(c.before.Managers) > 0 && len(c.after.Managers) > 0
	}
	for _, op := range unchanged {
		note(Change{before: op, after: op})
	}
	for _, c := range p.Changes {
		note(c)
	}
	return k
}

func isFinal(e events.Entry) bool { return e.Final }

func hasFinal(op *events.Op) bool { return op != nil && slices.ContainsFunc(op.Entries, isFinal) }

func finalsOf(op *events.Op) []events.Entry {
	if !hasFinal(op) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(op.Entries), func(e events.Entry) bool { return !e.Final })
}

func finalPermissions(op *events.Op) (all []events.Permission) {
	for _, e := range finalsOf(op) {
		all = append(all, e.Deny...)
	}
	return all
}

// finalsBeyond gives one op's final denies that another lacks.
func finalsBeyond(op, other *events.Op, spell func([]events.Permission) []events.Permission) []events.Entry {
	identity := func(e events.Entry) string {
		e.Deny = spell(e.Deny)
		return string(encoded(&events.Op{Entry: &e}))
	}
	had := map[string]bool{}
	for _, e := range finalsOf(other) {
		had[identity(e)] = true
	}
	return slices.DeleteFunc(finalsOf(op), func(e events.Entry) bool { return had[identity(e)] })
}

// bar adds a final deny to everyone.
func (k *finalKeeper) bar(shut *events.Op, bits []events.Permission) {
	if len(bits) > 0 {
		shut.Entries = append(slices.Clip(shut.Entries), events.Entry{SID: events.Everyone, Deny: k.words.spellOut(bits), Final: true})
	}
}

// keepInherited leaves a closed ACL under its parent. If it is to move, it has none meanwhile, and denies to everyone what
// the final denies over either place take.
func (k *finalKeeper) keepInherited(shut *events.Op, c Change) {
	if c.before == nil {
		return // nothing is below it yet
	}
	if c.after != nil && parentOf(c.before) == parentOf(c.after) {
		shut.Parent = c.after.Parent
		return
	}
	var bits []events.Permission
	for above := k.plan.present.acls.find(c.was.parent); above != nil; above = k.plan.present.acls.find(above.parent) {
		bits = append(bits, k.old[key{kind: events.ACLPut, name: string(above.object)}]...)
	}
	for _, above := range k.plan.Target.Ancestors(shut.Object) {
		bits = append(bits, k.new[key{kind: events.ACLPut, name: string(above)}]...)
	}
	k.bar(shut, bits)
}

// keepOwnFinals gives a closed ACL or type its old and its new final denies. Where it cannot hold them through the turn,
// it denies their bits to everyone.
func (s *staging) keepOwnFinals(shut *events.Op, c Change) error {
	both := append(finalsOf(c.before), finalsBeyond(c.after, c.before, s.words.respell)...)
	if len(both) == 0 {
		return nil
	}
	keeping := *shut
	keeping.Entries = slices.Concat(both, shut.Entries)
	if !s.finals.widen && !s.boundToTurn(&keeping) && !goesInPieces(c.direct(), s.whole) && fits(step{&keeping}, s.whole) {
		*shut = keeping
		s.open.add(shut)
		return nil
	}
	reachesGroups := func(e events.Entry) bool {
		kind, _ := e.SID.Split()
		return kind == events.GroupKind || kind == events.RoleKind
	}
	if s.finals.managed && slices.ContainsFunc(both, reachesGroups) {
		return s.file.faultf(0, "%s: %w: in several mutations, its final denies could not stay as they are, and a group's managers "+
			"could take members out from under them: change it in a step of its own", keyOf(shut), events.TooLarge)
	}
	s.finals.bar(shut, slices.Concat(s.finals.old[keyOf(shut)], s.finals.new[keyOf(shut)]))
	return nil
}
