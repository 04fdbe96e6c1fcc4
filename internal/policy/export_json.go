package policy

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/authz-node/authz/internal/text/terminal"
	"github.com/authz-node/authz/internal/text/wire"
)

const indentStep = "  "

func newLine(text []byte, depth int) []byte {
	return append(append(text, '\n'), strings.Repeat(indentStep, depth)...)
}

type jsonSyntax struct{}

func (s jsonSyntax) key(text []byte, depth int, first bool, key string) ([]byte, string) {
	quoted, _ := wire.Append(nil, wire.JSON, key) // text can always be written
	return append(s.item(text, depth, first), terminal.JSON(string(quoted))...), ": "
}

func (jsonSyntax) item(text []byte, depth int, first bool) []byte {
	if !first {
		text = append(text, ',')
	}
	return newLine(text, depth+1)
}

func (jsonSyntax) value(text []byte, depth int, _ bool, value []byte) ([]byte, error) {
	out := bytes.NewBuffer(text)
	err := json.Indent(out, []byte(terminal.JSON(string(value))), strings.Repeat(indentStep, depth), indentStep)
	return out.Bytes(), err
}

func (jsonSyntax) begin(text []byte, isList bool) []byte {
	if isList {
		return append(text, '[')
	}
	return append(text, '{')
}

func (jsonSyntax) end(text []byte, depth int, isList bool) []byte {
	if isList {
		return append(newLine(text, depth), ']')
	}
	return append(newLine(text, depth), '}')
}
