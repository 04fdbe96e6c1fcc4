package policy

import (
	"errors"
	"fmt"
	"slices"

	"github.com/authz-node/authz/events"
)

// findTarget builds the policy that the file leads to.
func (p *Plan) findTarget() (err error) {
	f := p.file
	if f.script != nil {
		if p.Target, err = p.buildLive(); err == nil {
			p.Target, err = f.build(p.Target, f.ops, p.noteAdvice)
		}
		return err
	}
	given := make(map[key]*events.Op, len(f.ops))
	for _, op := range f.ops {
		k := keyOf(op)
		if first := given[k]; first != nil && k.isLink() && (!first.NotBefore.Equal(op.NotBefore) || !first.NotAfter.Equal(op.NotAfter)) {
			return f.faultf(f.lines.ops[op], "%s is given twice with different times, first on line %d", k, f.lines.ops[first])
		}
		given[k] = op
	}
	all := slices.DeleteFunc(slices.Concat(p.kept(given), f.ops), func(op *events.Op) bool { return op.Kind == events.PermissionDefine })
	kept := &p.present.acls
	if p.prunes {
		kept = new(aclList)
	}
	acls, circular := parentsFirst(kept, &f.acls)
	if circular != nil {
		op := f.placedOp(circular)
		return f.faultf(f.lines.ops[op], "%s: %w: it would be its own ancestor", keyOf(op), events.Cycle)
	}
	p.Unnamed += len(acls) - len(f.acls.items) + p.present.Omitted
	p.Target, err = f.buildPolicy(p.format, inDefiningOrder(append(all, p.definitions()...)), acls, p.noteAdvice)
	return p.withRemedy(err)
}

// kept gives what stays of the namespace's policy, permissions aside, for the file's ops to go over.
func (p *Plan) kept(given map[key]*events.Op) (kept []*events.Op) {
	f, settings, prune := p.file, *p.live[0], p.prunes
	if prune {
		settings = events.Op{Kind: events.SettingsSet, Strict: settings.Strict}
	}
	strict := isStrict(&settings)
	if own := given[keyOf(&settings)]; own != nil && own.Strict != nil {
		strict, settings.Strict = *own.Strict, nil
	}
	kept = append(kept, &settings)
	for _, op := range p.live[1:] {
		k := keyOf(op)
		// Under strict, deleting a disabled user leaves the name disabled. Only enabled: true lets it in again.
		barred := strict && k.kind == events.UserPut && !isEnabled(op) && !hasRefusedName(op)
		switch own := given[k]; {
		case k.kind == events.PermissionDefine:
			continue
		case prune && barred && (own == nil || own.Enabled == nil):
			op, p.StayDisabled = &events.Op{Kind: events.UserPut, User: op.User, Enabled: new(false)}, append(p.StayDisabled, op.User)
		case prune, k.isLink() && own == nil && f.speaksFor != nil && f.speaksFor(op):
			continue
		case own != nil && k.kind != events.UserPut: // only a user's fields go over the stored ones
			continue
		case own != nil, barred && op.Attributes == nil, k.kind == events.GroupPut && len(op.Managers) == 0: // pruning may leave these too
		default:
			p.Unnamed++
		}
		kept = append(kept, op)
	}
	return kept
}

// withRemedy says what to do about a refusal whose cause is in the namespace.
func (p *Plan) withRemedy(err error) error {
	refusal, _ := errors.AsType[*locatedError](err)
	switch {
	case refusal == nil:
	case refusal.op.Kind == events.PermissionDefine && refusal.code == events.Conflict && p.oldWords.bundles[folded(refusal.op.Name)]:
		return fmt.Errorf(`%w: it takes a file with "version: 2" to change a bundle`, err)
	case p.file.version >= events.Format2 && !p.file.has(refusal.op) && refusal.op.Entry == nil && !isStrict(p.live[0]) &&
		(hasRefusedName(refusal.op) || refusal.op.Kind == events.RulesPut):
		return fmt.Errorf("%w. The namespace has this already, and the file makes it strict: remove it, give --prune, or write strict: false. "+
			"`authz-node upgrade --strict --dry-run` lists all that is in the way", err)
	}
	return err
}
