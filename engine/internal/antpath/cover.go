package antpath

import "slices"

// Covers reports whether p matches every path that other matches. It may miss a cover that hangs
// on what two regular expressions mean, but never claims a false one.
func (p *Pattern) Covers(other *Pattern) bool {
	wide, narrow := p.segments, other.segments
	next, at, retryNext, retryAt := 0, 0, -1, 0
	for at < len(narrow) {
		switch {
		case next < len(wide) && wide[next].kind == anyDepth:
			next++
			retryNext, retryAt = next, at
		case next < len(wide) && wide[next].covers(&narrow[at], next == len(wide)-1, at == len(narrow)-1):
			next, at = next+1, at+1
		case retryNext < 0:
			return false
		default:
			retryAt++
			next, at = retryNext, retryAt
		}
	}
	return !slices.ContainsFunc(wide[next:], func(s segment) bool { return s.kind != anyDepth })
}

func (s *segment) covers(other *segment, last, otherLast bool) bool {
	switch other.kind {
	case anyDepth:
		return false
	case literal:
		return new(matcher).segment(s, other.text, last)
	case star:
		if otherLast { // it matches the empty segment too
			return s.kind == star && last
		}
	case variable, mixed:
	}
	return s.kind == star || s.kind == variable || s.kind == mixed && other.kind == mixed && s.text == other.text
}

// WithSlash returns the pattern with a slash added, or nil if it already ends in / or /**.
func (p *Pattern) WithSlash() *Pattern {
	if last := p.segments[len(p.segments)-1]; last.kind == anyDepth || last.kind == literal && last.text == "" {
		return nil
	}
	return &Pattern{segments: append(slices.Clip(p.segments), segment{}), names: p.names}
}
