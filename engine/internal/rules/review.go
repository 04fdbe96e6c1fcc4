package rules

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/authz-node/authz/engine/internal/expr"
	"github.com/authz-node/authz/internal/text/wire"
)

// StrictChanges has a sentence for each rule that could answer differently in a strict namespace. It is told whether some
// entry's condition could.
func (set *Set) StrictChanges(rolePrefix string, conditionsChange bool) (changes []string) {
	for i := 0; set != nil && i < len(set.Rules); i++ {
		if reasons := set.reasonsToChange(i, rolePrefix, conditionsChange); len(reasons) > 0 {
			changes = append(changes, fmt.Sprintf("%s could answer differently: %s", set.label(i), strings.Join(reasons, "; ")))
		}
	}
	return changes
}

func (set *Set) reasonsToChange(i int, rolePrefix string, conditionsChange bool) (reasons []string) {
	r, checksPermissions := &set.Rules[i], false
	for field, program := range r.programs() {
		setting := expr.Setting{RolePrefix: rolePrefix}
		if set.Paths != nil {
			setting.Captures = r.Route.Pattern.Names()
		} else if field == "access" {
			setting.List = r.FilterArg
		}
		review := program.ReviewStrict(setting)
		for _, failure := range review.Failures {
			reasons = append(reasons, field+" "+failure)
		}
		checksPermissions = checksPermissions || review.ChecksPermissions
	}
	for _, v := range set.Voters {
		if v.Arg == "" || !slices.ContainsFunc(r.Attributes, func(attribute string) bool { return v.Knows(attribute, rolePrefix) }) {
			continue
		}
		if checksPermissions = true; set.Paths == nil || !slices.Contains(r.Route.Pattern.Names(), v.Arg) {
			reasons = append(reasons, fmt.Sprintf("an ACL voter denies, and no longer abstains, if its variable %s is absent or null", wire.Quote(v.Arg)))
		}
	}
	if checksPermissions && conditionsChange {
		reasons = append(reasons, "it checks permissions, and the when of some entries could answer differently")
	}
	if earlier := set.firstWithASay(i); earlier >= 0 {
		reasons = append(reasons, fmt.Sprintf("earlier rules, such as %s, must allow a request too if they match it but for letter case, Unicode normalisation, a final slash or HEAD",
			set.label(earlier)))
	}
	return reasons
}

// firstWithASay gives the first earlier rule that strict routing may let refuse what rule i allows, or -1.
func (set *Set) firstWithASay(i int) int {
	r := &set.Rules[i]
	if set.Paths == nil || r.strictness() == closed {
		return -1
	}
	return set.Paths.FirstResembled(i, func(j int) bool {
		earlier := &set.Rules[j]
		always := earlier.Attributes == nil && earlier.strictness() == openToAll
		alike := earlier.sameGuardAs(r) && len(earlier.Route.Pattern.Names())+len(r.Route.Pattern.Names()) == 0
		// A request without a host is refused by any rule with hosts.
		return !always && !alike || earlier.Hosts != nil && r.Hosts == nil
	})
}

// FirstWith names the first rule that has an expression of some sort, or is empty.
func (set *Set) FirstWith(such func(*expr.Program) bool) string {
	for label := range set.AllWith(such) {
		return label
	}
	return ""
}

// AllWith names the rules that have an expression of some sort.
func (set *Set) AllWith(such func(*expr.Program) bool) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := 0; set != nil && i < len(set.Rules); i++ {
			found := false
			for _, program := range set.Rules[i].programs() {
				found = found || such(program)
			}
			if found && !yield(set.label(i)) {
				return
			}
		}
	}
}
