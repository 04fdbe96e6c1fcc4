package expr

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

type tokenKind uint8

const (
	endToken tokenKind = iota
	literalToken
	wordToken
	symbolToken
)

type token struct {
	kind tokenKind
	at   int
	text string // as written
	// symbol is the operator or punctuation that the token is, with word forms made symbols.
	symbol  string
	literal value
}

// symbols has the longer ones first.
var symbols = strings.Fields("&& || == != <= >= ?: ?. ?[ ![ ^[ $[ ++ -- + - * / % ^ ! < > ? : . , ( ) [ ] { } # @ & | =")

var wordOperators = map[string]string{
	"and": "&&", "or": "||", "not": "!", "eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">=",
	"div": "/", "mod": "%", "matches": "matches",
}

// advance reads the next token into p.token, and returns the one before.
func (p *parser) advance() token {
	previous := p.token
	start := previous.at + len(previous.text)
	rest := strings.TrimLeft(p.source[start:], " \t\r\n")
	p.token = token{at: len(p.source) - len(rest)}
	first, _ := utf8.DecodeRuneInString(rest)
	switch {
	case rest == "":
	case first == '\'' || first == '"':
		p.lexString(rest)
	case isDigit(first):
		p.lexNumber(rest)
	case isLetter(first) && !strings.HasPrefix(rest, "$["):
		word := rest[:span(rest, 0, func(c rune) bool { return isLetter(c) || isDigit(c) })]
		p.token.kind, p.token.text, p.token.symbol = wordToken, word, wordOperators[lowerASCII(word)]
	default:
		for _, symbol := range symbols {
			if strings.HasPrefix(rest, symbol) {
				p.token.kind, p.token.text, p.token.symbol = symbolToken, symbol, symbol
				return previous
			}
		}
		p.fail(p.token.at, "unexpected character %+q", first)
	}
	return previous
}

// lexString knows one escape: a doubled quote.
func (p *parser) lexString(rest string) {
	quote := rest[:1]
	for end := 1; ; end++ {
		closing := strings.Index(rest[end:], quote)
		if closing < 0 {
			p.fail(p.token.at, "expected a closing %s for this string", quote)
			return
		}
		if end += closing + 1; !strings.HasPrefix(rest[end:], quote) {
			p.setLiteral(rest[:end], textValue(strings.ReplaceAll(rest[1:end-1], quote+quote, quote)))
			return
		}
	}
}

func (p *parser) lexNumber(rest string) {
	if hasAt(rest, 0, "0") && hasAt(rest, 1, "xX") {
		p.lexInteger(rest, 2, span(rest, 2, func(c rune) bool { return strings.ContainsRune("0123456789abcdefABCDEF", c) }), 16)
		return
	}
	whole := span(rest, 0, isDigit)
	end := whole
	if hasAt(rest, end, ".") && hasAt(rest, end+1, "0123456789") {
		end = span(rest, end+1, isDigit)
	}
	// As in Spring, an e after digits always starts an exponent.
	if hasAt(rest, end, "eE") {
		if end++; hasAt(rest, end, "+-") {
			end++
		}
		end = span(rest, end, isDigit)
	}
	digits, bits := rest[:end], 64
	if hasAt(rest, end, "fF") {
		bits = 32
	}
	if hasAt(rest, end, "fFdD") {
		end++
	}
	if end == whole {
		p.lexInteger(rest, 0, end, 10)
		return
	}
	f, err := strconv.ParseFloat(digits, bits)
	if err != nil {
		p.fail(p.token.at, "malformed or too large number")
		return
	}
	p.setLiteral(rest[:end], doubleValue(f))
}

func (p *parser) lexInteger(rest string, start, end, base int) {
	n, err := strconv.ParseInt(rest[start:end], base, 64)
	switch {
	case err != nil:
		p.fail(p.token.at, "malformed or too large number")
	case hasAt(rest, end, "lL"):
		p.setLiteral(rest[:end+1], value{kind: longKind, n: n})
	case !fitsInt(n):
		p.fail(p.token.at, "%d is too large for an int: write %dL", n, n)
	default:
		p.setLiteral(rest[:end], integerValue(n))
	}
}

func (p *parser) setLiteral(text string, v value) {
	p.token.kind, p.token.text, p.token.literal = literalToken, text, v
}

// span gives the end of the run of characters that starts at from.
func span(s string, from int, belongs func(rune) bool) int {
	if n := strings.IndexFunc(s[from:], func(c rune) bool { return !belongs(c) }); n >= 0 {
		return from + n
	}
	return len(s)
}

func hasAt(s string, i int, anyOf string) bool {
	return i < len(s) && strings.IndexByte(anyOf, s[i]) >= 0
}

func isDigit(c rune) bool { return '0' <= c && c <= '9' }

// isLetter uses fixed blocks of scripts, because Unicode's tables change with Go's version. They
// leave out the spaces and quotes that come along when text is pasted.
func isLetter(c rune) bool {
	switch c {
	case '_', '$':
		return true
	case '×', '÷', 0x34f, 0x61c, 0x115f, 0x1160, 0x1680, 0x180e, 0x3164:
		return false
	}
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' ||
		0xc0 <= c && c <= 0x2af || 0x300 <= c && c <= 0x1fff || 0x3040 <= c && c <= 0xd7a3
}

func lowerASCII(s string) string {
	return strings.Map(func(c rune) rune {
		if 'A' <= c && c <= 'Z' {
			return c + 'a' - 'A'
		}
		return c
	}, s)
}
