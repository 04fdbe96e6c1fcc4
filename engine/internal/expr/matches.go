package expr

import "github.com/authz-node/authz/engine/internal/regex"

// maxRegexSize bounds the sum over the literal patterns of one expression.
const maxRegexSize = 20_000

// What a regular expression costs to build, for each unit of its size.
const (
	regexBuildSteps = 200
	regexBytes      = 400
)

func (c *compiler) matches(n *node) test {
	subject, at := c.operand(n.operands[0]), n.at
	pattern := c.pattern(n.operands[1])
	return func(e *Env) bool {
		text := e.printed(at, subject(e))
		re := pattern(e)
		if re == nil || !e.spend(re.Cost(text)) {
			return false
		}
		matched, err := re.Match(text)
		if err != nil {
			e.fail(at, "%v", err)
		}
		return matched
	}
}

// pattern checks a literal now, and anything else each time it is evaluated.
func (c *compiler) pattern(n *node) func(*Env) *regex.Regexp {
	if v, ok := constant(n); ok {
		re, err := regex.Compile(v.text)
		switch {
		case v.kind != textKind:
			c.fail(n, "expected a regular expression, found %s", v.kind)
		case err != nil:
			c.fail(n, "%v", err)
		default:
			c.program.regexSize += re.Size()
		}
		return func(*Env) *regex.Regexp { return re }
	}
	get, at := c.operand(n), n.at
	return func(e *Env) *regex.Regexp {
		text := e.text(at, get(e))
		if !e.spend(20 * int64(len(text))) {
			return nil
		}
		re, err := regex.Compile(text)
		if err != nil {
			e.fail(at, "%v", err)
			return nil
		}
		e.spend(regexBuildSteps * int64(re.Size()))
		return re
	}
}
