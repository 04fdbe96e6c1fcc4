package engine_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// advised is a policy for warnings: root is its only admin, off is disabled, and a deny names temp.
func advised(t testing.TB) *engine.State {
	return mustApply(t, upgraded(t),
		`{"op":"member.add","group":"admins","sid":"user:root"}`, `{"op":"role.grant","role":"ROLE_ADMIN","sid":"group:admins"}`,
		`{"op":"member.add","group":"contractors","sid":"user:carol"}`, `{"op":"user.put","user":"off","enabled":false}`,
		`{"op":"acl.put","object":"folder:1","owner":"user:ann"}`,
		`{"op":"acl.put","object":"doc:1","entries":[{"sid":"user:ann","allow":["READ","WRITE"]},{"sid":"user:temp","deny":["READ"]},{"sid":"group:contractors","deny":["WRITE"]}]}`)
}

func adviceOn(t testing.TB, s *engine.State, body string) []events.Warning {
	t.Helper()
	_, verdict, warnings := s.ApplyAdvising(s.Revision()+1, noon, []byte(body))
	if verdict.Err != nil {
		t.Fatalf("%s: %v", body, verdict.Err)
	}
	return warnings
}

func TestWarnings(t *testing.T) {
	entry := func(fields string) string { return `{"op":"entry.add","object":"doc:1",` + fields + `}` }
	for _, c := range []struct{ ops, want, says string }{
		{`{"op":"member.remove","group":"contractors","sid":"user:ann"}`, "no_effect 0", "does not hold"},
		{`{"op":"role.revoke","role":"ROLE_ADMIN","sid":"user:root"}`, "no_effect 0", "directly"},
		{`{"op":"entry.remove","object":"doc:1","sid":"user:ann","deny":["READ"]}`, "no_effect 0", "no such entry"},
		{`{"op":"entry.remove","object":"doc:1","sid":"user:ann","allow":["READ"]}`, "", ""},
		{`{"op":"acl.delete","object":"doc:2"}`, "no_effect 0", "doc:2"},
		{`{"op":"acl.delete","object":"dco:1"}`, "no_effect 0, unknown_name 0", `did you mean "doc"`},
		{`{"op":"user.put","user":"x"},{"op":"user.delete","user":"Carol"}`, "no_effect 1, unknown_name 1", `did you mean "user:carol"`},
		{`{"op":"role.revoke","role":"admin","sid":"group:admins"}`, "no_effect 0, unknown_name 0", `did you mean "role:ROLE_ADMIN"`},

		{entry(`"entry":{"sid":"group:contractor","deny":["READ"]}`), "unknown_name 0", `did you mean "group:contractors"`},
		{entry(`"entry":{"sid":"user:contractors","deny":["READ"]}`), "unknown_name 0", `did you mean "group:contractors"`},
		{entry(`"entry":{"sid":"group:contractor","allow":["READ"]}`), "", ""},
		{entry(`"entry":{"sid":"role:ROLE_ANONYMOUS","deny":["READ"]}`), "", ""},
		{entry(`"entry":{"sid":"group:new","deny":["READ"]}`) + `,{"op":"member.add","group":"new","sid":"user:ann"}`, "", ""},
		{`{"op":"type.put","type":"folders","entries":[{"sid":"everyone","deny":["READ"]}]}`, "unknown_name 0", `did you mean "folder"`},
		{`{"op":"user.put","user":"user:carol","enabled":false}`, "unknown_name 0, not_strict 0", `did you mean "user:carol"`},

		{`{"op":"member.add","group":"a","sid":"user:ann\u200b"}`, "not_strict 0", "zero-width"},
		{`{"op":"rules.put","scope":"web","rules":[{"path":"/a","attributes":["ADMIN"]}]}`, "not_strict 0", "no voter knows"},

		{entry(`"entry":{"sid":"user:ann","deny":["READ"]}`), "shadowed 0", "entry 3 of"},
		{entry(`"entry":{"sid":"user:ann","deny":["READ"]},"index":0`), "", ""},
		{entry(`"entry":{"sid":"user:ann","deny":["READ"],"final":true}`), "", ""},
		{entry(`"entry":{"sid":"user:ann","allow":["READ","WRITE"]}`), "", ""},
		{entry(`"entry":{"sid":"user:temp","allow":["READ"]},"index":0`), "shadowed 0", "entry 2 of"},
		{entry(`"entry":{"sid":"user:temp","allow":["READ"],"not_after":"2030-01-01T00:00:00Z"},"index":0`), "", ""},
		{`{"op":"acl.put","object":"doc:2","entries":[{"sid":"user:ann","allow":[1]},{"sid":"user:ann","allow":[2]},{"sid":"user:ann","deny":[3]}]}`, "shadowed 0", "entry 2 of"},
		{`{"op":"settings.set","mask_matching":"exact"},` + entry(`"entry":{"sid":"user:ann","deny":["READ"]}`), "", ""},
		{`{"op":"rules.put","scope":"web","rules":[{"path":"/**","access":"permitAll"},{"path":"/a","access":"denyAll"}]}`, "shadowed 0", "rule 1"},

		{`{"op":"user.delete","user":"off"}`, "enables 0", "was disabled"},
		{`{"op":"user.delete","user":"off"},{"op":"user.put","user":"off","enabled":false}`, "", ""},
		{`{"op":"user.rename","user":"off","new_name":"gone"}`, "enables 0", "was disabled"},
		{`{"op":"user.rename","user":"temp","new_name":"gone"}`, "not_strict 0, enables 0", "a deny"},
		{`{"op":"user.delete","user":"carol"}`, "enables 0", "group:contractors"},
		{`{"op":"user.delete","user":"ann"}`, "", ""},
		{`{"op":"settings.set","strict":true},{"op":"user.delete","user":"off"}`, "", ""},

		{`{"op":"user.put","user":"root","enabled":false}`, "no_admin 0", `"root"`},
		{`{"op":"group.delete","group":"admins"},{"op":"user.delete","user":"ann"}`, "no_admin 0", `"root"`},
		{`{"op":"settings.set","admin_roles":{"auditing":"ROLE_AUDIT"}}`, "no_admin 0", `"root"`},
		{`{"op":"member.add","group":"admins","sid":"user:root","not_after":"2020-01-01T00:00:00Z"}`, "no_admin 0", `"root"`},
		{`{"op":"member.add","group":"admins","sid":"user:off"},{"op":"user.delete","user":"root"}`, "no_admin 1", `"root"`},
		{`{"op":"member.add","group":"admins","sid":"user:ann"},{"op":"user.delete","user":"root"}`, "", ""},
		{`{"op":"user.delete","user":"ann"},{"op":"user.rename","user":"root","new_name":"boss"},{"op":"user.delete","user":"boss"}`, "no_admin 2", `"boss"`},
	} {
		body := `{"ops":[` + c.ops + `]}`
		var got, messages []string
		for _, w := range adviceOn(t, advised(t), body) {
			got, messages = append(got, fmt.Sprint(w.Code, " ", w.Op)), append(messages, w.Message)
		}
		if strings.Join(got, ", ") != c.want || !strings.Contains(strings.Join(messages, "\n"), c.says) {
			t.Errorf("%s\ngot %q: %q\nwant %q, saying %s", c.ops, got, messages, c.want, c.says)
		}
	}
}

func TestARenameWarnsOfTheExpressionsThatItEscapes(t *testing.T) {
	const group, user = `{"op":"group.rename","group":"o'ps","new_name":"it"}`, `{"op":"user.rename","user":"bo","new_name":"bob"}`
	strict := mustApply(t, upgraded(t), turnStrict, `{"op":"member.add","group":"o'ps","sid":"user:bo"}`)
	for _, c := range []struct {
		rename, source  string
		admits, refuses bool
	}{
		{group, "memberOf('o''ps') or hasRole('A')", true, false},
		{group, "authenticated and not memberOf('x', 'o''ps')", false, true},
		{group, "!(denyAll or !memberOf({'o''ps'}))", true, false},
		{group, "memberOf('o''ps') ? #a : #b", true, true},
		{group, "!memberOf('ops') and !hasAuthority('o''ps')", false, false},
		{user, "authentication.name != 'bo'", false, true},
		{user, "{'al', 'bo'}.contains(principal.username)", true, false},
		{user, "!memberOf('bo') and #author != 'bo' and authentication.name != 'bob'", false, false},
	} {
		entry := `{"op":"acl.put","object":"doc:1","entries":[{"sid":"everyone",%q:["READ"],"when":%q}]}`
		for stored, want := range map[string]bool{
			putWeb(fmt.Sprintf(`{"path":"/**","access":%q}`, c.source)):                                            c.refuses,
			fmt.Sprintf(`{"op":"rules.put","scope":"method","rules":[{"method":"m","post_access":%q}]}`, c.source): c.refuses,
			fmt.Sprintf(entry, "allow", c.source):                                                                  c.refuses,
			fmt.Sprintf(entry, "deny", c.source):                                                                   c.admits,
		} {
			got := adviceOn(t, mustApply(t, strict, stored), `{"ops":[`+c.rename+`]}`)
			if (len(got) == 1 && got[0].Code == events.Enables) != want || !want && len(got) > 0 {
				t.Errorf("%s after %s: got %v, want a warning: %v", c.rename, stored, got, want)
			}
		}
	}
}

func TestAnActorIsWarnedOfAParentThatStrictWouldRefuse(t *testing.T) {
	for actor, want := range map[string]int{"carol": 1, "ann": 0} {
		got := adviceOn(t, advised(t), `{"actor":{"user":"`+actor+`"},"ops":[{"op":"acl.put","object":"doc:2","parent":"folder:1"}]}`)
		if len(got) != want || want == 1 && got[0].Code != events.NotStrict {
			t.Errorf("%s: %v", actor, got)
		}
	}
}

func TestManyWarningsOfOneKindHideNoOther(t *testing.T) {
	ops := append(numbered(`{"op":"acl.delete","object":"doc:x<i>"}`, 1, 100), `{"op":"user.delete","user":"root"}`)
	got := adviceOn(t, advised(t), `{"ops":[`+strings.Join(ops, ",")+`]}`)
	if len(got) != 26 || !strings.HasSuffix(got[24].Message, fmt.Sprintf("(and %d more of this kind)", len(ops)-26)) || got[25].Code != events.NoAdmin {
		t.Errorf("%d warnings, ending in %v", len(got), got[len(got)-2:])
	}
}

// Warnings change no verdict, and not_strict is given just where strict refuses.
func TestAdviceAgreesWithVerdicts(t *testing.T) {
	warned := map[events.WarningCode]int{}
	for _, seed := range seeds(5, 20) {
		g := newGenerator(seed)
		s := g.state(20)
		for range 200 {
			m := g.mutation()
			m.Ops, m.ID = m.Ops[:1], ""
			body, _ := m.Encode()
			plain, want := s.Apply(s.Revision()+1, noon, body)
			next, got, warnings := s.ApplyAdvising(s.Revision()+1, noon, body)
			if codeOf(got.Err) != codeOf(want.Err) || next.Digest() != plain.Digest() {
				t.Fatalf("seed %d: advising changes the outcome of %s", seed, asJSON(m))
			}
			codes := map[events.WarningCode]bool{}
			for _, w := range warnings {
				codes[w.Code] = true
				warned[w.Code]++
			}
			if codes[events.NoEffect] && next.Digest() != s.Digest() {
				t.Fatalf("seed %d: %s had an effect", seed, asJSON(m))
			}
			if strict, turned := applyMutation(s, &events.Mutation{Ops: []events.Op{{Kind: events.SettingsSet, Strict: new(true)}}}); turned.Err == nil && got.Err == nil {
				if _, verdict := applyMutation(strict, m); (verdict.Err != nil) != codes[events.NotStrict] {
					t.Fatalf("seed %d: %s gets %v, and under strict %v", seed, asJSON(m), warnings, verdict.Err)
				}
			}
			s = next
		}
	}
	if len(warned) != 6 {
		t.Errorf("the generator misses some warnings: %v", warned)
	}
}
