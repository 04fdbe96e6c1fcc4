package engine

import (
	"fmt"
	"strings"

	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// noteUnknownNames warns where a misspelt name would leave someone's access as it is.
func (ad *advisor) noteUnknownNames(policy *store.Store, op *events.Op) {
	before, denies := len(ad.found), false
	for _, e := range entriesIn(op) {
		if e.Deny != nil {
			denies = true
			ad.noteUnknown(policy, store.KeyOf(e.SID))
		}
	}
	switch op.Kind {
	case events.UserDelete, events.GroupDelete, events.RoleDelete, events.MemberRemove, events.RoleRevoke, events.RoleExclude, events.EntryRemove:
		for _, key := range principalsIn(op) {
			ad.noteUnknown(policy, key)
		}
	case events.UserPut, events.GroupPut, events.MemberAdd, events.RoleGrant, events.RoleInclude:
		if op.Enabled != nil && !*op.Enabled {
			if !ad.freed[op.User] {
				ad.noteUnknown(policy, store.User.Named(op.User))
			}
		} else if len(ad.unknown) > 0 {
			// A careful writer puts a deny before the memberships that it concerns.
			for _, key := range principalsIn(op) {
				delete(ad.unknown, key)
			}
		}
	case events.TypePut:
		if denies || len(op.Entries) == 0 {
			ad.noteUnknownType(policy, op.Type)
		}
	case events.ACLDelete, events.EntryAdd:
		if objectType, _ := op.Object.Split(); op.Kind == events.ACLDelete || op.Create && denies && len(ad.found) == before {
			ad.noteUnknownType(policy, objectType)
		}
	}
}

func (ad *advisor) noteUnknown(policy *store.Store, key store.Key) {
	// Anonymous callers hold their role whether or not the policy names it.
	known := policy.Principals.Find(key) != nil || key == store.Role.Named(anonymousRole)
	if known || ad.unknown[key] || !ad.hasRoom(events.UnknownName) {
		return
	}
	if ad.unknown == nil {
		ad.unknown = map[store.Key]bool{}
	}
	ad.unknown[key] = true
	message := fmt.Sprintf("the policy did not know %s%s", quote(key.SID()), didYouMean(string(nearPrincipal(&policy.Principals, key))))
	ad.found = append(ad.found, finding{Warning: events.Warning{Code: events.UnknownName, Op: ad.op, Message: message}, unknown: key})
}

func (ad *advisor) noteUnknownType(policy *store.Store, name string) {
	as := &policy.ACLs
	if as.Find(name) != nil || firstOfType(as, name) != nil {
		return
	}
	var near string
	if ad.counts[events.UnknownName] < mostPerCode {
		near = nearType(as, name)
	}
	ad.warn(events.UnknownName, "the policy did not know the type %s%s", quote(name), didYouMean(near))
}

// firstOfType gives nil if no object of the type has an ACL.
func firstOfType(as *store.ACLs, name string) *store.ACL {
	for id := range as.Sorted().From(as.Seek(as.Sorted(), name+":")) {
		if a := as.Get(id); strings.HasPrefix(a.Name(), name+":") {
			return a
		}
		break
	}
	return nil
}

func nearType(as *store.ACLs, name string) string {
	near, tried := nearest{to: name}, 0
	for other := range typesFrom(as, "") {
		if tried++; tried > mostCompared {
			break
		}
		near.offer(other)
	}
	return near.name
}

func didYouMean(name string) string {
	if name == "" {
		return ""
	}
	return ": did you mean " + quote(name) + "?"
}

// mostCompared bounds the search for a near name, so that a warning costs the same in a policy of any size.
const mostCompared = 256

// nearPrincipal looks among the neighbours in name order, where all but a slip in the first letters ends up.
func nearPrincipal(ps *store.Principals, key store.Key) events.SID {
	bare, _ := strings.CutPrefix(strings.TrimSpace(key.Name), key.Kind.String()+":")
	for _, kind := range [...]store.Kind{key.Kind, store.User, store.Group, store.Role} {
		for _, name := range [...]string{bare, strings.ToLower(bare), strings.ToUpper(bare), "ROLE_" + strings.ToUpper(bare)} {
			if p := ps.Find(kind.Named(name)); p != nil && p.Key != key {
				return p.SID()
			}
		}
	}
	all, near := ps.Sorted(), nearest{to: key.Name}
	first := max(ps.Seek(all, key)-mostCompared/2, ps.Seek(all, key.Kind.Named("")))
	tried := 0
	for id := range all.From(first) {
		p := ps.Get(id)
		if tried++; p.Kind != key.Kind || tried > mostCompared {
			break
		}
		if p.Key != key {
			near.offer(p.Name)
		}
	}
	if near.name == "" {
		return ""
	}
	return key.Kind.Named(near.name).SID()
}

// nearest keeps the first of the names that take the fewest slips to reach.
type nearest struct {
	to, name string
	slips    int
}

func (n *nearest) offer(name string) {
	most := min(len(n.to)/3, 2)
	if n.name != "" {
		most = n.slips - 1
	}
	for slips := 0; slips <= most; slips++ {
		if withinSlips(n.to, name, slips) {
			n.name, n.slips = name, slips
			return
		}
	}
}

// withinSlips counts a byte that is added, dropped, changed or swapped with the next, and ignores ASCII letter case.
func withinSlips(a, b string, slips int) bool {
	if max(len(a)-len(b), len(b)-len(a)) > slips {
		return false
	}
	for a != "" && b != "" && sameLetter(a[0], b[0]) {
		a, b = a[1:], b[1:]
	}
	switch {
	case a == "" || b == "":
		return true
	case slips == 0:
		return false
	}
	swapped := len(a) > 1 && len(b) > 1 && sameLetter(a[0], b[1]) && sameLetter(a[1], b[0])
	return withinSlips(a[1:], b[1:], slips-1) || withinSlips(a[1:], b, slips-1) || withinSlips(a, b[1:], slips-1) ||
		swapped && withinSlips(a[2:], b[2:], slips-1)
}

func sameLetter(a, b byte) bool { return a == b || a^b == 'a'-'A' && 'a' <= a|b && a|b <= 'z' }
