package regex

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// javaDot is what Java's "." matches: all but its five line terminators.
const javaDot = `[^\n\r\x{85}\x{2028}\x{2029}]`

type flags struct{ ignoreCase, dotAll, multiline bool }

// extent is how much a piece of a pattern grows to.
type extent struct {
	size    int
	repeats int // the largest product of nested counts
}

// rewriter reads a pattern and writes its plain form. The first error sticks and ends the input.
type rewriter struct {
	pattern string
	at      int
	depth   int
	flags   flags
	out     strings.Builder
	err     *SyntaxError
}

// Rewrite checks a pattern and returns its plain form. The error is a *SyntaxError.
func Rewrite(pattern string) (Plain, error) {
	r := rewriter{pattern: pattern}
	switch {
	case len(pattern) > maxLength:
		r.fail("longer than %d bytes", maxLength)
	case !utf8.ValidString(pattern):
		r.fail("not UTF-8")
	}
	whole := r.alternatives()
	if r.more() {
		r.fail("')' closes no group")
	}
	if r.err != nil {
		return Plain{}, r.err
	}
	return Plain{Text: r.out.String(), Size: whole.size + 1}, nil
}

func (r *rewriter) fail(format string, args ...any) {
	if r.err == nil {
		r.err = &SyntaxError{Offset: r.at, Message: fmt.Sprintf(format, args...)}
	}
	r.at = len(r.pattern)
}

func (r *rewriter) more() bool { return r.at < len(r.pattern) }

func (r *rewriter) sees(text string) bool { return strings.HasPrefix(r.pattern[r.at:], text) }

func (r *rewriter) take(text string) bool {
	if !r.sees(text) {
		return false
	}
	r.at += len(text)
	return true
}

func (r *rewriter) next() rune {
	c, width := utf8.DecodeRuneInString(r.pattern[r.at:])
	r.at += width
	return c
}

// until takes the text before the next end, and end itself.
func (r *rewriter) until(end string) string {
	text, _, found := strings.Cut(r.pattern[r.at:], end)
	if !found {
		r.fail("expected '%s'", end)
		return ""
	}
	r.at += len(text) + len(end)
	return text
}

func (r *rewriter) alternatives() extent {
	total := extent{repeats: 1}
	for r.more() && !r.sees(")") {
		piece := extent{size: 1}
		if r.take("|") {
			r.out.WriteByte('|')
		} else if piece = r.atom(); piece.size > 0 {
			piece = r.quantified(piece)
		}
		total = extent{total.size + piece.size, max(total.repeats, piece.repeats)}
		if total.size > maxSize || total.repeats > maxRepeat {
			r.fail("repeats too much")
			return extent{1, 1}
		}
	}
	return total
}

// atom returns a size of 0 for what writes nothing, and so cannot be repeated.
func (r *rewriter) atom() extent {
	if strings.IndexByte("*+?{", r.pattern[r.at]) >= 0 {
		r.fail("'%c' has nothing to repeat", r.pattern[r.at])
		return extent{}
	}
	size := 1
	switch c := r.next(); {
	case c == '(':
		return r.group()
	case c == '[':
		size = r.class()
	case c == '\\':
		size = r.escape()
	case c == '.' && r.flags.dotAll:
		r.out.WriteString(`(?s:.)`)
	case c == '.':
		r.out.WriteString(javaDot)
	case (c == '^' || c == '$') && r.flags.multiline:
		r.out.WriteString(`(?m:` + string(c) + `)`)
	case c == '^':
		r.out.WriteString(`(?:\A)`)
	case c == '$':
		r.out.WriteString(`(?:\z)`)
	default:
		r.literal(c)
	}
	return extent{size, 1}
}

func (r *rewriter) literal(c rune) {
	r.out.WriteByte('[')
	r.span(c, c)
	r.out.WriteByte(']')
}

func (r *rewriter) escape() int {
	for _, anchor := range [...]string{"A", "z", "b", "B"} {
		if r.take(anchor) {
			r.out.WriteString(`(?:\` + anchor + `)`)
			return 1
		}
	}
	if r.take("Q") {
		quoted, _, _ := strings.Cut(r.pattern[r.at:], `\E`)
		r.at += len(quoted)
		r.take(`\E`)
		for _, c := range quoted {
			r.literal(c)
		}
		return len(quoted)
	}
	r.out.WriteByte('[')
	size := r.namedClass()
	if size == 0 {
		c := r.escapedRune()
		r.span(c, c)
	}
	r.out.WriteByte(']')
	return max(size, 1)
}

func (r *rewriter) group() extent {
	outer := r.flags
	switch {
	case r.sees("?=") || r.sees("?!") || r.sees("?<=") || r.sees("?<!") || r.sees("?>"):
		r.fail("RE2 has no lookaround or atomic groups")
	case r.take("?<") || r.take("?P<"):
		if name := r.until(">"); name == "" || strings.ContainsFunc(name, func(c rune) bool { return !isWord(c) }) {
			r.fail("expected a group name")
		}
	case r.take("?"):
		r.setFlags()
		if r.take(")") {
			return extent{}
		}
		if !r.take(":") {
			r.fail("expected ':', ')' or one of the flags i, m and s")
		}
	}
	if r.depth++; r.depth > maxDepth {
		r.fail("groups nest more than %d deep", maxDepth)
	}
	r.out.WriteString("(?:")
	inner := r.alternatives()
	if !r.take(")") {
		r.fail("expected ')'")
	}
	r.out.WriteByte(')')
	r.depth--
	r.flags = outer
	return extent{inner.size + 1, inner.repeats}
}

func (r *rewriter) setFlags() {
	for on := true; ; {
		switch {
		case r.take("i"):
			r.flags.ignoreCase = on
		case r.take("s"):
			r.flags.dotAll = on
		case r.take("m"):
			r.flags.multiline = on
		case on && r.take("-"):
			on = false
		default:
			return
		}
	}
}

func (r *rewriter) quantified(piece extent) extent {
	switch {
	case r.take("*") || r.take("+") || r.take("?"):
		r.out.WriteByte(r.pattern[r.at-1])
		piece.size++
	case r.take("{"):
		times := max(r.counts(), 1)
		piece = extent{(piece.size + 1) * times, piece.repeats * times}
	default:
		return piece
	}
	if r.take("?") {
		r.out.WriteByte('?')
	} else if r.sees("+") {
		r.fail("RE2 has no possessive quantifiers")
	}
	return piece
}

// counts rewrites the rest of {n}, {n,} or {n,m} and returns the larger number.
func (r *rewriter) counts() int {
	from, to, ranged := strings.Cut(r.until("}"), ",")
	least := r.count(from)
	if ranged && to == "" {
		fmt.Fprintf(&r.out, "{%d,}", least)
		return least
	}
	most := least
	if ranged {
		most = r.count(to)
	}
	if most < least {
		r.fail("the counts are out of order")
	}
	fmt.Fprintf(&r.out, "{%d,%d}", least, most)
	return most
}

func (r *rewriter) count(digits string) int {
	n, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || n > maxRepeat {
		r.fail("expected a count from 0 to %d", maxRepeat)
		return 0
	}
	return int(n)
}

func isWord(c rune) bool {
	return c == '_' || '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
}
