package policy

import (
	"encoding/json"
	"errors"
	"reflect"
	"runtime"
	"strings"

	"go.yaml.in/yaml/v3"
	"golang.org/x/sync/errgroup"

	"github.com/authz-node/authz/internal/text/wire"
)

// The tree of a file takes some thirty times the room of its text. So a long list of objects is cut out of the file and
// read in pieces. A cut is a guess, and counts only if what lies on either side is whole in itself. If not, or if anchors
// tie the pieces together, the file is read in one.

// pieceBytes is the length of text after which a piece ends.
const pieceBytes = 64 << 10

var errNotInPieces = errors.New("the file must be read whole")

// cutFile is a file with its objects taken out.
type cutFile struct {
	// rest has line breaks in their place.
	rest    string
	keyLine int
	pieces  []piece
	isJSON  bool
	indent  int
}

// piece is some objects, and the number of lines above them.
type piece struct {
	text  string
	above int
}

// cutObjects gives fewer than two pieces if there is nothing to gain.
func cutObjects(text string, size int) cutFile {
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		return cutJSON(text, size)
	}
	const key = "\nobjects:\n"
	at := strings.Index("\n"+text, key)
	// YAML has more kinds of line break than are counted here, and a directive bears on all that follows it.
	if at < 0 || strings.Contains("\n"+text[:at], "\n%") || otherLineBreaks.Replace(text) != text {
		return cutFile{}
	}
	first := at + len(key) - 1
	cut, lines := cutFile{keyLine: 1 + strings.Count(text[:at], "\n")}, lineCounter{text: text}
	start, end := first, first
	for line := range strings.Lines(text[first:]) {
		content := strings.TrimLeft(line, " ")
		if indent := len(line) - len(content); strings.TrimSpace(content) != "" && content[0] != '#' {
			if indent == 0 {
				break
			} else if cut.indent == 0 {
				cut.indent = indent
			} else if indent == cut.indent && end-start >= size && !strings.ContainsRune(":-\t", rune(content[0])) {
				cut.pieces, start = append(cut.pieces, piece{text[start:end], lines.at(start) - 1}), end
			}
		}
		end += len(line)
	}
	cut.pieces = append(cut.pieces, piece{text[start:end], lines.at(start) - 1})
	cut.rest = blankedOut(text, first, end)
	return cut
}

func blankedOut(text string, start, end int) string {
	return text[:start] + strings.Repeat("\n", strings.Count(text[start:end], "\n")) + text[end:]
}

func cutJSON(text string, size int) cutFile {
	cut, lines := cutFile{isJSON: true}, lineCounter{text: text}
	var key, first, start, depth int // where the latest key of the file, its objects and the present piece begin
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			if depth == 1 {
				key = i
			}
			i = endOfString(text, i)
		case c == '{' || c == '[':
			if depth++; depth == 2 && c == '{' && strings.HasPrefix(text[key:], `"objects"`) {
				cut.keyLine, first, start = lines.at(key), i+1, i+1
			}
		case c == ',' && depth == 2 && first > 0 && i-start >= size:
			cut.pieces, start = append(cut.pieces, piece{text[start:i], lines.at(start) - 1}), i+1
		case c == '}' || c == ']':
			if depth--; depth == 1 && first > 0 {
				cut.pieces, cut.rest = append(cut.pieces, piece{text[start:i], lines.at(start) - 1}), blankedOut(text, first, i)
				return cut
			}
		}
	}
	return cutFile{}
}

// parseRest gives the tree of the file without its objects.
func (c *cutFile) parseRest(f *File) (*yaml.Node, error) {
	if len(c.pieces) < 2 || c.isJSON && !json.Valid([]byte(c.rest)) {
		return nil, errNotInPieces
	}
	root, err := f.parseSyntax(c.rest)
	if err != nil || root.Kind != yaml.MappingNode || root.Style&yaml.FlowStyle != 0 {
		return nil, errNotInPieces
	}
	for i := 0; i < len(root.Content); i += 2 {
		if key, value := root.Content[i], root.Content[i+1]; key.Value == "objects" && key.Line == c.keyLine && (c.isJSON || isBlank(value)) {
			return root, nil
		}
	}
	return nil, errNotInPieces
}

// parsePieces adds the objects to a file that has its version.
func (c *cutFile) parsePieces(f *File) error {
	packed, errs := make([][]*packedACL, len(c.pieces)), make([]error, len(c.pieces))
	var parsers errgroup.Group
	parsers.SetLimit(runtime.GOMAXPROCS(0))
	for i, p := range c.pieces {
		parsers.Go(func() error {
			own := newFile(f.name)
			own.version = f.version
			if packed[i], errs[i] = c.parsePiece(own, p); errors.Is(errs[i], errNotInPieces) {
				return errs[i]
			}
			return nil
		})
	}
	if err := parsers.Wait(); err != nil {
		return err
	}
	for i, acls := range packed {
		if errs[i] != nil {
			return errs[i]
		}
		for _, a := range acls {
			if first := f.acls.find(a.object); first != nil {
				line, _ := a.placed()
				firstLine, _ := first.placed()
				return f.faultf(line, "objects: %s is given twice, first on line %d", wire.Quote(string(a.object)), firstLine)
			}
			f.acls.put(a)
		}
	}
	return nil
}

func (c *cutFile) parsePiece(f *File, p piece) ([]*packedACL, error) {
	var root *yaml.Node
	if c.isJSON {
		if p.text = "{" + p.text + "}"; json.Valid([]byte(p.text)) {
			root = jsonTree(p.text)
		}
	} else if root = plainTree(p.text); root == nil {
		if root, _ = f.parseYAML(p.text); root != nil && (root.Style != 0 || root.Column != c.indent+1) {
			root = nil
		}
	}
	if root == nil || root.Kind != yaml.MappingNode || len(root.Content) == 0 || !moveDown(root, p.above) {
		return nil, errNotInPieces
	}
	var objects named[object]
	d := newDecoder(f, p.text)
	d.linesAbove = p.above
	if err := d.value(root, reflect.ValueOf(&objects).Elem(), "objects"); err != nil {
		return nil, err
	}
	return f.packObjects(objects), nil
}

// moveDown gives a piece's nodes their lines in the file. It reports false if one has an anchor.
func moveDown(node *yaml.Node, lines int) bool {
	node.Line += lines
	for _, child := range node.Content {
		if !moveDown(child, lines) {
			return false
		}
	}
	return node.Anchor == ""
}
