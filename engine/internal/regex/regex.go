// Package regex holds the regular expressions of rules: RE2 syntax with Java's meaning.
//
// Whether a pattern is accepted is a verdict of the log, so this package decides it and Go's
// parser does not. An accepted pattern is rewritten into a plain form, with every class spelt
// out and no capturing group, and only that form reaches package regexp.
package regex

import (
	"fmt"
	"regexp"
	"sync"
)

// Limits of the log format.
const (
	maxLength = 1000 // bytes of pattern
	maxRepeat = 1000 // product of nested {n,m} counts
	maxDepth  = 64   // nested groups
	maxSize   = 10000
)

// SyntaxError says why a pattern is refused.
type SyntaxError struct {
	Offset  int // bytes into the pattern
	Message string
}

func (e *SyntaxError) Error() string {
	return fmt.Sprintf("%s, %d bytes into the regular expression", e.Message, e.Offset)
}

// Plain is an accepted pattern, rewritten for package regexp.
type Plain struct {
	Text string
	// Size estimates the states of its automaton, and so the work for each byte matched.
	Size int
}

// Regexp matches whole strings. It builds its automaton on first use, so that replaying a log
// does not pay for rules that were later replaced.
type Regexp struct {
	size     int
	compiled func() (*regexp.Regexp, error)
}

// Compile checks a pattern and prepares it for matching.
func Compile(pattern string) (*Regexp, error) {
	plain, err := Rewrite(pattern)
	if err != nil {
		return nil, err
	}
	return plain.Regexp(), nil
}

// Regexp prepares rewritten text, which the caller may have joined and put in capturing groups.
func (p Plain) Regexp() *Regexp {
	return &Regexp{size: p.Size, compiled: sync.OnceValues(func() (*regexp.Regexp, error) {
		return regexp.Compile(`\A(?:` + p.Text + `)\z`)
	})}
}

// Size estimates the states of the automaton.
func (r *Regexp) Size() int { return r.size }

// Cost bounds the work of matching s, in steps of a few tens of nanoseconds.
func (r *Regexp) Cost(s string) int64 { return 4 + int64(r.size)*int64(len(s)+1)/4 }

// Match reports whether all of s matches. It fails only if package regexp refuses the plain form.
func (r *Regexp) Match(s string) (bool, error) {
	re, err := r.compiled()
	if err != nil {
		return false, err
	}
	return re.MatchString(s), nil
}

// Groups returns what the capturing groups matched in s, or nil if s does not match.
func (r *Regexp) Groups(s string) []string {
	re, err := r.compiled()
	if err != nil {
		return nil
	}
	if found := re.FindStringSubmatch(s); found != nil {
		return found[1:]
	}
	return nil
}
