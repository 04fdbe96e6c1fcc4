package policy

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

func TestEveryExampleHasExpectationsThatHold(t *testing.T) {
	paths := must(filepath.Glob("../../examples/*.yaml"))(t)
	paths = append(paths, must(filepath.Glob("../../examples/*/*.yaml"))(t)...)
	for _, path := range append(paths, "testdata/version1.yaml", "testdata/version2.yaml") {
		plan := must(must(Read(path))(t).Plan(nil, false))(t)
		outcomes := plan.Test(time.Now())
		if path == "testdata/version1.yaml" { // it disables a user whom nothing else names
			wantWarnings(t, plan.Warnings, `unknown_name `+path+`:15 "user:bob"`)
		} else if len(outcomes) == 0 || len(plan.Warnings)+len(plan.TestWarnings()) > 0 {
			t.Errorf("%s has %d expectations and the warnings %q", path, len(outcomes), plan.Warnings)
		}
		for _, outcome := range outcomes {
			if outcome.Failure != "" {
				t.Errorf("%s: %s: %s", outcome.Place, outcome.Question, outcome.Failure)
			}
		}
	}
}

// The files of a released version never change: what users stored must open whole.
func TestEachVersionOpensWhole(t *testing.T) {
	for _, version := range []string{"version1", "version2"} {
		state := apply(t, engine.New(), string(must(os.ReadFile("testdata/"+version+".yaml"))(t)))
		want := string(must(os.ReadFile("testdata/" + version + ".export.yaml"))(t))
		if got := yamlOf(t, state); got != want {
			t.Fatalf("got\n%s", got)
		}
		wantPolicy(t, state, want)
	}
}

func TestSpellingsOfOnePolicy(t *testing.T) {
	const clean = `{"users": {"007": {"enabled": false, "attributes": {"code": "007", "id": "1e3", "country": "no", "n": 2, "x": 2.0, "ok": true}}, "no": {}},
		"roles": {"1e3": {"includes": ["true"], "granted_to": ["user:007"]}},
		"objects": {"doc:😀": {"inherit": false, "entries": [{"sid": "user:no", "allow": ["READ"], "not_after": "2026-03-04T08:00:00Z"}]}}}`
	const loose = `
USERS:
  007: {Enabled: f, attributes: {code: 007, id: 1e3, country: no, n: 2, x: 2.0, ok: TRUE}}

  no:
roles:
  1e3: {includes: true, granted_to: {sid: user:007, not_after: NULL}}
objects:
  doc:😀:
    parent: \N
    inherit: 0
    entries:
    - {allow: read, sid: user:no, not_after: 2026-03-04 09:00 +01:00, audit_success: no}
---
`
	const script = `{"op":"user.put","user":"007","enabled":false,"attributes":{"code":"007","id":"1e3","country":"no","n":2,"x":2.0,"ok":true}}

		{"user":"no","op":"user.put"}
		{"op":"role.include","role":"1e3","includes":"true"}
		{"op":"role.grant","role":"1e3","sid":"user:007"}
		{"op":"acl.put","object":"doc:😀","inherit":false,"entries":[{"sid":"user:no","allow":[1],"not_after":"2026-03-04T08:00:00Z"}]}`
	mutation := `{"ops":[` + strings.ReplaceAll(strings.ReplaceAll(script, "\n\n", "\n"), "\n", ",") + `]}`
	for _, text := range []string{loose, "\ufeff" + strings.ReplaceAll(loose, "\n", "\r\n"), strings.ReplaceAll(clean, "😀", `\ud83d\ude00`), script, mutation} {
		wantPolicy(t, apply(t, engine.New(), text), clean)
	}
}

func TestAFaultNamesItsLineAndCause(t *testing.T) {
	const entry = "objects:\n  doc:1:\n    entries:\n      - {sid: everyone, allow: READ}\n      - sid: user:a\n        allow: READ\n        "
	bomb := "users:\n  a:\n    attributes:\n      k0: &k0 [x, x, x, x, x, x, x, x]\n"
	for i := range 9 {
		bomb += strings.NewReplacer("N", string(rune('1'+i)), "P", string(rune('0'+i))).Replace("      kN: &kN [*kP, *kP, *kP, *kP, *kP, *kP, *kP, *kP]\n")
	}
	for text, want := range map[string]string{
		"":                              "f: the file is empty",
		"# nothing\n":                   "f: the file is empty",
		"users: {}\n---\nusers: {}":     "f:2: a policy file holds one YAML document",
		"later: 1\nversion: 3":          "f:2: this release reads policy files of version 1 to 2 only",
		"users:\n\ta: {}":               "f:2: found character",
		"users:\n  a: {}\n  a: {}":      `f:3: users: "a" is given twice, first on line 2`,
		"users:\n  a: {enabled: maybe}": `f:2: enabled: "maybe" is neither`,
		"users:\n  <<: {a: {}}":         "f:2: merging",
		"users:\n  a: {attributes: {n: 99999999999999999999}}": "f:2: \"99999999999999999999\" is too large",
		"users:\n  a: &a {attributes: {n: *a}}":                "f:2: data may be 32 deep",
		bomb:                                                   "the aliases expand to too much",
		entry + "not_afer: x":                                  `f:7: entries: unknown key "not_afer"`,
		entry + "not_after:":                                   "f:7: not_after: the value is missing",
		entry + "not_after: 03/04/2026":                        "f:7: not_after: \"03/04/2026\": the day and the month",
		entry + "not_after: 2026-03-04 09:00:00":               "f:7: not_after: \"2026-03-04 09:00:00\": it has no time zone",
		entry + "when: ''":                                     "f:7: when must not be empty",
		entry + "when: #amount < 5":                            "f:7: when: the value is missing",
		entry + "when: ! isAnonymous()":                        "f:7: YAML would drop a leading !",
		"$schema: \"a\u2028b\"\n" + entry + "when: ! true":     "YAML would drop a leading !",
		entry + "when: &a # why\n          ! true":             "YAML would drop a leading !",
		entry + "when: &a ! isAnonymous()":                     "f:7: YAML would drop a leading !",
		entry + "when: !hasRole('A') and true":                 "f:7: YAML would drop a leading !",
		entry + "when: hasRole(":                               "f:5: object doc:1, entry 1: when",
		entry + "deny: READ":                                   "f:5: entries: give allow or deny, not both",
		"objects:\n  doc:1:\n    entries:\n      - {sid: everyone, allow: REED}": `f:4: object doc:1, entry 0: unknown permission "REED"`,
		"objects:\n  doc:0:\n  doc:1: {parent: doc:2}":                           "f:3: object doc:1: the parent",
		"objects:\n  doc:1: {parent: doc:2}\n  doc:2: {parent: doc:1}":           "f:3: object doc:2: cycle",
		"objects:\n  roadmap:": `f:2: object roadmap: object: "roadmap" is not an object`,
		"groups:\n  g:\n    members:\n      - user:a\n      - b":                                           `f:5: b in group g: sid: "b" is neither`,
		"groups:\n  g:\n    members:\n      - {sid: user:a, not_after: 2026-01-01T00:00Z}\n      - user:a": "f:5: user:a in group g is given twice",
		"web:\n  rules:\n    - {path: /a, access: permitAll}\n    - {path: /b, access: nobody()}":          "f:4: web rules, rule 1",
		"tests:\n  - {user: a, object: doc:1, permission: READ}":                                           `f:2: tests: the key "allowed" is missing`,
		"tests:\n  - {object: doc:1, permission: READ, path: /a, allowed: true}":                           "f:2: tests: a test has",
		"{\"op\":\"user.put\",\"user\":\"a\"}\n\n{\"op\":\"user.put\",\"name\":\"a\"}":                     "f:3: user.put has no field",
		"{\"op\":\"user.put\",\"user\":\"a\"}\n{\"op\":":                                                   "f:2: this is not an op in JSON",
		"{\"op\":\"user.put\",\"user\":\"a\"}\n{\"op\":\"acl.update\",\"object\":\"doc:1\"}":               "f:2: acl.update doc:1: \"doc:1\" has no ACL",
	} {
		file, err := Parse("f", []byte(text))
		if err == nil {
			_, err = file.Plan(nil, false)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngot  %v\nwant %s", text, err, want)
		}
	}
}

func TestExportReadsBackTheSame(t *testing.T) {
	names := []string{"007", "1e3", "no", "null", "~", `\N`, "<<", "1", "a:", "a: b", "a #b", "! a", "- a", "2026-01-01", " a", "\u202e\x1b\u0085\ufeff", strings.Repeat(`"`, 1024)}
	values := []any{nil, "", true, int64(math.MinInt64), 2.0, 1e21, -1.5e-9, []any{}, map[string]any{}}
	r, signs := rand.New(rand.NewPCG(1, 2)), []rune("aé7 \n\t\\\"'#:,-?[]{}&*!|>%@`/.$\u2028😀")
	for range 200 {
		name := make([]rune, 1+r.IntN(4))
		for i := range name {
			name[i] = signs[r.IntN(len(signs))]
		}
		names = append(names, string(name))
	}
	for i, a := range names {
		b, permission, value := names[(i+1)%len(names)], a, any(a)
		if i%2 == 1 && i > 40 {
			value = values[i/2%len(values)]
		}
		state := store(t, engine.New(), events.Mutation{Ops: []events.Op{
			{Kind: events.SettingsSet, RolePrefix: new("")},
			{Kind: events.PermissionDefine, Name: permission},
			{Kind: events.UserPut, User: a, Attributes: map[string]any{b: []any{value, map[string]any{a: value}}, "": value}},
			{Kind: events.MemberAdd, Group: b, SID: events.User(a)},
			{Kind: events.RoleInclude, Role: "\x00role\x00", Includes: a},
			{Kind: events.ACLPut, Object: events.Object("doc:" + b), Entries: []events.Entry{{SID: events.Role(a), Deny: []events.Permission{{Name: permission}, {Mask: 64}}}}},
		}})
		var asJSON bytes.Buffer
		if err := NewWriter(&asJSON, true).WriteAll(exportOf(state)); err != nil {
			t.Fatal(err)
		}
		for _, text := range []string{yamlOf(t, state), asJSON.String()} {
			if again := apply(t, engine.New(), text); !reflect.DeepEqual(exportOf(again), exportOf(state)) {
				t.Fatalf("%s\nbecame\n%s", text, yamlOf(t, again))
			}
		}
	}
}

func TestAFailedExpectationSaysHow(t *testing.T) {
	outcomes := planFor(t, engine.New(), `
objects: {doc:1: {entries: {sid: user:a, allow: READ}}}
method: {rules: {method: m, post_filter: filterObject > 1}}
tests:
  - {user: a, permission: READ, object: doc:1, allowed: true}
  - {user: b, permission: READ, object: doc:1, allowed: true}
  - {user: b, permission: READ, object: doc:1, allowed: false, reason: denied}
  - {permission: REED, object: doc:1, allowed: false}
  - {method: m, phase: after, result: [1, 2], allowed: true, keep: [0]}
  - {expression: isAnonymous(), allowed: false}
`, false).Test(time.Now())
	for i, want := range []string{
		"", "expected allowed, but it is denied", "expected the reason denied, but it is no_entry", `unknown permission "REED"`,
		"expected to keep [0], but [1] stay", "expected denied, but it is allowed",
	} {
		if outcomes[i].Failure != want {
			t.Errorf("%s: got %q, want %q", outcomes[i].Place, outcomes[i].Failure, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(must(os.ReadFile("testdata/version1.yaml"))(f))
	f.Add(must(os.ReadFile("testdata/version2.yaml"))(f))
	f.Add([]byte(`{"op":"user.put","user":"a"}`))
	f.Fuzz(func(t *testing.T, content []byte) {
		if file, err := Parse("f", content); err == nil && !file.NeedsTheLog() {
			if plan, err := file.Plan(nil, false); err == nil {
				wantPolicy(t, store(t, engine.New(), plan.Mutations()...), yamlOf(t, plan.Target))
			}
		}
	})
}
