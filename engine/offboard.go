package engine

import (
	"fmt"
	"iter"
	"slices"

	"github.com/authz-node/authz/engine/internal/expr"
	"github.com/authz-node/authz/engine/internal/rules"
	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// PlanOffboard asks what a user has and owns, and which mutation comes next in taking it away.
type PlanOffboard struct {
	User string `json:"user"`
	// Heir gets the objects that the user owns, with the user's allows on them. Without one they are left with no owner.
	Heir events.SID `json:"heir,omitzero"`
	// Limit is the most objects that Ops hands over. By default they are as many as fit.
	Limit *int `json:"limit,omitzero"`
}

// Offboarding answers a PlanOffboard. Its lists are sorted.
type Offboarding struct {
	Exists  bool `json:"exists"`
	Enabled bool `json:"enabled"`
	// Groups and Roles are those that the user holds directly, whatever the time.
	Groups []string `json:"groups"`
	Roles  []string `json:"roles"`
	// Manages are the groups that have the user among their managers.
	Manages []string `json:"manages"`
	// Owns has the first 100 of OwnsCount objects.
	Owns      []events.Object `json:"owns"`
	OwnsCount int             `json:"owns_count"`
	// Entries has the first 100 of the EntriesCount objects and types whose ACLs have an entry for the user.
	Entries      []string `json:"entries"`
	EntriesCount int      `json:"entries_count"`
	// NamedIn are the rules and conditions that spell out the user's name. No op changes them.
	NamedIn []string `json:"named_in,omitzero"`
	// Withheld has the first 100 objects in Ops on which the heir gets less than the user's allows, as a deny hid them.
	Withheld []events.Object `json:"withheld,omitzero"`
	// Cut says that a list without a count was too long to give in full.
	Cut bool `json:"cut,omitzero"`

	// Ops is the next mutation. It is empty if the user is disabled and has nothing left, or is unknown.
	Ops []events.Op `json:"ops"`
	// More says to store Ops and ask again.
	More bool `json:"more,omitzero"`
}

const (
	mostACLsListed  = 100
	mostNamesListed = 1000
	// mostListedBytes is for each list. With mostHandoverBytes it keeps a reply within a message.
	mostListedBytes = 64 << 10
)

// PlanOffboard changes nothing. Every mutation that it gives leaves the user disabled, and the next is worked out from
// the state alone, so the work may be broken off and taken up again.
func (s *State) PlanOffboard(q *PlanOffboard) (Offboarding, error) {
	if err := s.checkOffboard(q); err != nil {
		return Offboarding{}, err
	}
	user := s.policy.Principals.Find(store.User.Named(q.User))
	plan := s.holdingsOf(user)
	plan.NamedIn = listSome(expressionsNaming(&s.policy, q.User), mostACLsListed, &plan.Cut)
	if user == nil {
		return plan, nil
	}
	disable := events.Op{Kind: events.UserPut, User: q.User, Enabled: new(false)}
	if plan.Enabled {
		plan.Ops = append(plan.Ops, disable)
	}
	if q.Heir != "" && plan.OwnsCount > 0 {
		h := newHandover(&s.policy, user, q.Heir)
		done := h.fill(valueOr(q.Limit, plan.OwnsCount))
		plan.Ops, plan.Withheld = append(plan.Ops, h.ops...), listSome(slices.Values(h.withheld), mostACLsListed, &plan.Cut)
		// A costly removal goes alone, since so few ops are never refused for their cost.
		if plan.More = !done || s.policy.Principals.IsCostlyToDelete(user); plan.More {
			return plan, nil
		}
	}
	if s.policy.Principals.HasAnything(user) {
		plan.Ops = append(plan.Ops, events.Op{Kind: events.UserDelete, User: q.User}, disable)
	}
	return plan, nil
}

func (s *State) checkOffboard(q *PlanOffboard) error {
	if err := events.CheckName("user", q.User); err != nil {
		return err
	}
	if err := events.CheckStrictName("user", q.User); err != nil && s.policy.Settings.Strict {
		return err
	}
	if q.Limit != nil && *q.Limit < 1 {
		return events.Errorf(events.Invalid, "limit must be at least 1")
	}
	if q.Heir == "" {
		return nil
	}
	if err := q.Heir.Check(); err != nil {
		return events.InField("heir", err)
	}
	switch heir := s.policy.Principals.Find(store.KeyOf(q.Heir)); {
	case q.Heir == events.User(q.User):
		return events.Errorf(events.Invalid, "heir: %s is the user who leaves", quote(q.Heir))
	case heir == nil:
		return events.Errorf(events.NotFound, "heir: the policy does not know %s", quote(q.Heir))
	case heir.Kind == store.Class:
		return events.Errorf(events.Invalid, "heir: %s is no user, group or role", quote(q.Heir))
	case heir.Disabled:
		return events.Errorf(events.Conflict, "heir: %s is disabled", quote(q.Heir))
	}
	return nil
}

// holdingsOf takes nil for a user whom the policy does not know.
func (s *State) holdingsOf(user *store.Principal) Offboarding {
	plan := Offboarding{Exists: user != nil, Ops: []events.Op{}}
	if user == nil {
		user = new(store.Principal)
	}
	ps, held := &s.policy.Principals, map[store.Kind][]string{}
	for l := range user.Links(0) {
		p := ps.Get(l.To)
		held[p.Kind] = append(held[p.Kind], p.Name)
	}
	var managed []string
	for id := range ps.Managed(user.ID) {
		managed = append(managed, ps.Get(id).Name)
	}
	slices.Sort(managed)
	list := func(names []string) []string {
		return append([]string{}, listSome(slices.Values(names), mostNamesListed, &plan.Cut)...)
	}
	owned, entered := ps.Owned(user.ID), ps.Mentions(user.ID)
	plan.Enabled, plan.Groups, plan.Roles, plan.Manages = !user.Disabled, list(held[store.Group]), list(held[store.Role]), list(managed)
	plan.Owns, plan.OwnsCount = firstACLs[events.Object](&s.policy, owned), owned.Len()
	plan.Entries, plan.EntriesCount = firstACLs[string](&s.policy, entered), entered.Len()
	return plan
}

func firstACLs[Name ~string](policy *store.Store, index store.Index[store.ACLID]) []Name {
	names := make([]Name, min(index.Len(), mostACLsListed))
	for i := range names {
		names[i] = Name(policy.ACLs.Get(index.At(i)).Name())
	}
	return names[:len(listSome(slices.Values(names), mostACLsListed, new(bool)))]
}

// listSome sets cut if it leaves any out.
func listSome[Name ~string](names iter.Seq[Name], most int, cut *bool) (list []Name) {
	bytes := 0
	for name := range names {
		if bytes += sizeInJSON(new(string(name))); len(list) == most || bytes > mostListedBytes {
			*cut = true
			break
		}
		list = append(list, name)
	}
	return list
}

func expressionsNaming(policy *store.Store, user string) iter.Seq[string] {
	names := func(p *expr.Program) bool { return p.Spells(user) || p.Spells(string(events.User(user))) }
	return func(yield func(string) bool) {
		for _, scope := range rules.Scopes {
			for rule := range policy.Rules(scope).AllWith(names) {
				if !yield(string(scope) + " " + rule) {
					return
				}
			}
		}
		for _, use := range usesOfWhens(policy, func(t *store.Terms) bool { return hasWhen(t) && names(t.Condition.Program) }) {
			where := "the when of " + use.first
			if use.others > 0 {
				where += fmt.Sprintf(", and of %d more", use.others)
			}
			if !yield(where) {
				return
			}
		}
	}
}
