package regex

import (
	"regexp"
	"strings"
	"testing"
)

func TestMatchesAsJavaDoes(t *testing.T) {
	for _, c := range []struct{ pattern, yes, no string }{
		{`al`, "al", "alpha"},
		{`a|b`, "b", "ab"},
		{`^a.*t$`, "alphabet", "alphabet\n"},
		{`.`, "😀", "\r"},
		{`a.b`, "a b", "a\u2028b"},
		{`(?s)a.b`, "a\nb", "ab"},
		{`\s`, "\v", "\u00a0"},
		{`\S+`, "é", "a\vb"},
		{`(?i)k|s`, "S", "\u212a"},
		{`(?i)[^a-c]`, "d", "B"},
		{`(?i:a)b`, "Ab", "AB"},
		{`((?i)a)b`, "Ab", "AB"},
		{`(?i)a(?-i)b`, "Ab", "AB"},
		{`\w{4,5}`, "ab_1", "abcdef"},
		{`[]a-]+`, "]-a", "b"},
		{`[\w-.]+`, "a-b.c", "a,b"},
		{`[^\W\d]`, "a", "1"},
		{`\Qa.b\E+`, "a.bb", "aXb"},
		{`\p{Lu}\pL\P{L}`, "Éa1", "éa1"},
		{`\p{Alpha}[[:^digit:]]`, "a-", "é-"},
		{`\x41\x{1F600}\t\.`, "A😀\t.", "A😀\tx"},
		{`(?<year>\d{4})-\d{2,}?`, "2026-123", "2026-1"},
		{`(?m)a$\n^b`, "a\nb", "ab"},
		{``, "", "a"},
	} {
		re, err := Compile(c.pattern)
		if err != nil {
			t.Errorf("%s: %v", c.pattern, err)
			continue
		}
		for text, want := range map[string]bool{c.yes: true, c.no: false} {
			if got, err := re.Match(text); got != want || err != nil {
				t.Errorf("%q matches %s = %v, %v", text, c.pattern, got, err)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	for pattern, want := range map[string]string{
		`(`: "expected ')'", `)`: "closes no group", `[a`: "expected ']'", `[`: "expected ']'",
		`*a`: "nothing to repeat", `a**`: "nothing to repeat", `(?i)*`: "nothing to repeat",
		`a*+`: "possessive", `(?=a)`: "lookaround", `(a)\1`: "backreferences", `\`: "after",
		`[a-z&&[^b]]`: "differently", `[a[b]]`: "differently", `[z-a]`: "out of order",
		`a{2,1}`: "out of order", `a{,2}`: "count", `a{1001}`: "count", `(a{50}){50}`: "too much",
		`\p{Kawi}`: "unknown character class", `\h`: "unknown escape", `(?x)a`: "flags", `\x{d800}`: "hexadecimal",
		"\xff": "UTF-8", strings.Repeat("a", 1001): "longer", strings.Repeat("(", 65): "deep",
	} {
		if _, err := Compile(pattern); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: got %v, want %q", pattern, err, want)
		}
	}
}

// Go must accept the plain form of all that Rewrite accepts, and on printable ASCII the plain
// form must mean what Go takes the original to mean.
func FuzzRewrite(f *testing.F) {
	for _, seed := range []string{`(?i)a[b-d]+|\d{2,3}`, `[^\w.]*?\Qa+\E`, `(?:a|(b))\b$`, `\p{L}[[:upper:]]`} {
		f.Add(seed, "aB1")
	}
	padded := regexp.MustCompile(`[{,]0\d`) // a count to Java, plain text to Go
	f.Fuzz(func(t *testing.T, pattern, text string) {
		re, err := Compile(pattern)
		if err != nil {
			return
		}
		got, err := re.Match(text)
		if err != nil {
			t.Fatalf("accepted %q, but: %v", pattern, err)
		}
		original, err := regexp.Compile(`\A(?:` + pattern + `)\z`)
		exotic := strings.ContainsFunc(pattern+text, func(c rune) bool { return c < ' ' || c > '~' })
		if err != nil || exotic || padded.MatchString(pattern) || strings.Contains(pattern, `\x{`) {
			return
		}
		if want := original.MatchString(text); got != want {
			t.Fatalf("%q matches %q = %v, want %v", text, pattern, got, want)
		}
	})
}
