package expr

import (
	"slices"
	"strings"
)

// Mention says how the result of an expression hangs on a caller's having a name that it spells out.
type Mention struct {
	// For says that the name may help to make it true, and Against that it may help to make it false.
	For, Against bool
}

// MentionOfGroup looks at what memberOf is given.
func (p *Program) MentionOfGroup(name string) Mention {
	return p.mention(name, func(test *node) bool { return test.kind == functionNode && test.name == "memberOf" })
}

// MentionOfUser looks at the tests that take the caller's name.
func (p *Program) MentionOfUser(name string) Mention {
	return p.mention(name, func(test *node) bool {
		return test.kind != functionNode && test.has(func(n *node) bool {
			return n.kind == propertyNode && (n.name == "name" && n.operands[0].name == "authentication" || n.name == "username" && isPrincipal(n.operands[0]))
		})
	})
}

// mention serves advice, so it follows only the usual ways to negate a test.
func (p *Program) mention(name string, concerns func(test *node) bool) (m Mention) {
	if !p.maySpell(name) {
		return m
	}
	var visit func(n *node, negated bool)
	visit = func(n *node, negated bool) {
		switch {
		case n.kind == unaryNode && n.name == "!":
			visit(n.operands[0], !negated)
		case n.kind == binaryNode && (n.name == "&&" || n.name == "||"):
			visit(n.operands[0], negated)
			visit(n.operands[1], negated)
		case n.kind == ternaryNode:
			visit(n.operands[0], !negated) // either branch may be the narrower
			for _, operand := range n.operands {
				visit(operand, negated)
			}
		case concerns(n) && n.spells(name):
			against := negated != (n.name == "!=")
			m.For, m.Against = m.For || !against, m.Against || against
		}
	}
	tree, _ := parse(p.source) // Compile has parsed the same
	visit(tree, false)
	return m
}

// Spells reports whether some text in quotes is just this one.
func (p *Program) Spells(text string) bool {
	if !p.maySpell(text) {
		return false
	}
	tree, _ := parse(p.source) // Compile has parsed the same
	return tree.spells(text)
}

// maySpell spares most expressions a parse. A quote may be written twice.
func (p *Program) maySpell(text string) bool {
	return strings.ContainsAny(text, `'"`) || strings.Contains(p.source, text)
}

func (n *node) spells(text string) bool {
	return n.has(func(n *node) bool {
		return n.kind == literalNode && n.literal.kind == textKind && n.literal.text == text
	})
}

func (n *node) has(such func(*node) bool) bool {
	return such(n) || slices.ContainsFunc(n.operands, func(operand *node) bool { return operand.has(such) })
}
