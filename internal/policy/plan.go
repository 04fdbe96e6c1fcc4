package policy

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// Plan is what it takes to make a namespace agree with a file. It has been tried in memory.
type Plan struct {
	// Changes is empty for a file that NeedsTheLog.
	Changes []Change
	// Unnamed counts the things that the namespace keeps though the file lacks them.
	Unnamed int
	// LostFinals names each final deny that goes or changes.
	LostFinals []string
	// StayDisabled has the users whom pruning would let in again, were the namespace not strict.
	StayDisabled []string
	// Warnings are about the file, and about what it would do to this namespace.
	Warnings []Warning
	// Upgrades says that the namespace is empty, and must move to log format 2 before the first part.
	Upgrades bool
	// Target is the policy afterwards. It is nil for a file that NeedsTheLog.
	Target *engine.State

	file *File
	// format is the log's, after any upgrade.
	format  int
	present *Present
	prunes  bool
	// live is in defining order, without placeholders, and liveACLs has parents first.
	live               []*events.Op
	liveACLs           []ownedACL
	oldWords, newWords vocabulary
	mutations          []queue
	by, note           string
}

// Plan compares the file with a namespace's export, which is nil for one that is yet to be made. What the file names becomes as it
// says. With prune, all else goes.
func (f *File) Plan(export []events.Op, prune bool) (*Plan, error) {
	return f.PlanWithin(0, PresentOf(export), prune)
}

// PlanWithin is Plan for a NATS whose max_payload is less than a mutation may have. With 0 there is no such limit.
// From an excerpt, it may fail with ErrNeedsWhole.
func (f *File) PlanWithin(maxPayload int, present *Present, prune bool) (*Plan, error) {
	whole := oneMutation
	if maxPayload > 0 {
		whole.bytes = min(whole.bytes, max(maxPayload-(events.MaxMessage-whole.bytes), maxPayload/2))
	}
	return f.plan(present, prune, whole)
}

func (f *File) plan(present *Present, prune bool, whole room) (_ *Plan, err error) {
	p := &Plan{file: f, present: present, prunes: prune, Warnings: slices.Clone(f.warnings)}
	if f.script != nil {
		p.by, p.note = f.script.By, f.script.Note
	}
	switch {
	case f.script != nil && prune:
		return nil, f.faultf(0, "a file of ops does not describe a whole policy, so nothing can be pruned by it")
	case f.NeedsTheLog() && !fits(f.ops, whole):
		return nil, f.faultf(0, "ops with if_revision, an id or an actor must fit in one mutation: split the file")
	case f.NeedsTheLog():
		p.mutations = []queue{traceable(f.ops)}
		return p, nil
	}
	if err := p.startFrom(present); err != nil {
		return nil, err
	}
	if err := p.findTarget(); err != nil {
		return nil, err
	}
	p.newWords = vocabularyOf(p.Target)
	rest := p.diff()
	if err := p.review(rest); err != nil {
		return nil, err
	}
	if present.Excerpt && p.bearsOnTheRest() {
		return nil, ErrNeedsWhole
	}
	if p.Sign(p.by, p.note); len(p.Changes) == 0 {
		return p, nil
	}
	if all := p.inOneMutation(whole); all != nil {
		p.mutations = []queue{all}
		return p, nil
	} else if present.Excerpt {
		return nil, ErrNeedsWhole
	}
	p.mutations, err = p.stage(rest, whole)
	return p, err
}

// inOneMutation gives a script as it was written, or else the changes. It is nil if neither fits.
func (p *Plan) inOneMutation(whole room) queue {
	var candidates []step
	if p.file.script != nil {
		candidates = append(candidates, p.file.ops)
	}
	if len(p.Changes) <= whole.ops {
		candidates = append(candidates, atOnce(p.Changes))
	}
	for _, ops := range candidates {
		if p.present.Excerpt {
			ops = p.guarded(ops)
		}
		if packed := packedWithin(ops, whole); packed != nil {
			return packed
		}
	}
	return nil
}

// Sign says who makes the change and why, in each part. What is empty stays as a file of ops has it.
func (p *Plan) Sign(by, note string) {
	p.by, p.note = cmp.Or(by, p.by), cmp.Or(note, p.note)
	if p.format != events.Format || p.by+p.note == "" {
		return
	}
	p.by, p.note = "", ""
	p.warnOnce(Warning{Code: events.NeedsUpgrade, Message: "by and note are dropped, since log format 1 cannot hold them: run `authz-node upgrade`"})
}

// NeedsTheLog reports that only the service can judge the plan, and warn of it.
func (p *Plan) NeedsTheLog() bool { return p.file.NeedsTheLog() }

// Parts is the number of mutations. With more than one, what changes may be denied until the last is stored.
func (p *Plan) Parts() int { return len(p.mutations) }

// Mutations gives any upgrade and all parts at once, for a seed.
func (p *Plan) Mutations() (mutations []events.Mutation) {
	if p.Upgrades {
		mutations = append(mutations, Upgrade())
	}
	for i := range p.Parts() {
		mutations = append(mutations, p.Part(i))
	}
	return mutations
}

// Part is one of the mutations, counted from 0.
func (p *Plan) Part(i int) events.Mutation {
	mutation := p.mutations[i].mutation()
	mutation.By, mutation.Note = p.by, p.note
	if script := p.file.script; script != nil {
		mutation.ID, mutation.Actor = script.ID, script.Actor
	}
	return mutation
}

// Locate names the file's line in a service's refusal of an op in part i. Any other error, or nil, stays as it is.
func (p *Plan) Locate(i int, err error) error {
	if refusal, ok := errors.AsType[*events.Error](err); ok && refusalPath.MatchString(refusal.Message) {
		return p.file.locate(refusal, p.mutations[i])
	}
	return err
}

// Rehearse says who gains and who loses, for a plan that upgrades or has several parts, which no dry run on the service can show.
func (p *Plan) Rehearse(now time.Time) (*engine.Impact, error) {
	before, err := p.buildLive()
	if err != nil {
		return nil, err
	}
	b := building{file: p.file, state: before}
	for _, ops := range p.mutations {
		b.add(ops, false)
	}
	after, err := b.finish()
	if err != nil {
		return nil, err
	}
	return new(before.Impact(after, now)), nil
}
