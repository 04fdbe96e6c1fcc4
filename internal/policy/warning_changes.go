package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// given finds the file's op for what a change is about. It is nil for what is pruned.
func (f *File) given(c Change) *events.Op {
	if a := f.acls.find(cmp.Or(c.is, c.was, new(packedACL)).object); a != nil {
		return f.placedOp(a)
	}
	if f.byKey == nil {
		f.byKey = make(map[key]*events.Op, len(f.ops))
		for _, op := range f.ops {
			f.byKey[keyOf(op)] = op
		}
	}
	return f.byKey[c.key()]
}

// noteLosses lists the final denies that go, and warns where the source could not have kept them, or a rule's hosts.
func (p *Plan) noteLosses() {
	f := p.file
	cannotSay := func(c Change, what string) {
		if f.version < events.Format2 && f.script == nil {
			p.warn(Drops, f.lines.ops[f.given(c)], fmt.Sprintf(`this drops %s, which only a policy file with "version: 2" can keep`, what))
		}
	}
	hasHosts := func(r events.Rule) bool { return r.Hosts != nil }
	for _, c := range p.Changes {
		if c.was != nil && c.was.final {
			c = c.unpacked()
		}
		for _, e := range finalsBeyond(c.before, c.after, p.newWords.spellOut) {
			names := make([]string, len(e.Deny))
			for i, permission := range e.Deny {
				names[i] = permission.String()
			}
			lost := fmt.Sprintf("final deny of %s to %s on %s", strings.Join(names, ", "), e.SID, c)
			p.LostFinals = append(p.LostFinals, lost)
			cannotSay(c, "the "+lost)
		}
		if c.before != nil && c.after != nil && slices.ContainsFunc(c.before.Rules, hasHosts) {
			cannotSay(c, "the hosts of the "+c.String())
		}
	}
}

// noteEnabled warns of disabled users whom pruning lets in again.
func (p *Plan) noteEnabled() {
	for _, c := range p.Changes {
		if c.op().Kind != events.UserPut || isEnabled(c.before) || !isEnabled(c.after) || p.Target.Settings().Strict && hasRefusedName(c.before) {
			continue
		}
		if own := p.file.given(c); own == nil || own.Enabled == nil {
			p.warn(events.Enables, p.file.lines.ops[own], fmt.Sprintf(
				"%s was disabled, and a caller with that name is now let in like any other: state enabled for the user", wire.Quote(c.before.User)))
		}
	}
}

// noteLastAdmin compares the two ends, since the roles may pass from one user to another by a removal and an addition.
func (p *Plan) noteLastAdmin() error {
	kinds := []events.OpKind{events.SettingsSet, events.UserPut, events.MemberAdd, events.RoleGrant, events.RoleInclude}
	if !slices.ContainsFunc(p.Changes, func(c Change) bool { return slices.Contains(kinds, c.op().Kind) }) {
		return nil
	}
	// The engine warns of taking the general role away if, and only if, someone is an admin.
	lastAdmin := func(state *engine.State) (string, error) {
		return p.file.adviceOn(state, &events.Op{Kind: events.RoleDelete, Role: state.Settings().AdminRoles.General}, events.NoAdmin)
	}
	before, err := p.buildSome(kinds...)
	if err != nil {
		return err
	}
	had, err := lastAdmin(before)
	if had == "" {
		return err
	}
	has, err := lastAdmin(p.Target)
	if has == "" && err == nil {
		p.warn(events.NoAdmin, 0, had)
	}
	return err
}

// adviceOn gives the message of one kind of warning that an op would get, or nothing.
func (f *File) adviceOn(state *engine.State, op *events.Op, code events.WarningCode) (message string, _ error) {
	b := building{file: f, state: state, advised: func(_ *events.Op, w events.Warning) {
		if w.Code == code {
			message = w.Message
		}
	}}
	b.addOp(op, true)
	_, err := b.finish()
	return message, err
}
