package policy

import (
	"errors"
	"reflect"
	"slices"

	"github.com/authz-node/authz/events"
)

// staging orders changes that take several mutations, so that no state on the way allows what both the old and the
// new policy deny. Each state before the turn allows a part of what the old one does, and each after it a part of
// what the new one does:
//
//  1. ACLs, types and rules that change are closed, and links that only grant are removed.
//  2. At the turn, settings, bundles and what can bring a deny into play change at once, or else one user at a time.
//  3. Links that only grant are added, and what was closed is opened in its new form. Rules come last, since one may
//     allow because a user is disabled or a check is denied.
//
// It closes only what the file itself gives, so that applying it again repairs an interruption.
type staging struct {
	file  *File
	whole room
	// given has what the file sets outright: ACLs, types, rules, and users whose enabled it states.
	given map[key]bool
	// open has the hazards of the ACLs, types and rules that go on deciding through the turn.
	open hazards
	// fence keeps the checks on a closed ACL's descendants from going on to their type.
	fence  []events.Entry
	finals finalKeeper
	words  vocabulary
	// flipsStrict and changesBundles say what happens at the turn. lateBundles get their names only then.
	flipsStrict, changesBundles bool
	lateBundles                 map[string]bool

	first, unguarded, closing, unlinking, linking, opening, last, rules queue
}

func (p *Plan) stage(r *rest, whole room) ([]queue, error) {
	finals := newFinalKeeper(p, r.unchanged)
	mutations, err := newStaging(p, finals, whole).order(p.Changes, r)
	if errors.Is(err, events.TooLarge) && len(finals.old)+len(finals.new) > 0 {
		// With the final denies of what is closed widened to everyone, fewer links need to change at the turn.
		finals.widen = true
		return newStaging(p, finals, whole).order(p.Changes, r)
	}
	return mutations, err
}

func newStaging(p *Plan, finals finalKeeper, whole room) *staging {
	s := &staging{file: p.file, whole: whole, given: map[key]bool{}, finals: finals, words: p.newWords, lateBundles: map[string]bool{}}
	for _, op := range p.file.ops {
		s.given[keyOf(op)] = s.given[keyOf(op)] || op.Kind != events.UserPut || op.Enabled != nil
	}
	s.flipsStrict = slices.ContainsFunc(p.Changes, Change.flipsStrict)
	s.changesBundles = slices.ContainsFunc(p.Changes, func(c Change) bool { return c.op().Kind == events.PermissionDefine && !c.Adds() })
	for _, c := range p.Changes {
		if s.changesBundles && c.Adds() && s.words.namesBundle(c.after.Mask) {
			s.lateBundles[folded(c.after.Name)] = true
		}
	}
	return s
}

// boundToTurn reports an op that can be in the policy on only one side of the turn.
func (s *staging) boundToTurn(op *events.Op) bool {
	return s.flipsStrict && hasRefusedName(op) || len(s.lateBundles) > 0 && slices.ContainsFunc(op.Entries, func(e events.Entry) bool {
		return namesAny(e.Allow, s.lateBundles) || namesAny(e.Deny, s.lateBundles)
	})
}

func (s *staging) order(changes []Change, r *rest) ([]queue, error) {
	s.open = r.hazards.clone()
	fenced := s.raiseFence(r.unchanged)
	// With nothing for settings to bear on, they go first: an import that is run again refuses to flip them.
	empty := len(r.unchanged)+r.unchangedACLs == 0 && !slices.ContainsFunc(changes, func(c Change) bool { return !c.Adds() && c.op().Kind != events.SettingsSet })
	var others []Change
	for _, c := range changes {
		var err error
		switch kind := c.op().Kind; {
		case kind == events.PermissionDefine && c.Adds() && !s.lateBundles[folded(c.after.Name)], kind == events.SettingsSet && empty:
			s.first.add(atOnce([]Change{c}))
		case kind == events.ACLPut:
			err = s.stageACL(c, fenced)
		case kind == events.TypePut:
			err = s.stageType(c)
		case kind == events.RulesPut:
			err = s.stageRules(c)
		default:
			others = append(others, c)
		}
		if err != nil {
			return nil, err
		}
	}
	turnSteps, err := s.stageAroundTurn(others, r.unchanged)
	if err != nil {
		return nil, err
	}
	var turn queue
	turn.add(turnSteps...)
	mutations, tooLarge := pack(slices.Concat(s.first, s.unguarded, s.closing, s.unlinking, turn, s.linking, s.opening, s.last, s.rules), s.whole)
	if tooLarge != nil {
		return nil, s.file.faultf(0, "%s: %w: its changes must fit in one mutation", keyOf(s.file.opOf(tooLarge)), events.TooLarge)
	}
	return mutations, nil
}

// raiseFence denies to everyone each mask that a type which stays could allow, and gives those types.
func (s *staging) raiseFence(unchanged []*events.Op) map[string]bool {
	types := map[string]bool{}
	for _, op := range unchanged {
		if op.Kind != events.TypePut {
			continue
		}
		types[op.Type] = true
		for _, e := range op.Entries {
			if e.Allow != nil && !slices.ContainsFunc(s.fence, func(f events.Entry) bool { return slices.Equal(f.Deny, e.Allow) }) {
				s.fence = append(s.fence, events.Entry{SID: events.Everyone, Deny: e.Allow})
			}
		}
	}
	return types
}

// mayClose refuses to close what a script only edits: after an interruption, nothing would bring it back.
func (s *staging) mayClose(c Change) error {
	if s.file.script == nil || s.given[keyOf(c.before)] || c.after == nil && s.given[keyOf(removalOf(c.before))] {
		return nil
	}
	return s.file.faultf(0, "the ops take several mutations, and no order of them is safe for %s, which they edit: put it whole, or split the file", keyOf(c.before))
}

// stageType leaves the type an ACL that allows nothing: with none, any actor could give its objects ACLs and own them.
func (s *staging) stageType(c Change) error {
	shut := &events.Op{Kind: events.TypePut, Type: c.op().Type, Entries: []events.Entry{{SID: events.Everyone, Deny: events.Named("READ")}}}
	if err := s.keepOwnFinals(shut, c); err != nil {
		return err
	}
	s.unguarded.add(step{shut})
	s.last.add(step{c.direct()})
	if c.before == nil {
		return nil
	}
	return s.mayClose(c)
}

// stageRules relies on rules denying by being absent.
func (s *staging) stageRules(c Change) error {
	if c.after != nil {
		s.rules.add(step{c.after})
	}
	if c.before == nil {
		return nil
	}
	s.unguarded.add(step{removalOf(c.before)})
	return s.mayClose(c)
}

func (s *staging) stageACL(c Change, fencedTypes map[string]bool) error {
	object := events.Object(c.key().name)
	objectType, _ := object.Split()
	if c.Adds() && !fencedTypes[objectType] && !c.is.final && len(c.is.bytes) <= s.whole.bytes { // as most of a large change is
		s.opening = append(s.opening, packedOp{bytes: c.is.bytes})
		return nil
	}
	c = c.unpacked()
	swappable := c.before != nil && c.after != nil && parentOf(c.before) == parentOf(c.after) && inherits(c.before) == inherits(c.after) &&
		fits(step{c.after}, s.whole) && !s.boundToTurn(c.before) && !s.boundToTurn(c.after)
	// Through the turn an ACL that changes hands has no owner, who might be a group with the other policy's members.
	changesHands := swappable && ownerOf(c.before) != ownerOf(c.after)
	handTo := func(owner events.SID) step { return step{{Kind: events.ACLUpdate, Object: object, Owner: &owner}} }
	var shut *events.Op
	switch {
	case swappable && s.allowsNoMore(c.after, c.before):
		narrowed := c.after
		if changesHands && c.after.Owner != nil {
			narrowed = new(*c.after)
			narrowed.Owner = nil
			s.opening.add(handTo(*c.after.Owner))
		}
		s.open.add(narrowed)
		s.closing.add(step{narrowed})
		return nil
	case swappable && s.allowsNoMore(c.before, c.after):
		if s.open.add(c.before); changesHands && c.before.Owner != nil {
			s.closing.add(handTo(""))
		}
	case c.before != nil:
		if err := s.mayClose(c); err != nil {
			return err
		}
		fallthrough
	case fencedTypes[objectType], s.finals.managed && hasFinal(c.after):
		shut = closed(object)
		shut.Entries = s.fence
		s.finals.keepInherited(shut, c)
		if err := s.keepOwnFinals(shut, c); err != nil {
			return err
		}
		s.closing.add(step{shut})
	}
	s.opening.add(stepsOf(c.direct(), shut, s.whole)...)
	return nil
}

// allowsNoMore reports that narrow is wide with some allows left out and some denies put in.
func (s *staging) allowsNoMore(narrowACL, wideACL *events.Op) bool {
	if !s.changesBundles { // then an entry that starts or stops following a bundle decides as it did
		narrowACL, wideACL = rewritten(narrowACL, s.words.spellOut), rewritten(wideACL, s.words.spellOut)
	}
	narrow, wide := narrowACL.Entries, wideACL.Entries
	for len(narrow) > 0 || len(wide) > 0 {
		switch {
		case len(narrow) > 0 && len(wide) > 0 && reflect.DeepEqual(&narrow[0], &wide[0]):
			narrow, wide = narrow[1:], wide[1:]
		case len(narrow) > 0 && narrow[0].Deny != nil:
			narrow = narrow[1:]
		case len(wide) > 0 && wide[0].Allow != nil:
			wide = wide[1:]
		default:
			return false
		}
	}
	return true
}
