package policy

import (
	"slices"
	"strings"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// Upgrade is the mutation that a plan which Upgrades needs first.
func Upgrade() events.Mutation {
	return events.Mutation{Ops: []events.Op{{Kind: events.FormatUpgrade, To: events.Format2}}}
}

func emptyState(format int) *engine.State {
	state := engine.New()
	if format >= events.Format2 {
		body, _ := new(Upgrade()).Encode() // it is well-formed
		state, _ = state.Apply(1, time.Time{}, body)
	}
	return state
}

// formatOfExport relies on every export of format 2 stating strict.
func formatOfExport(export []events.Op) int {
	if slices.ContainsFunc(export, func(op events.Op) bool { return op.Strict != nil }) {
		return events.Format2
	}
	return events.Format
}

// formatOf gives the oldest log format that has an op, and the part of the op that needs it.
func formatOf(op *events.Op) (format int, part string) {
	format, what := engine.FormatNeeded(&events.Mutation{Ops: []events.Op{*op}})
	_, part, _ = strings.Cut(what, ": ")
	return format, part
}

// startFrom settles the log format, and takes in the namespace's policy. An upgrade cannot be undone and stops older
// nodes, so a plan makes one only where there is nothing yet.
func (p *Plan) startFrom(present *Present) error {
	f, export := p.file, present.ops
	if p.format = formatOfExport(export); p.format < events.Format2 {
		const remedy = "log format 2, and this namespace has format 1: run `authz-node upgrade` first"
		isNew := len(export) == 0
		if p.Upgrades = f.version >= events.Format2; p.Upgrades && !isNew && (present.HasPolicy() || !same(&export[0], &slices.Collect(engine.New().Ops())[0])) {
			return &locatedError{text: f.name + ": a file of version 2 needs " + remedy, code: events.Invalid}
		}
		for i := 0; f.script != nil && i < len(f.ops) && !p.Upgrades; i++ {
			format, part := formatOf(f.ops[i])
			if p.Upgrades = format > p.format; p.Upgrades && !isNew {
				return &locatedError{text: f.faultf(f.lines.ops[f.ops[i]], "%s: %s needs %s", f.ops[i].Kind, part, remedy).Error(), code: events.Invalid}
			}
		}
	}
	if p.Upgrades {
		p.format, export = events.Format2, nil
	}
	if len(export) == 0 {
		export = slices.Collect(emptyState(p.format).Ops())
	}
	p.present, p.live = present, inDefiningOrder(slices.Collect(withoutPlaceholders(slices.Values(export))))
	p.liveACLs, _ = parentsFirst(&present.acls, new(aclList))
	permissions, err := p.buildSome(events.PermissionDefine)
	if err == nil {
		p.oldWords = vocabularyOf(permissions)
	}
	return err
}

func (p *Plan) buildLive() (*engine.State, error) {
	return p.file.buildPolicy(p.format, p.live, p.liveACLs, nil)
}

// buildSome builds a part of the namespace's policy, without objects.
func (p *Plan) buildSome(kinds ...events.OpKind) (*engine.State, error) {
	return p.file.buildPolicy(p.format, ofKinds(p.live, kinds...), nil, nil)
}

func ofKinds(ops []*events.Op, kinds ...events.OpKind) (found []*events.Op) {
	for _, op := range ops {
		if slices.Contains(kinds, op.Kind) {
			found = append(found, op)
		}
	}
	return found
}
