package policy

import (
	"strings"

	"go.yaml.in/yaml/v3"
)

// plainYAML reads the few forms that export writes, several times as fast as the library. It knows no errors: at
// anything else it gives up, and the library reads the text.
type plainYAML struct {
	// rest follows the present line, and line is what is unread of that.
	rest, line     string
	number, indent int // indent is -1 past the end
	failed         bool
	nodes          []yaml.Node
}

// plainTree gives a map in block style, or nil. Its nodes have no columns, which matter only where there are tags.
func plainTree(text string) *yaml.Node {
	p := plainYAML{rest: text}
	p.nextLine()
	if root := p.blockMap(); !p.failed && p.indent < 0 && len(root.Content) > 0 {
		return root
	}
	return nil
}

func (p *plainYAML) nextLine() {
	p.failed = p.failed || p.line != ""
	for p.indent = -1; p.rest != "" && !p.failed; {
		var whole string
		whole, p.rest, _ = strings.Cut(p.rest, "\n")
		if p.number, p.line = p.number+1, strings.TrimLeft(whole, " "); p.line != "" {
			p.indent = len(whole) - len(p.line)
			return
		}
	}
}

func (p *plainYAML) node(kind yaml.Kind, style yaml.Style) *yaml.Node {
	if len(p.nodes) == 0 {
		p.nodes = make([]yaml.Node, 128)
	}
	node := &p.nodes[0]
	node.Kind, node.Style, node.Line, p.nodes = kind, style, p.number, p.nodes[1:]
	return node
}

func (p *plainYAML) take(prefix string) (found bool) {
	p.line, found = strings.CutPrefix(p.line, prefix)
	return found
}

func (p *plainYAML) require(prefix string) { p.failed = p.failed || !p.take(prefix) }

func (p *plainYAML) blockMap() *yaml.Node {
	node := p.node(yaml.MappingNode, 0)
	for indent := p.indent; p.indent == indent && indent >= 0; {
		key := p.scalar()
		p.require(":")
		node.Content = append(node.Content, key, p.blockValue(indent))
	}
	return node
}

func (p *plainYAML) blockValue(indent int) *yaml.Node {
	if p.take(" ") {
		defer p.nextLine()
		return p.flow(0)
	}
	if p.nextLine(); p.indent <= indent {
		p.failed, p.indent = true, -1
	}
	if !strings.HasPrefix(p.line, "- ") {
		return p.blockMap()
	}
	list := p.node(yaml.SequenceNode, 0)
	for indent := p.indent; p.indent == indent && indent >= 0; p.nextLine() {
		p.require("- ")
		list.Content = append(list.Content, p.flow(0))
	}
	return list
}

func (p *plainYAML) flow(depth int) *yaml.Node {
	const deepest = 8
	kind, closer := yaml.MappingNode, "}"
	if p.take("[") {
		kind, closer = yaml.SequenceNode, "]"
	} else if !p.take("{") {
		return p.scalar()
	}
	node := p.node(kind, yaml.FlowStyle)
	node.Content, p.failed = make([]*yaml.Node, 0, 4), p.failed || depth == deepest
	for !p.failed && !p.take(closer) {
		if len(node.Content) > 0 {
			p.require(", ")
		}
		if kind == yaml.MappingNode {
			node.Content = append(node.Content, p.scalar())
			p.require(": ")
		}
		node.Content = append(node.Content, p.flow(depth+1))
	}
	return node
}

func (p *plainYAML) scalar() *yaml.Node {
	const longestKey = 1000
	node, end := p.node(yaml.ScalarNode, 0), 0
	if p.take(`"`) {
		for node.Style = yaml.DoubleQuotedStyle; end < len(p.line) && ' ' <= p.line[end] && p.line[end] <= '~' && p.line[end] != '"' && p.line[end] != '\\'; {
			end++
		}
		node.Value, p.line = p.line[:end], p.line[end:]
		p.require(`"`)
	} else {
		for end < len(p.line) && (isWordByte(p.line[end]) || end > 0 && strings.IndexByte(".@$*:-", p.line[end]) >= 0) {
			end++
		}
		if end > 0 && p.line[end-1] == ':' {
			end--
		}
		node.Value, p.line = p.line[:end], p.line[end:]
		p.failed = p.failed || end == 0 || node.Value[end-1] == ':'
	}
	p.failed = p.failed || end > longestKey
	return node
}

func isWordByte(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '_' || c == '/'
}
