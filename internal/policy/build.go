package policy

import (
	"fmt"
	"regexp"
	"strconv"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// building tries ops on a state in memory, as the service would. A failure names the place in the file.
type building struct {
	file  *File
	state *engine.State
	// advised, unless nil, gets the engine's warnings on the file's own ops.
	advised func(*events.Op, events.Warning)
	err     error

	pending queue
	own     bool // the pending ops are the file's
	left    room
	body    []byte
}

// build is for ops that are at hand.
func (f *File) build(state *engine.State, ops []*events.Op, advised func(*events.Op, events.Warning)) (*engine.State, error) {
	b := building{file: f, state: state, advised: advised}
	b.addOps(ops)
	return b.finish()
}

// buildPolicy takes ops in defining order, and puts the ACLs in their place among them.
func (f *File) buildPolicy(format int, ops []*events.Op, acls []ownedACL, advised func(*events.Op, events.Warning)) (*engine.State, error) {
	b := building{file: f, state: emptyState(format), advised: advised}
	ops = f.withPlaceholders(ops)
	rules := len(ops) - len(ofKinds(ops, events.RulesPut))
	b.addOps(ops[:rules])
	for _, a := range acls {
		if len(a.bytes) > oneMutation.bytes {
			b.addOp(f.placedOp(a.packedACL), a.own)
		} else {
			b.add(queue{{bytes: a.bytes, acl: a.packedACL}}, a.own)
		}
	}
	b.addOps(ops[rules:])
	return b.finish()
}

func (f *File) has(op *events.Op) bool {
	_, has := f.lines.ops[op]
	return has
}

func (b *building) addOps(ops []*events.Op) {
	for _, op := range ops {
		b.addOp(op, b.file.has(op))
	}
}

func (b *building) addOp(op *events.Op, own bool) {
	for _, s := range stepsOf(op, nil, oneMutation) {
		b.add(traceable(s), own)
	}
}

// add keeps the file's ops apart from the others, which would use up the warnings that a mutation may have.
func (b *building) add(step queue, own bool) {
	if b.err == nil && (own != b.own || !b.left.take(step)) {
		if b.apply(); b.err == nil && !b.left.take(step) {
			op := b.file.opOf(&step[0])
			b.err = b.file.faultf(b.file.lines.ops[op], "%s: %w: it must fit in one message of 1 MiB", keyOf(op), events.TooLarge)
		}
	}
	if b.err == nil {
		b.pending, b.own = append(b.pending, step...), own
	}
}

func (b *building) finish() (*engine.State, error) {
	if b.apply(); b.err != nil {
		return nil, b.err
	}
	return b.state, nil
}

func (b *building) apply() {
	ops := b.pending
	if b.pending, b.left = ops[:0], oneMutation; len(ops) == 0 || b.err != nil {
		return
	}
	var verdict engine.Verdict
	var warnings []events.Warning
	if b.body = ops.body(b.body[:0]); b.own && b.advised != nil {
		b.state, verdict, warnings = b.state.ApplyAdvising(b.state.Revision()+1, time.Now(), b.body)
	} else {
		b.state, verdict = b.state.Apply(b.state.Revision()+1, time.Now(), b.body)
	}
	if verdict.Err != nil {
		b.err = b.file.locate(verdict.Err, ops)
	}
	for _, warning := range warnings {
		b.advised(b.file.opOf(&ops[warning.Op]), warning)
	}
}

// opOf gives an op whose lines the file knows, if it has any.
func (f *File) opOf(packed *packedOp) *events.Op {
	switch {
	case packed.op != nil:
		return packed.op
	case packed.acl != nil:
		return f.placedOp(packed.acl)
	}
	return unpacked(packed.bytes)
}

func (f *File) placedOp(a *packedACL) *events.Op {
	op := a.op()
	if op.Kind, op.Object = events.ACLPut, a.object; f.acls.find(a.object) != a {
		return op
	}
	var entries []int
	f.lines.ops[op], entries = a.placed()
	for i, line := range entries[:min(len(entries), len(op.Entries))] {
		f.lines.entries[&op.Entries[i]] = line
	}
	return op
}

// refusalPath takes apart a message such as "ops[3] (acl.put): entries[1]: unknown permission".
var refusalPath = regexp.MustCompile(`(?s)^ops\[(\d+)\](?: \([a-z.]+\))?[:.] ?(?:(?:entries|rules)\[(\d+)\][:.] ?)?(.*)`)

// locate turns the indexes in a mutation's refusal into a line of the file.
func (f *File) locate(refusal *events.Error, ops queue) error {
	parts := refusalPath.FindStringSubmatch(refusal.Message)
	if parts == nil {
		return f.faultf(0, "%w", refusal)
	}
	index, _ := strconv.Atoi(parts[1])
	if index >= len(ops) {
		return f.faultf(0, "%w", refusal)
	}
	op := f.opOf(&ops[index])
	line, what, itemLine := f.lines.ops[op], keyOf(op).String(), 0
	if item, err := strconv.Atoi(parts[2]); err == nil && item < len(op.Entries) {
		itemLine, what = f.lines.entries[&op.Entries[item]], fmt.Sprintf("%s, entry %d", what, item)
	} else if err == nil && item < len(op.Rules) {
		itemLine, what = f.lines.rules[&op.Rules[item]], fmt.Sprintf("%s, rule %d", what, item)
	} else if op.Entry != nil {
		itemLine = f.lines.entries[op.Entry]
	}
	return &locatedError{f.faultf(max(line, itemLine), "%s: %s", what, parts[3]).Error(), refusal.Code, op}
}

// locatedError keeps a refusal's code out of its text.
type locatedError struct {
	text string
	code events.Code
	op   *events.Op
}

func (e *locatedError) Error() string { return e.text }
func (e *locatedError) Unwrap() error { return e.code }
