package antpath

import "strings"

// MatchName reports whether a method name matches a glob, in which * stands for any text, dots
// included. Given another glob for the name, it reports whether the first covers the second.
func MatchName(glob, name string) bool {
	head, glob, wild := strings.Cut(glob, "*")
	if !wild {
		return name == head
	}
	name, found := strings.CutPrefix(name, head)
	for found {
		var part string
		if part, glob, wild = strings.Cut(glob, "*"); !wild {
			return strings.HasSuffix(name, part)
		}
		_, name, found = strings.Cut(name, part)
	}
	return false
}

// NameIndex finds the first of a list of globs that matches a method name.
type NameIndex struct {
	globs []string
	exact map[string]int
	// byPrefix files each glob with a * under its text up to the last dot before that *.
	byPrefix map[string][]int
}

// NewNameIndex indexes globs, which it keeps.
func NewNameIndex(globs []string) *NameIndex {
	x := &NameIndex{globs: globs, exact: map[string]int{}, byPrefix: map[string][]int{}}
	for i, glob := range globs {
		if head, _, wild := strings.Cut(glob, "*"); wild {
			prefix := head[:strings.LastIndexByte(head, '.')+1]
			x.byPrefix[prefix] = append(x.byPrefix[prefix], i)
		} else if _, taken := x.exact[glob]; !taken {
			x.exact[glob] = i
		}
	}
	return x
}

// First returns the position of the first glob that matches, or -1.
func (x *NameIndex) First(name string) int {
	best, found := x.exact[name]
	if !found {
		best = len(x.globs)
	}
	for end := len(name); end >= 0; end-- {
		if end > 0 && name[end-1] != '.' {
			continue
		}
		for _, i := range x.byPrefix[name[:end]] {
			if i >= best {
				break
			}
			if MatchName(x.globs[i], name) {
				best = i
			}
		}
	}
	if best == len(x.globs) {
		return -1
	}
	return best
}
