package expr

import (
	"math"
	"strings"
)

// Spring's own limits on the strings that + and * build.
const (
	maxJoinedText   = 100_000
	maxRepeatedText = 256
)

func sign(at int, operator string, get operand) operand {
	return func(e *Env) value {
		switch v := get(e); {
		case !v.isNumber():
			return e.fail(at, "cannot apply %s to %s", operator, v.kind)
		case operator == "+":
			return v
		case v.kind == doubleKind:
			return doubleValue(-v.double())
		default:
			return e.integers(at, '-', integerValue(0), v)
		}
	}
}

func arithmetic(at int, operator byte, left, right operand) operand {
	return func(e *Env) value {
		switch a, b := left(e), right(e); {
		case a.isInteger() && b.isInteger():
			return e.integers(at, operator, a, b)
		case a.isNumber() && b.isNumber():
			return doubleValue(doubles(operator, a.double(), b.double()))
		case operator == '+' && (a.kind == textKind || b.kind == textKind):
			return e.join(at, e.printed(at, a), e.printed(at, b))
		case operator == '*' && a.kind == textKind && b.kind == intKind:
			return e.repeat(at, a.text, b.n)
		default:
			return e.fail(at, "cannot apply %c to %s and %s", operator, a.kind, b.kind)
		}
	}
}

// integers fails where Java would wrap around.
func (e *Env) integers(at int, operator byte, a, b value) value {
	if b.n == 0 && (operator == '/' || operator == '%') {
		return e.fail(at, "division by zero")
	}
	n, exact := longs(operator, a.n, b.n)
	switch {
	case !exact:
		return e.fail(at, "the result is too large")
	case a.kind == longKind || b.kind == longKind || operator == '^' && n > math.MaxInt32:
		return value{kind: longKind, n: n}
	case !fitsInt(n):
		return e.fail(at, "the result is too large for an int: make an operand long, as in 1000L")
	}
	return integerValue(n)
}

func longs(operator byte, a, b int64) (n int64, exact bool) {
	switch operator {
	case '+':
		return a + b, (a+b > a) == (b > 0)
	case '-':
		return a - b, (a-b < a) == (b > 0)
	case '*':
		return a * b, a == 0 || a*b/a == b && (a != -1 || b != math.MinInt64)
	case '/':
		return a / b, a != math.MinInt64 || b != -1
	case '%':
		return a % b, true
	default: // Spring raises integers as doubles, and cuts off the fraction
		power := math.Pow(float64(a), float64(b))
		return int64(power), math.Abs(power) <= 1<<53
	}
}

func doubles(operator byte, a, b float64) float64 {
	switch operator {
	case '+':
		return a + b
	case '-':
		return a - b
	case '*':
		return a * b
	case '/':
		return a / b
	case '%':
		return math.Mod(a, b)
	default:
		return math.Pow(a, b)
	}
}

func (e *Env) join(at int, a, b string) value {
	if len(a)+len(b) > maxJoinedText {
		return e.fail(at, "the joined string would pass %d bytes", maxJoinedText)
	}
	if !e.spend(2) || !e.spendBytes(2*(len(a)+len(b))) {
		return value{}
	}
	return textValue(a + b)
}

func (e *Env) repeat(at int, text string, times int64) value {
	if times < 0 || int64(len(text))*times > maxRepeatedText {
		return e.fail(at, "a repeated string must have from 0 to %d bytes", maxRepeatedText)
	}
	if !e.spendBytes(maxRepeatedText) {
		return value{}
	}
	return textValue(strings.Repeat(text, int(times)))
}
