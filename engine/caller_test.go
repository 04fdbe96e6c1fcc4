package engine_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func TestWhatExpressionsSeeOfOnlyRolesAndAnonymousAs(t *testing.T) {
	s := mustApply(t, office(t), `{"op":"user.put","user":"ann","attributes":{"level":1}}`, `{"op":"user.put","user":"off","enabled":false}`,
		`{"op":"acl.put","object":"doc:2","entries":[{"sid":"everyone","allow":["READ"],"when":"principal.level == 1"}]}`)
	lead := []string{"ROLE_LEAD"}
	for _, c := range []struct {
		caller      engine.Caller
		holds, sids string
	}{
		{engine.Caller{User: "ann", OnlyRoles: true}, "!hasRole('LEAD') and hasPermission('doc:2', read)", "[user:ann group:eng authenticated everyone]"},
		{engine.Caller{User: "ann", Roles: lead, OnlyRoles: true}, "hasRole('LEAD') and !hasRole('STAFF')", "[user:ann role:ROLE_LEAD group:eng authenticated everyone]"},
		{engine.Caller{Groups: []string{"eng"}, OnlyRoles: true}, "isAnonymous() and !hasAnyRole('ANONYMOUS', 'LEAD')", "[group:eng everyone]"},
		{engine.Caller{User: "off", Roles: lead, OnlyRoles: true}, "isAnonymous() and !hasAnyRole('ANONYMOUS', 'LEAD')", "[everyone]"},
		{
			engine.Caller{AnonymousAs: "ann", Authentication: engine.Anonymous},
			"isAnonymous() and !isAuthenticated() and authentication.name == 'anonymousUser' and !hasRole('LEAD') and !hasPermission('doc:2', read)",
			"[user:ann role:ROLE_ANONYMOUS everyone]",
		},
		{engine.Caller{AnonymousAs: "off", Roles: lead}, "!hasRole('LEAD') and !hasPermission('dir:1', write)", "[role:ROLE_ANONYMOUS everyone]"},
	} {
		c.caller.Explain = true
		got, err := s.Evaluate(&engine.Evaluate{Caller: c.caller, Expression: c.holds}, noon)
		if err != nil || !got.Allowed || fmt.Sprint(got.Explanation.SIDs) != c.sids {
			t.Errorf("%s: %s gave %s, %v", asJSON(c.caller), c.holds, asJSON(got), err)
		}
	}
}

func TestPathsOfAnAnonymousCallerBeginWithItsName(t *testing.T) {
	for object, want := range map[events.Object]string{"doc:large": "[user:77]", "doc:1": "[user:77 role:ROLE_LEAD role:ROLE_STAFF]"} {
		caller := engine.Caller{AnonymousAs: "77", Roles: []string{"ROLE_LEAD"}, Explain: true}
		got, err := office(t).Check(&engine.Check{Caller: caller, Object: object, Permission: events.Named("READ")}, noon)
		if err != nil || !got.Allowed || fmt.Sprint(got.Explanation.Deciding[0].Path) != want {
			t.Errorf("%s: %s, %v", object, asJSON(got), err)
		}
	}
}

func TestAStrictNamespaceChecksAnonymousAs(t *testing.T) {
	q := &engine.Check{Caller: engine.Caller{AnonymousAs: "user:guest"}, Object: "doc:1", Permission: events.Named("READ")}
	if _, err := upgraded(t).Check(q, noon); err != nil {
		t.Errorf("in one that is not strict: %v", err)
	}
	if _, err := mustApply(t, upgraded(t), `{"op":"settings.set","strict":true}`).Check(q, noon); !errors.Is(err, events.Invalid) {
		t.Errorf("in a strict one: %v", err)
	}
}
