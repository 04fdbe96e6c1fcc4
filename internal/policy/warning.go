package policy

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/authz-node/authz/events"
)

// The codes of warnings that only files get.
const (
	GuessedEncoding events.WarningCode = "encoding" // the file is not UTF-8
	RuleLint        events.WarningCode = "lint"     // a rule can hardly be meant as it stands
	Drops           events.WarningCode = "drops"    // the source cannot say something that the namespace has, and takes it away
)

// Warning is advice on a file. It holds users' text.
type Warning struct {
	Code events.WarningCode `json:"code"`
	// Place is the file, with the line if there is one. It is empty where the message needs none.
	Place   string `json:"place,omitzero"`
	Message string `json:"message"`
}

func (w Warning) String() string {
	if w.Place == "" {
		return w.Message
	}
	return w.Place + ": " + w.Message
}

func (p *Plan) warnOnce(w Warning) {
	if !slices.Contains(p.Warnings, w) {
		p.Warnings = append(p.Warnings, w)
	}
}

func (p *Plan) warn(code events.WarningCode, line int, message string) {
	p.Warnings = append(p.Warnings, Warning{code, p.file.place(line), message})
}

// Heed takes in a service's warnings on part i, if the file NeedsTheLog. Any other plan has its own, which do not hang
// on the order that it gave the ops.
func (p *Plan) Heed(i int, warnings []events.Warning) {
	if !p.file.NeedsTheLog() {
		return
	}
	for _, w := range warnings {
		placed := Warning{Code: w.Code, Message: w.Message}
		if w.Code != events.NeedsUpgrade && w.Op < len(p.mutations[i]) {
			placed.Place = p.file.place(p.file.lineOf(p.file.opOf(&p.mutations[i][w.Op]), w.Message))
		}
		p.warnOnce(placed)
	}
}

// itemInAdvice finds the entry or the rule that a warning starts with.
var itemInAdvice = regexp.MustCompile(`^[a-z ]*?(?:: [a-z ]*?)?(?:entry |entries\[|rule )(\d+)`)

// lineOf gives the line of what a warning on an op is about.
func (f *File) lineOf(op *events.Op, message string) int {
	itemLine := f.lines.entries[op.Entry]
	if parts := itemInAdvice.FindStringSubmatch(message); parts != nil {
		if item, _ := strconv.Atoi(parts[1]); item < len(op.Entries) {
			itemLine = f.lines.entries[&op.Entries[item]]
		} else if item < len(op.Rules) {
			itemLine = f.lines.rules[&op.Rules[item]]
		}
	}
	return cmp.Or(itemLine, f.lines.ops[op])
}

// noteAdvice takes the engine's warning on one of the file's ops. Ops in a script get all that mutate would give. A
// policy has no order, so it gets only those that hold in any, and review finds the others.
func (p *Plan) noteAdvice(op *events.Op, w events.Warning) {
	linted := w.Code == events.Shadowed && op.Kind == events.RulesPut
	if !linted && (p.file.script != nil || w.Code == events.Shadowed || w.Code == events.NotStrict) {
		p.warn(w.Code, p.file.lineOf(op, w.Message), w.Message)
	}
}

// review compares the two policies as wholes.
func (p *Plan) review(r *rest) error {
	p.lintRules()
	p.noteLosses()
	if p.file.script != nil {
		return nil
	}
	p.noteEnabled()
	if !p.file.imported {
		if err := p.noteUnknownNames(r.usage); err != nil {
			return err
		}
	}
	return p.noteLastAdmin()
}

func (p *Plan) lintRules() {
	f, said := p.file, map[string]bool{}
	for _, w := range p.Warnings {
		_, cause, _ := strings.Cut(w.Message, ": ")
		said[cause] = true
	}
	for _, op := range ofKinds(f.ops, events.RulesPut) {
		for _, message := range p.Target.LintRules(op) {
			code := RuleLint
			if strings.Contains(message, " never decides") {
				code = events.Shadowed
			}
			if !said[message] {
				p.warn(code, f.lineOf(op, message), message)
			}
		}
	}
}
