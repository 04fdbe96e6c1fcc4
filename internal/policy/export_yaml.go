package policy

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"

	"github.com/authz-node/authz/internal/text/textfile"
	"github.com/authz-node/authz/internal/text/wire"
)

// yamlSyntax has each entry, member and rule on a line of its own, so that a diff reads well.
//
// It does not use the library's encoder, which needs a tree some fifty times the size of its output, and leaves
// characters in it that reorder text on a terminal.
type yamlSyntax struct{}

// key stops before the colon, unless the key is of the explicit form, which needs none.
func (yamlSyntax) key(text []byte, depth int, first bool, key string) ([]byte, string) {
	if depth == 0 && !first {
		text = append(text, '\n')
	}
	if depth > 0 || !first {
		text = newLine(text, depth)
	}
	spelt := yamlKey(key, string(newLine(nil, depth)))
	if strings.HasPrefix(spelt, "? ") {
		return append(append(text, spelt...), ':'), ""
	}
	return append(text, spelt...), ":"
}

func (yamlSyntax) item(text []byte, depth int, _ bool) []byte {
	return append(newLine(text, depth), "- "...)
}

func (yamlSyntax) value(text []byte, depth int, inList bool, json []byte) ([]byte, error) {
	y := yamlWriter{Buffer: bytes.NewBuffer(text), in: wire.NewReader(json), json: json}
	if inList {
		y.flow()
	} else {
		y.block(strings.Repeat(indentStep, depth))
	}
	return y.Bytes(), y.in.Finish()
}

func (yamlSyntax) begin(text []byte, _ bool) []byte      { return text }
func (yamlSyntax) end(text []byte, _ int, _ bool) []byte { return text }

// yamlWriter respells JSON.
type yamlWriter struct {
	*bytes.Buffer
	in   *wire.Reader
	json []byte
}

func (y *yamlWriter) blockMap(indent string) {
	empty := true
	for items := y.in.Map(); y.in.Next(&items); empty = false {
		y.WriteString("\n" + indent)
		y.key("\n" + indent)
		y.block(indent + "  ")
	}
	if empty {
		y.WriteString(" {}")
	}
}

func (y *yamlWriter) block(indent string) {
	switch y.in.Peek() {
	case wire.Map:
		y.blockMap(indent)
	case wire.List:
		empty := true
		for items := y.in.List(); y.in.Next(&items); empty = false {
			y.WriteString("\n" + indent + "- ")
			y.flow()
		}
		if empty {
			y.WriteString(" []")
		}
	default:
		y.WriteByte(' ')
		y.flow()
	}
}

func (y *yamlWriter) key(beforeColon string) { y.WriteString(yamlKey(y.in.Key(), beforeColon) + ":") }

// yamlKey uses the explicit form past the length that YAML allows a bare key.
func yamlKey(key, beforeColon string) string {
	const longestBareKey = 1000
	if key = yamlText(key); len(key) > longestBareKey {
		return "? " + key + beforeColon
	}
	return key
}

func (y *yamlWriter) flow() {
	separator := ""
	switch start := y.in.Mark(); y.in.Peek() {
	case wire.Map:
		y.WriteByte('{')
		for items := y.in.Map(); y.in.Next(&items); separator = ", " {
			y.WriteString(separator)
			y.key(" ")
			y.WriteByte(' ')
			y.flow()
		}
		y.WriteByte('}')
	case wire.List:
		y.WriteByte('[')
		for items := y.in.List(); y.in.Next(&items); separator = ", " {
			y.WriteString(separator)
			y.flow()
		}
		y.WriteByte(']')
	case wire.String:
		y.WriteString(yamlText(y.in.Text()))
	default:
		y.in.Skip()
		y.Write(y.json[start:y.in.Mark()])
	}
}

var plainText = regexp.MustCompile(`^[\pL_/][\pL\pN_./@$*:-]*$`)

// yamlText quotes all that any YAML reader could take for something else. Go's escapes are YAML's too.
func yamlText(text string) string {
	if _, notBool := textfile.Bool(text); notBool != nil && !textfile.IsNull(text) && plainText.MatchString(text) && !strings.HasSuffix(text, ":") {
		return text
	}
	return strconv.Quote(text)
}
