package regex

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// asciiClasses lists each class as pairs of first and last character, in order.
var asciiClasses = map[string]string{
	"alnum": "09AZaz", "alpha": "AZaz", "ascii": "\x00\x7f", "blank": "\t\t  ",
	"cntrl": "\x00\x1f\x7f\x7f", "digit": "09", "graph": "!~", "lower": "az", "print": " ~",
	"punct": "!/:@[`{~", "space": "\t\r  ", "upper": "AZ", "word": "09AZ__az", "xdigit": "09AFaf",
}

// javaClasses are the names under which Java's \p{...} has the ASCII classes.
var javaClasses = strings.Fields("Alnum Alpha ASCII Blank Cntrl Digit Graph Lower Print Punct Space Upper XDigit")

// unicodeClasses is fixed here because Go's list grows.
var unicodeClasses = strings.Fields(`L Ll Lm Lo Lt Lu M Mc Me Mn N Nd Nl No P Pc Pd Pe Pf Pi Po Ps
	S Sc Sk Sm So Z Zl Zp Zs Cc Cf Co
	Arabic Cyrillic Devanagari Greek Han Hangul Hebrew Hiragana Katakana Latin Thai`)

// unicodeClassSize reflects the hundreds of ranges in a Unicode class.
const unicodeClassSize = 10

// class rewrites the rest of [...] and returns its size.
func (r *rewriter) class() int {
	r.out.WriteByte('[')
	if r.take("^") {
		r.out.WriteByte('^')
	}
	size := 1
	for first := true; r.err == nil && (first || !r.take("]")); first = false {
		size += r.classMember() - 1
	}
	r.out.WriteByte(']')
	return size
}

func (r *rewriter) classMember() int {
	if r.take("[:") {
		negated := r.take("^")
		pairs, known := asciiClasses[r.until(":]")]
		if !known {
			r.fail("unknown character class")
		}
		r.spans(pairs, negated)
		return 1
	}
	if start := r.at; r.take(`\`) {
		if size := r.namedClass(); size > 0 {
			return size
		}
		r.at = start
	}
	first := r.classRune()
	last := first
	if !r.sees("-]") && r.take("-") {
		if last = r.classRune(); last < first {
			r.fail("the range is out of order")
		}
	}
	r.span(first, last)
	return 1
}

func (r *rewriter) classRune() rune {
	switch {
	case !r.more():
		r.fail("expected ']'")
	case r.sees("[") || r.sees("&&"):
		r.fail(`Java and RE2 read '[' and '&&' in a class differently: put \ before the character`)
	case r.take(`\`):
		return r.escapedRune()
	}
	return r.next()
}

// namedClass writes the members of \d, \p{L} and the like, whose backslash is already taken.
// It returns their size, or 0 if the escape is no class.
func (r *rewriter) namedClass() int {
	for _, short := range [...][3]string{{"d", "D", "digit"}, {"s", "S", "space"}, {"w", "W", "word"}} {
		if negated := r.take(short[1]); negated || r.take(short[0]) {
			r.spans(asciiClasses[short[2]], negated)
			return 1
		}
	}
	negated := r.take("P")
	if !negated && !r.take("p") {
		return 0
	}
	var name string
	if r.take("{") {
		name = r.until("}")
	} else {
		name = string(r.next())
	}
	if slices.Contains(javaClasses, name) {
		r.spans(asciiClasses[strings.ToLower(name)], negated)
		return 1
	}
	if !slices.Contains(unicodeClasses, name) {
		r.fail("unknown character class")
	}
	letter := 'p'
	if negated {
		letter = 'P'
	}
	if r.flags.ignoreCase && (name == "Ll" || name == "Lu" || name == "Lt") {
		r.fail(`(?i) makes \p{%s} ambiguous: use \p{L}`, name)
	}
	fmt.Fprintf(&r.out, `\%c{%s}`, letter, name)
	return unicodeClassSize
}

// escapedRune reads an escape that stands for one character, whose backslash is already taken.
func (r *rewriter) escapedRune() rune {
	if !r.more() {
		r.fail(`expected a character after \`)
		return 0
	}
	c := r.next()
	if i := strings.IndexRune("afnrt", c); i >= 0 {
		return rune("\a\f\n\r\t"[i])
	}
	switch {
	case c == 'x' && r.take("{"):
		return r.hexRune(r.until("}"))
	case c == 'x' && r.at+2 <= len(r.pattern):
		r.at += 2
		return r.hexRune(r.pattern[r.at-2 : r.at])
	case '1' <= c && c <= '9':
		r.fail("RE2 has no backreferences")
	case c != '_' && isWord(c) || c >= utf8.RuneSelf:
		r.fail("unknown escape")
	}
	return c
}

func (r *rewriter) hexRune(digits string) rune {
	n, err := strconv.ParseUint(digits, 16, 21)
	if err != nil || !utf8.ValidRune(rune(n)) {
		r.fail("expected a character's number in hexadecimal")
		return 0
	}
	return rune(n)
}

// spans writes an ASCII class, or all that lies outside it.
func (r *rewriter) spans(pairs string, negated bool) {
	if r.flags.ignoreCase && (pairs == "az" || pairs == "AZ") {
		pairs = asciiClasses["alpha"]
	}
	outside := rune(0)
	for i := 0; i < len(pairs); i += 2 {
		first, last := rune(pairs[i]), rune(pairs[i+1])
		if negated {
			r.exactSpan(outside, first-1)
			outside = last + 1
		} else {
			r.exactSpan(first, last)
		}
	}
	if negated {
		r.exactSpan(outside, utf8.MaxRune)
	}
}

// span writes a range of characters. As in Java, (?i) folds ASCII letters only, so that the
// Kelvin sign is no K.
func (r *rewriter) span(first, last rune) {
	r.exactSpan(first, last)
	if r.flags.ignoreCase {
		const shift = 'a' - 'A'
		r.exactSpan(max(first, 'a')-shift, min(last, 'z')-shift)
		r.exactSpan(max(first, 'A')+shift, min(last, 'Z')+shift)
	}
}

func (r *rewriter) exactSpan(first, last rune) {
	if first <= last {
		fmt.Fprintf(&r.out, `\x{%x}-\x{%x}`, first, last)
	}
}
