package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/authz-node/authz/engine/internal/antpath"
	"github.com/authz-node/authz/events"
)

// LintRules warns of what a rules.put allows but its author can hardly have meant: a rule that earlier ones hide, an
// attribute that no voter knows, and a strict /a that leaves /a/ to a looser rule. It has nothing to say about any
// other op, or one that would be refused.
func LintRules(op *events.Op, rolePrefix string) []string {
	if op.Kind != events.RulesPut {
		return nil
	}
	set, _ := compileRules(op)
	if set == nil {
		return nil
	}
	var warnings []string
	for i := range set.rules {
		warn := func(format string, args ...any) {
			warnings = append(warnings, fmt.Sprintf("%s %s ", op.Scope, set.label(i))+fmt.Sprintf(format, args...))
		}
		if earlier := set.hiding(i); earlier >= 0 {
			warn("never decides, because %s matches first", set.label(earlier))
		} else if looser := set.takingSlash(i); looser >= 0 {
			path := set.rules[i].Path
			warn("leaves %s to the looser %s: add a rule for it, or write %s", quote(path+"/"), set.label(looser), quote(path+"/**"))
		}
		for _, attribute := range set.rules[i].Attributes {
			if !slices.ContainsFunc(set.voters, func(v voter) bool { return v.knows(attribute, rolePrefix) }) {
				warn("has the attribute %s, which no voter knows: a role starts with %s, and an expression goes in access", quote(attribute), quote(rolePrefix))
			}
		}
	}
	return warnings
}

func (set *ruleSet) label(i int) string {
	return fmt.Sprintf("rule %d (%s)", i, quote(set.rules[i].Path+set.rules[i].Method))
}

// hiding gives the earlier rule with which nothing is left for rule i to match, or -1.
func (set *ruleSet) hiding(i int) int {
	r := &set.rules[i]
	if set.names != nil {
		return slices.IndexFunc(set.rules[:i], func(earlier rule) bool { return antpath.MatchName(earlier.Method, r.Method) })
	}
	open := slices.Clone(r.Methods)
	for j := range i {
		if earlier := &set.rules[j].route; earlier.Pattern.Covers(r.route.Pattern) {
			if open = slices.DeleteFunc(open, earlier.Takes); earlier.Methods == nil || r.Methods != nil && len(open) == 0 {
				return j
			}
		}
	}
	return -1
}

// takingSlash gives a looser rule that decides rule i's path with a slash added, or -1.
func (set *ruleSet) takingSlash(i int) int {
	r := &set.rules[i]
	if set.paths == nil || r.strictness() == openToAll {
		return -1
	}
	slashed := r.route.Pattern.WithSlash()
	if slashed == nil {
		return -1
	}
	open := slices.Clone(r.Methods)
	for j := range set.rules {
		other := &set.rules[j]
		if !other.route.Pattern.Covers(slashed) || r.Methods != nil && !slices.ContainsFunc(open, other.route.Takes) {
			continue
		}
		if deliberate := slashed.Covers(other.route.Pattern); !deliberate && other.mayBeLooserThan(r) {
			return j
		}
		if open = slices.DeleteFunc(open, other.route.Takes); other.Methods == nil {
			break
		}
	}
	return -1
}

type strictness int

const (
	openToAll strictness = iota
	openToUsers
	guarded
	closed
)

func (r *rule) strictness() strictness {
	guard := strings.Join(r.Attributes, " ") + strings.TrimSuffix(r.Access, "()")
	switch {
	case guard == isAnonymously || r.Attributes == nil && r.access != nil && r.access.Always(true):
		return openToAll
	case r.Attributes == nil && r.access != nil && r.access.Always(false):
		return closed
	case guard == isRemembered || guard == "isAuthenticated" || guard == "authenticated":
		return openToUsers
	}
	return guarded
}

// mayBeLooserThan takes any two different guards to let in someone whom the other keeps out.
func (r *rule) mayBeLooserThan(strict *rule) bool {
	if r.strictness() == guarded && strict.strictness() == guarded {
		return r.Access != strict.Access || !slices.Equal(r.Attributes, strict.Attributes)
	}
	return r.strictness() < strict.strictness()
}
