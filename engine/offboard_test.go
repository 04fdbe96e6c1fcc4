package engine_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// offboarded stores plan after plan, as a caller would, and gives the number of mutations too.
func offboarded(t *testing.T, s *engine.State, q *engine.PlanOffboard) (_ *engine.State, mutations int) {
	t.Helper()
	for more := true; more; mutations++ {
		plan, err := s.PlanOffboard(q)
		if err != nil || len(plan.Ops) > engine.MaxAssumed || len(asJSON(&plan)) > events.MaxMessage || mutations > 1000 {
			t.Fatalf("plan %d has %d ops: %v", mutations, len(plan.Ops), err)
		}
		if len(plan.Ops) == 0 && !plan.More {
			break
		}
		m := &events.Mutation{Ops: plan.Ops}
		if plan.More && mutations < 2 || !plan.More {
			if err := s.CheckCost(m, noon); err != nil {
				t.Fatal(err)
			}
		}
		var verdict engine.Verdict
		if s, verdict = applyMutation(s, m); verdict.Err != nil {
			t.Fatalf("%s: %v", asJSON(m), verdict.Err)
		}
		if user, _ := s.Read(&engine.Read{User: q.User}); *user.Enabled {
			t.Fatalf("%s is enabled after mutation %d", q.User, mutations)
		}
		more = plan.More
	}
	if left, _ := s.PlanOffboard(&engine.PlanOffboard{User: q.User}); len(left.Ops)+left.OwnsCount+left.EntriesCount+len(left.Groups)+len(left.Roles)+len(left.Manages) > 0 {
		t.Fatalf("something is left: %+v", left)
	}
	return s, mutations
}

func TestAnHeirGainsNothingThatTheLeaverWasDeniedByName(t *testing.T) {
	gains := 0
	for _, seed := range seeds(60, 60) {
		w := newWorld(seed, 30, 0)
		const heir = "heir"
		leaver := pick(w.generator, someUsers...)
		w.apply(events.Op{Kind: events.UserPut, User: heir})
		w.apply(events.Op{Kind: events.UserPut, User: leaver, Enabled: new(true)})
		for range 40 {
			e := w.entry()
			e.SID, e.When = events.User(leaver), ""
			w.apply(events.Op{Kind: events.EntryAdd, Object: pick(w.generator, w.objects...), Entry: &e})
			w.apply(events.Op{Kind: events.ACLUpdate, Object: pick(w.generator, w.objects...), Owner: &e.SID})
		}
		before, q := w.state, &engine.PlanOffboard{User: leaver, Heir: events.User(heir)}
		after, _ := offboarded(t, before, q)
		q.Limit = new(1)
		if slowly, _ := offboarded(t, before, q); !slices.EqualFunc(slices.Collect(slowly.Ops()), slices.Collect(after.Ops()), sameJSON) {
			t.Fatalf("seed %d: one object at a time ends in another policy", seed)
		}
		for _, object := range w.objects {
			was, _ := before.Read(&engine.Read{Object: object})
			if is, _ := after.Read(&engine.Read{Object: object}); (was.Owner == events.User(leaver)) != (is.Owner == q.Heir) {
				t.Fatalf("seed %d: %s went from %q to %q", seed, object, was.Owner, is.Owner)
			}
			for _, mask := range []uint32{1, 2, 4, 8, 16} {
				check := func(s *engine.State, user string) engine.Decision {
					d, _ := s.Check(&engine.Check{Caller: engine.Caller{User: user, Explain: true}, Object: object, Permission: events.Permissions{{Mask: mask}}}, noon)
					return d
				}
				if !check(after, heir).Allowed || check(before, heir).Allowed {
					continue
				}
				gains++
				for _, by := range check(before, leaver).Explanation.Deciding {
					if by.Entry.SID == events.User(leaver) && by.Entry.Deny != nil {
						t.Fatalf("seed %d: the heir gains %d on %s, which %s denied", seed, mask, object, asJSON(&by))
					}
				}
			}
		}
	}
	if gains < 500 {
		t.Fatalf("only %d gains, which shows little", gains)
	}
}

func sameJSON(a, b events.Op) bool { return slices.Equal(asJSON(&a), asJSON(&b)) }

func TestAnOffboardingPlanShowsHoldingsAndKeepsTerms(t *testing.T) {
	s := mustApply(t, upgraded(t), `{"op":"user.put","user":"ann"},{"op":"member.add","group":"eng","sid":"user:bob"},
		{"op":"role.grant","role":"ROLE_A","sid":"user:bob"},{"op":"group.put","group":"ops","managers":["user:bob"]},
		{"op":"acl.put","object":"dir:1","owner":"user:bob","entries":[{"sid":"user:bob","allow":["READ","WRITE"],"when":"#open"}]},
		{"op":"acl.put","object":"doc:1","parent":"dir:1","entries":[{"sid":"user:bob","deny":["WRITE"]},
			{"sid":"everyone","allow":["READ"],"when":"authentication.name != 'bob'"}]},
		{"op":"rules.put","scope":"web","rules":[{"path":"/a","access":"authentication.name == 'bobby'"},{"path":"/b","access":"authentication.name == 'bob'"}]}`)
	plan, err := s.PlanOffboard(&engine.PlanOffboard{User: "bob", Heir: "user:ann"})
	const want = `{"exists":true,"enabled":true,"groups":["eng"],"roles":["ROLE_A"],"manages":["ops"],"owns":["dir:1"],"owns_count":1,` +
		`"entries":["dir:1","doc:1"],"entries_count":2,"named_in":["web rule 1 (\"/b\")","the when of entry 1 of \"doc:1\""],"withheld":["dir:1"],` +
		`"ops":[{"op":"user.put","user":"bob","enabled":false},` +
		`{"op":"entry.add","object":"dir:1","entry":{"sid":"user:ann","allow":["READ"],"when":"#open"},"if_revision":2},` +
		`{"op":"acl.update","object":"dir:1","owner":"user:ann"},{"op":"user.delete","user":"bob"},{"op":"user.put","user":"bob","enabled":false}]}`
	if got := string(asJSON(&plan)); err != nil || got != want {
		t.Errorf("%v\n got %s\nwant %s", err, got, want)
	}
	if plan, err := s.PlanOffboard(&engine.PlanOffboard{User: "bbo"}); err != nil || plan.Exists || len(plan.Ops) > 0 {
		t.Errorf("an unknown user: %+v, %v", plan, err)
	}
}

func TestAnHeirMustBeAbleToInherit(t *testing.T) {
	s := mustApply(t, engine.New(), `{"op":"user.put","user":"bob"},{"op":"user.put","user":"gone","enabled":false}`)
	for heir, code := range map[events.SID]events.Code{
		"user:bob": events.Invalid, "everyone": events.Invalid, "ann": events.Invalid, "group:none": events.NotFound, "user:gone": events.Conflict,
	} {
		if _, err := s.PlanOffboard(&engine.PlanOffboard{User: "bob", Heir: heir}); !errors.Is(err, code) {
			t.Errorf("%s: got %v, want %s", heir, err, code)
		}
	}
}

func TestOffboardingFitsEachMutationToItsLimits(t *testing.T) {
	const objects, entries = 100_000, 2500
	s := mustApply(t, engine.New(), `{"op":"user.put","user":"ann"},{"op":"acl.put","object":"big:1","owner":"user:bob"}`)
	for first := 0; first < objects; first += 5000 {
		s = mustApply(t, s, numbered(`{"op":"acl.put","object":"doc:<i>","owner":"user:bob","entries":[{"sid":"user:bob","allow":[1]}]}`, first, first+4999)...)
	}
	for i := range entries {
		s = mustApply(t, s, fmt.Sprintf(`{"op":"entry.add","object":"big:1","entry":{"sid":"user:bob","allow":[1],"when":"#a == '%d%s'"}}`, i, strings.Repeat("x", i)))
	}
	s, mutations := offboarded(t, s, &engine.PlanOffboard{User: "bob", Heir: "user:ann"})
	ann, _ := s.PlanOffboard(&engine.PlanOffboard{User: "ann"})
	big, _ := s.Read(&engine.Read{Object: "big:1", Limit: new(events.MaxItems)})
	if ann.OwnsCount != objects+1 || ann.EntriesCount != objects+1 || len(ann.Owns) != 100 || len(big.Entries) != entries || mutations > 250 {
		t.Errorf("after %d mutations, ann owns %d and is on %d, and big:1 has %d entries", mutations, ann.OwnsCount, ann.EntriesCount, len(big.Entries))
	}
}
