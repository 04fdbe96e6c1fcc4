// Package policy reads and writes policy files, and works out the mutations that make a namespace agree with one.
// It deals in values only, and sends nothing.
package policy

import (
	"cmp"
	"fmt"
	"iter"
	"strings"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/textfile"
)

// File is a policy file, or a file of ops, that has been read.
type File struct {
	name string
	// version is 1 for all that is not a policy file of a later one.
	version int
	// warnings are about how it was read.
	warnings []Warning
	// imported is set where no person typed the names.
	imported bool
	// declared has the groups and roles that the file lists, with or without holders.
	declared []events.SID
	// ops and acls define things, in any order. A script has only ops.
	ops  []*events.Op
	acls aclList
	// speaksFor reports a membership, grant or inclusion that is not to be unless the file has it.
	speaksFor func(link *events.Op) bool
	// script is set for a file of ops, which apply in their order.
	script *events.Mutation
	// byKey indexes ops, once given has needed it.
	byKey map[key]*events.Op
	tests []expectation
	lines lines
}

// lines say where in a file things stand.
type lines struct {
	ops     map[*events.Op]int
	entries map[*events.Entry]int
	rules   map[*events.Rule]int
	holders map[*holder]int
	tests   map[*expectation]int
}

func newFile(name string) *File {
	return &File{name: name, version: 1, lines: lines{
		map[*events.Op]int{}, map[*events.Entry]int{}, map[*events.Rule]int{}, map[*holder]int{}, map[*expectation]int{},
	}}
}

// Read is Parse for a path.
func Read(path string) (*File, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return parseText(path, text, pieceBytes)
}

// Parse reads a policy file in YAML or JSON, JSON Lines of ops, or one mutation in JSON. It tells them apart by
// their content. A failure names the file and the line.
func Parse(name string, content []byte) (*File, error) {
	text, err := textfile.Decode(name, content)
	if err != nil {
		return nil, err
	}
	return parseText(name, text, pieceBytes)
}

func parseText(name string, text textfile.File, pieceSize int) (_ *File, err error) {
	f := newFile(name)
	if text.Warning != "" {
		f.warnings = append(f.warnings, Warning{Code: GuessedEncoding, Message: text.Warning})
	}
	if cut := cutObjects(text.Text, pieceSize); isScript(cmp.Or(cut.rest, text.Text)) {
		err = f.parseScript(text.Text)
	} else {
		err = f.parseDocument(text.Text, &cut)
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Define makes a File of ops that each define one thing, as those of an export do. speaksFor picks the memberships,
// grants and inclusions that go if ops lacks them, and may be nil.
func Define(name string, ops iter.Seq[events.Op], speaksFor func(link *events.Op) bool) *File {
	f := newFile(name)
	f.speaksFor, f.imported = speaksFor, true
	var scratch []byte
	for op := range ops {
		if op.Kind != events.ACLPut {
			f.define(0, op)
			continue
		}
		scratch = appendOp(scratch[:0], &op)
		f.acls.put(packACL(&op, scratch))
	}
	return f
}

// IsScript reports whether the file holds ops, and not a policy.
func (f *File) IsScript() bool { return f.script != nil }

func (f *File) faultf(line int, format string, args ...any) error {
	return fmt.Errorf("%s: %w", f.place(line), fmt.Errorf(format, args...))
}

func (f *File) place(line int) string {
	if line == 0 {
		return f.name
	}
	return fmt.Sprintf("%s:%d", f.name, line)
}

// lineCounter turns offsets that never go back into line numbers.
type lineCounter struct {
	text         string
	offset, line int
}

func (c *lineCounter) at(offset int) int {
	if offset = min(offset, len(c.text)); offset > c.offset {
		c.line, c.offset = c.line+strings.Count(c.text[c.offset:offset], "\n"), offset
	}
	return c.line + 1
}
