package policy

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/textfile"
)

// reading is all that comes of a file, when pieces end after that many bytes.
func reading(text string, pieceSize int) (string, error) {
	file, err := parseText("f", textfile.File{Text: text}, pieceSize)
	if err != nil {
		return "", err
	}
	var all strings.Builder
	for _, op := range file.ops {
		fmt.Fprintf(&all, "%q %d\n", encoded(op), file.lines.ops[op])
	}
	for _, a := range file.acls.items {
		fmt.Fprintf(&all, "%q %q\n", a.bytes, a.lines)
	}
	return all.String(), nil
}

const (
	yamlToCut = `version: 2
users:
  ann: {attributes: {note: &first "x"}}
objects:
  # folders
  dir:1:
    entries:
    - {sid: everyone, deny: READ, final: true}

  "doc 2": {parent: dir:1,
    owner: user:ann}
  ? doc:3
  : entries:
      - sid: user:ann
        allow: [READ]
        when: |+
          true

  doc:4:
    entries: {sid: user:bob, deny: READ, when: "principal.a ==
      'b'"}
  doc:5: {}
web:
  rules: [{path: /**, access: permitAll}]
`
	exportToCut = `objects:
  dir:1:
    owner: user:ann
    entries:
      - {sid: everyone, deny: [READ, 4]}
      - {sid: "user:a b", allow: [X.y], when: "a != 'b'"}
  doc:2: {}
  "doc:3 ":
    parent: dir:1
    inherit: false

  doc:4@x$*-/:
    entries: []
`
	jsonToCut = `{"version": 2, "users": {"objects": {"attributes": {"objects": {"a": 1, "b": 2}}}},
"objects": {
  "dir:1": {"entries": [{"sid": "everyone", "deny": ["READ"], "final": true}]},
  "doc:\"}, ": {"parent": "dir:1",
    "inherit": false}, "doc:3": null,
  "doc:\u00e9\\": {"entries": {"sid": "user:ann", "allow": [1, "WRITE"]}}
},
"web": {"rules": []}}`
)

func TestAFileReadsTheSameInPieces(t *testing.T) {
	t.Parallel()
	slips := []string{
		"\n", " ", "  ", "\t", `"`, "'", "{", "}", "[", "]", ",", ":", ": ", "- ", "? ", "#", "! ", "&first ", "*first ", "&a ", "*a ", "|", "\n---\n", "\n...\n",
		"\nobjects:\n", "\n  doc:5: {}\n", `"doc:3": {},`, "\u2028", "\r", `\`, "%", "<<: ",
	}
	if plainTree(strings.TrimPrefix(exportToCut, "objects:\n")) == nil {
		t.Error("an export is left to the library")
	}
	r, cutWell := rand.New(rand.NewPCG(3, 4)), 0
	for round := range 12_000 {
		text := []string{yamlToCut, jsonToCut, exportToCut}[round%3]
		if cut := cutObjects(text, 1); len(cut.pieces) < 4 {
			t.Fatalf("%d pieces", len(cut.pieces))
		}
		for range min(round/3, 1+r.IntN(2)) {
			at := r.IntN(len(text))
			text = text[:at] + slips[r.IntN(len(slips))] + text[min(at+r.IntN(2), len(text)):]
		}
		want, wantErr := reading(text, len(text))
		got, err := reading(text, 1)
		if got != want || (err == nil) != (wantErr == nil) || round < 3 && err != nil {
			t.Fatalf("%s\ngives %v\n%s\nwant %v\n%s", text, err, got, wantErr, want)
		}
		if err == nil {
			cutWell++
		}
	}
	if cutWell < 500 {
		t.Errorf("only %d files were sound", cutWell)
	}
}

func TestAFaultInAPieceHasItsLine(t *testing.T) {
	for _, c := range []struct{ text, old, slip string }{
		{yamlToCut, "doc:5", "dir:1"}, {yamlToCut, "allow:", "alow:"}, {yamlToCut, `"principal`, `! "principal`}, {yamlToCut, "doc:5: {}", "doc:5: {"},
		{jsonToCut, `"doc:3"`, `"dir:1"`}, {jsonToCut, `"allow"`, `"alow"`},
	} {
		text := strings.Replace(c.text, c.old, c.slip, 1)
		_, want := reading(text, len(text))
		if _, got := reading(text, 1); want == nil || fmt.Sprint(got) != want.Error() {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

// writes keeps all that had been written after each write.
type writes []string

func (w *writes) Write(text []byte) (int, error) {
	before := ""
	if len(*w) > 0 {
		before = (*w)[len(*w)-1]
	}
	*w = append(*w, before+string(text))
	return len(text), nil
}

func TestAnUnfinishedExportIsNoPolicyFile(t *testing.T) {
	t.Parallel()
	ops := exportOf(engine.New())
	for i := range 200 {
		name := fmt.Sprint(strings.Repeat("n", 300+i%4*230), i)
		ops = append(ops, events.Op{Kind: events.UserPut, User: name}, events.Op{Kind: events.MemberAdd, Group: "g", SID: events.User(name)},
			events.Op{Kind: events.RoleInclude, Role: "r", Includes: name}, events.Op{Kind: events.ACLPut, Object: events.Object("doc:" + name + "....................")})
	}
	for _, asJSON := range []bool{false, true} {
		var w writes
		must(0, NewWriter(&w, asJSON).WriteAll(ops))(t)
		for i, text := range w {
			if _, err := Parse("f", []byte(text)); (err == nil) != (i == len(w)-1) || len(w) < 10 {
				t.Fatalf("write %d of %d ends in %q: %v", i+1, len(w), text[len(text)-40:], err)
			}
		}
	}
}

func TestANodeGivesTheOrderOfAFile(t *testing.T) {
	t.Parallel()
	for seed := range uint64(200) {
		with := flavour{expressions: true, format2: seed%2 == 0}
		ops := append(randomPolicy(func(uint64) uint64 { return seed }, with), events.Op{Kind: events.TypePut, Type: "doc.x", Entries: []events.Entry{{SID: "user:u0", Allow: events.Named("READ")}}})
		state := store(t, engine.New(), must(fileOf(ops, with).Plan(nil, false))(t).Mutations()...)
		q, ordered := engine.Export{AsFile: true, Format: events.Format2, Limit: new(1 + int(seed%7))}, []events.Op(nil)
		for more := true; more; more = q.Cursor != "" {
			page := must(state.Export(&q))(t)
			if last := len(ordered) - 1; page.Continues {
				ordered[last].Entries, ordered[last].Rules = append(ordered[last].Entries, page.Ops[0].Entries...), append(ordered[last].Rules, page.Ops[0].Rules...)
				page.Ops = page.Ops[1:]
			}
			ordered, q.Cursor = slices.Concat(ordered, page.Ops), page.Cursor
		}
		var text bytes.Buffer
		w := NewWriter(&text, false)
		for _, op := range ordered {
			must(0, w.Write(&op))(t)
		}
		if must(0, w.Close())(t); text.String() != yamlOf(t, state) {
			t.Fatalf("got\n%s\nwant\n%s", &text, yamlOf(t, state))
		}
	}
}
