package policy

import (
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// parseSyntax gives the tree of a file. JSON has a parser of its own, since the YAML library refuses some of it.
func (f *File) parseSyntax(text string) (*yaml.Node, error) {
	if json.Valid([]byte(text)) {
		return jsonTree(text), nil
	}
	return f.parseYAML(text)
}

func (f *File) parseYAML(text string) (*yaml.Node, error) {
	documents := yaml.NewDecoder(strings.NewReader(text))
	var root *yaml.Node
	for {
		var next yaml.Node
		switch err := documents.Decode(&next); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, f.faultf(0, "the file is empty: for a policy with nothing in it, write \"version: %d\"", newestVersion)
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, f.syntaxFault(text, err)
		case len(next.Content) == 0 || isBlank(next.Content[0]):
		case root != nil:
			return nil, f.faultf(next.Line, "a policy file holds one YAML document")
		default:
			root = next.Content[0]
		}
	}
}

var yamlFault = regexp.MustCompile(`^yaml: (?:line (\d+): )?(.*)`)

func (f *File) syntaxFault(text string, err error) error {
	var syntax *json.SyntaxError
	if strings.HasSuffix(strings.ToLower(f.name), ".json") && errors.As(json.Unmarshal([]byte(text), new(json.RawMessage)), &syntax) {
		return f.faultf((&lineCounter{text: text}).at(int(syntax.Offset)-1), "%w", syntax)
	}
	parts := yamlFault.FindStringSubmatch(err.Error())
	if parts == nil {
		return f.faultf(0, "%w", err)
	}
	line, _ := strconv.Atoi(parts[1])
	return f.faultf(max(line, 1), "%s (YAML is indented with spaces, and text with \": \", or starting with a sign, needs quotes)", parts[2])
}

// jsonTree reads JSON that is known to be valid, so commas and colons tell it nothing.
func jsonTree(text string) *yaml.Node {
	open, line := []*yaml.Node{{}}, 1
	for i := 0; i < len(text); i++ {
		start, node := i, yaml.Node{Kind: yaml.ScalarNode, Line: line}
		switch text[i] {
		case '\n':
			line++
			continue
		case ' ', '\t', '\r', ',', ':':
			continue
		case '}', ']':
			open = open[:len(open)-1]
			continue
		case '{':
			node.Kind = yaml.MappingNode
		case '[':
			node.Kind = yaml.SequenceNode
		case '"':
			i = endOfString(text, i)
			node.Value, node.Style = jsonText(text[start:i+1]), yaml.DoubleQuotedStyle
		default:
			for i+1 < len(text) && !strings.ContainsRune(" \t\r\n,]}", rune(text[i+1])) {
				i++
			}
			if node.Value = text[start : i+1]; node.Value[0] <= '9' {
				node.Tag = jsonNumberTag
			}
		}
		parent, child := open[len(open)-1], new(node)
		if parent.Content = append(parent.Content, child); child.Kind != yaml.ScalarNode {
			open = append(open, child)
		}
	}
	return open[0].Content[0]
}

// endOfString finds the quote that closes the one at start, or the end of the text.
func endOfString(text string, start int) int {
	i := start + 1
	for ; i < len(text) && text[i] != '"'; i++ {
		if text[i] == '\\' {
			i++
		}
	}
	return i
}

func jsonText(quoted string) string {
	if !strings.Contains(quoted, `\`) {
		return quoted[1 : len(quoted)-1]
	}
	var text string
	_ = json.Unmarshal([]byte(quoted), &text) // it is valid
	return text
}

// jsonNumberTag marks a number that cannot have been meant as text.
const jsonNumberTag = "number"

// isPlain reports a scalar without quotes, which may stand for more than its text.
func isPlain(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.Style == 0 }

func isBlank(node *yaml.Node) bool { return isPlain(node) && node.Value == "" }
