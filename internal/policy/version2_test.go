package policy

import (
	"bytes"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

const version2 = "version: 2\n"

func upgraded(t *testing.T, state *engine.State) *engine.State { return store(t, state, Upgrade()) }

func pruned(t *testing.T, state *engine.State, text string) *engine.State {
	t.Helper()
	state = store(t, state, planFor(t, state, text, true).Mutations()...)
	if again := planFor(t, state, text, true); again.Parts() > 0 {
		t.Fatalf("a second run changes %v", again.Changes)
	}
	return state
}

func can(t *testing.T, state *engine.State, user, permission string) bool {
	t.Helper()
	return must(state.Check(&engine.Check{Caller: engine.Caller{User: user}, Object: "doc:1", Permission: events.Named(permission)}, time.Time{}))(t).Allowed
}

func wantFault(t *testing.T, state *engine.State, text string, parts ...string) {
	t.Helper()
	file, err := Parse("f", []byte(text))
	if err == nil {
		_, err = file.Plan(exportOf(state), false)
	}
	if err == nil || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(err.Error(), part) }) {
		t.Errorf("%s\ngot  %v\nwant %q", text, err, parts)
	}
}

func TestVersion1HasNothingOfVersion2(t *testing.T) {
	for _, text := range []string{
		"settings: {strict: false}",
		"permissions: {A: {bundle: READ}}",
		"groups: {g: {managers: user:a}}",
		"objects: {doc:1: {entries: {sid: everyone, deny: READ, final: true}}}",
		`types: {doc: {entries: {sid: everyone, allow: READ, when: "memberOf('g')"}}}`,
		"web: {rules: {path: /, hosts: a.test, access: permitAll}}",
		`method: {rules: {method: m, post_filter: "memberOf('g')"}}`,
		"tests: {user: a, groups: g, expression: 'true', allowed: true}",
		"tests: {method: GET, path: /, host: a.test, allowed: false}",
		`tests: {expression: "memberOf('g')", allowed: false}`,
	} {
		for _, state := range []*engine.State{engine.New(), emptyState(events.Format2)} {
			wantFault(t, state, "version: 1\n"+text, "f:2: ", `"version: 2"`)
			wantFault(t, state, text, "f:1: ", `"version: 2"`)
			planFor(t, state, text+"\n"+version2, false)
		}
	}
}

func TestFaultsOfVersion2(t *testing.T) {
	state := apply(t, engine.New(), version2+"settings: {strict: false}\npermissions: {E: [READ, WRITE], ONE: READ}")
	for text, want := range map[string]string{
		"users:\n  user:bob: {enabled: false}":                                       `f:3: user user:bob: user: "user:bob" begins with user:`,
		"web:\n  rules:\n    - {path: /, methods: DELTE, access: denyAll}":           "DELTE",
		"permissions:\n  E: [F, READ]\n  F: [E, WRITE]":                              "f:3: permission E: the bundle \"E\" would be inside itself",
		"permissions:\n  ONE: {bundle: READ}":                                        `f:3: permission ONE: "ONE" is not a bundle`,
		"permissions:\n  ONE: [READ, WRITE]":                                         "f:3: permission ONE: the permission \"ONE\" is defined already",
		"permissions:\n  E: [READ]\n  e: [WRITE]":                                    "f:4: permissions: \"e\" is given twice",
		"permissions:\n  E: {bundle: }":                                              "f:3: ",
		"groups:\n  g: {managers: ann}":                                              "f:3: managers of group g",
		"objects:\n  doc:1: {entries: {sid: everyone, allow: READ, final: true}}":    "f:3: entries: only a deny can be final",
		"tests:\n  - {permission: READ, object: doc:1, host: a.test, allowed: true}": "f:3: tests: host belongs",
	} {
		wantFault(t, state, version2+text, want)
	}
	wantFault(t, state, "permissions: {E: [READ, DELETE]}", "f:1: ", `"version: 2" to change a bundle`)
}

func TestOnlyAnEmptyNamespaceIsUpgraded(t *testing.T) {
	const final = `{"op":"acl.put","object":"doc:1","entries":[{"sid":"everyone","deny":[1],"final":true}]}`
	if state := apply(t, engine.New(), version2+"settings: {strict: false}"); state.Format() != events.Format2 || !state.Untouched() {
		t.Errorf("the format is %d", state.Format())
	}
	wantFault(t, apply(t, engine.New(), "users: {ann: }"), version2, "authz-node upgrade")
	wantFault(t, apply(t, engine.New(), "settings: {conflicts: sid_order}"), version2, "authz-node upgrade")
	wantFault(t, engine.New(), final, "f:1: acl.put: final needs", "authz-node upgrade")
	if seed := must(must(Parse("f", []byte(final)))(t).Plan(nil, false))(t); !seed.Upgrades {
		t.Error("a seed of ops is not upgraded")
	}
}

func TestOnlyStrictFalseTurnsStrictOff(t *testing.T) {
	lenient := apply(t, engine.New(), version2+"settings: {strict: false}")
	state := apply(t, lenient, version2)
	imported := Define("f", slices.Values([]events.Op{{Kind: events.SettingsSet, MaskMatching: events.Exact}}), nil)
	for name, state := range map[string]*engine.State{
		"version 2": state, "version 1": pruned(t, state, "settings: {conflicts: sid_order}"), "pruning": pruned(t, state, version2),
		"an import": store(t, state, must(imported.Plan(exportOf(state), true))(t).Mutations()...),
		"a race":    store(t, state, planFor(t, lenient, "settings: {conflicts: sid_order}", true).Mutations()...),
	} {
		if !state.Settings().Strict {
			t.Errorf("it is not strict after %s", name)
		}
	}
	if apply(t, state, version2+"settings: {strict: false, admin_roles: {general: 'role:x'}}\nusers: {'user:a': }").Settings().Strict {
		t.Error("it stays strict")
	}
}

func TestWhatIsInTheWayOfStrict(t *testing.T) {
	state := upgraded(t, apply(t, engine.New(), "users: {'user:bob': {enabled: false}}\nweb: {rules: {path: /, attributes: ADMIN}}"))
	wantFault(t, state, version2, `"user:bob" begins with`, "The namespace has this already")
	wantPolicy(t, pruned(t, state, version2), version2)
}

func TestTheRolePrefixChangesWithTheRulesUnderStrict(t *testing.T) {
	const file = version2 + "settings: {role_prefix: A_}\nweb: {rules: {path: /, attributes: A_X}}"
	other := strings.ReplaceAll(file, "A_", "B_")
	wantPolicy(t, apply(t, engine.New(), file, other), other)
	statesOnTheWay(t, apply(t, engine.New(), file), other, false)
}

func TestPruningUnderStrictEnablesNobody(t *testing.T) {
	state := apply(t, engine.New(), version2+`
users: {ann: {enabled: false, attributes: {a: 1}}, bob: {enabled: false}, cy: {enabled: false}, dan: {enabled: false}, eve: }
groups: {g: {members: [user:ann, user:bob], managers: user:eve}, h: {managers: user:eve}}`)
	const file = "users: {cy: {attributes: {c: 1}}, dan: {enabled: true}}\ngroups: {g: {members: user:bob}}"
	for _, version := range []string{"", version2} {
		if plan := planFor(t, state, version+file, true); !slices.Equal(plan.StayDisabled, []string{"ann", "bob", "cy"}) || len(plan.Warnings) > 0 {
			t.Errorf("%q stay disabled, with %v", plan.StayDisabled, plan.Warnings)
		}
		after := pruned(t, state, version+file)
		wantPolicy(t, after, version2+`
users: {ann: {enabled: false}, bob: {enabled: false}, cy: {enabled: false, attributes: {c: 1}}, dan: }
groups: {g: {members: user:bob, managers: }}`)
		if n := planFor(t, after, version+file, false).Unnamed; n != 0 {
			t.Errorf("it offers to prune %d more things", n)
		}
	}
}

func TestABundleChangesUnderAllThatNamesIt(t *testing.T) {
	state := apply(t, engine.New(), version2+`
permissions: {INNER: [READ, WRITE], OUTER: [INNER]}
objects: {doc:1: {entries: [{sid: user:ann, allow: OUTER}, {sid: user:bob, allow: [READ, WRITE]}]}}`)
	for _, list := range []string{"[READ]", "[DELETE, SIGN]"} {
		plan := planFor(t, state, version2+"permissions: {inner: "+list+", SIGN: }", false)
		state = store(t, state, plan.Mutations()...)
		if slices.ContainsFunc(plan.Changes, func(c Change) bool { return c.String() != "permission INNER" && c.String() != "permission SIGN" }) ||
			can(t, state, "ann", "WRITE") || !can(t, state, "ann", "INNER") || !can(t, state, "bob", "WRITE") || can(t, state, "bob", "SIGN") {
			t.Errorf("%v gave\n%s", plan.Changes, yamlOf(t, state))
		}
	}
	// The two may swap places.
	const swapped = version2 + "permissions: {INNER: [OUTER, READ], OUTER: [CREATE, WRITE]}"
	if state := apply(t, state, swapped); !can(t, state, "ann", "CREATE") || can(t, state, "ann", "READ") {
		t.Errorf("got\n%s", yamlOf(t, state))
	}
}

func TestAVersion1FileHasNothingToChangeAfterAnUpgrade(t *testing.T) {
	text := string(must(os.ReadFile("testdata/version1.yaml"))(t))
	state := upgraded(t, apply(t, engine.New(), text))
	if plan := planFor(t, state, text, true); plan.Parts() > 0 {
		t.Errorf("it changes %v", plan.Changes)
	}
	// Version 2 makes the entry follow its bundle, which closes nothing.
	q := &engine.Check{Caller: engine.Caller{User: "ann", Context: map[string]any{"least": int64(2)}}, Object: "doc:1", Permission: events.Named("READ")}
	states := statesOnTheWay(t, state, strings.Replace(text, "version: 1", "version: 2", 1), false)
	for i, state := range states {
		if !must(state.Check(q, time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)))(t).Allowed {
			t.Errorf("denied after part %d", i)
		}
	}
	if got := yamlOf(t, states[len(states)-1]); !strings.Contains(got, "allow: [EDITOR]") {
		t.Errorf("got\n%s", got)
	}
}

func TestExportThenApplyIsAFixedPoint(t *testing.T) {
	state := upgraded(t, apply(t, engine.New(), `
permissions: {EDITOR: [READ, WRITE], FIXED: [EDITOR, DELETE], SIGN: }
objects: {doc:0: {entries: {sid: user:old, allow: EDITOR}}}`))
	for op := range strings.Lines(`{"op":"permission.define","name":"OUTER","mask":["editor",96]}
		{"op":"permission.define","name":"A_WRAPPER","mask":["EDITOR"]}
		{"op":"acl.put","object":"doc:1","entries":[{"sid":"user:a","allow":["OUTER",32]},{"sid":"user:b","allow":["OUTER"]},{"sid":"user:c","deny":[32],"final":true}]}
		{"op":"entry.remove","object":"doc:1","sid":"user:b","allow":["WRITE"]}
		{"op":"permission.define","name":"NAMED_LATE","mask":32}
		{"op":"permission.define","name":"EDITOR","mask":["SIGN"],"replace":true}
		{"op":"permission.define","name":"ALIAS","mask":["EDITOR"]}
		{"op":"group.put","group":"g","managers":["user:b","user:a"]}
		{"op":"user.delete","user":"a"}
		{"op":"group.put","group":"h","managers":[]}
		{"op":"settings.set","strict":true}`) {
		direct := store(t, state, *must(events.Decode([]byte(`{"ops":[` + op + `]}`)))(t))
		if state = apply(t, state, op); yamlOf(t, state) != yamlOf(t, direct) {
			t.Fatalf("%s gave\n%s", op, yamlOf(t, state))
		}
		var asJSON bytes.Buffer
		must(0, NewWriter(&asJSON, true).WriteAll(exportOf(state)))(t)
		for _, text := range []string{yamlOf(t, state), asJSON.String()} {
			if plan := planFor(t, state, text, true); plan.Parts() > 0 || !strings.Contains(text, "strict") {
				t.Fatalf("%s\nchanges %v", text, plan.Changes)
			}
			if again := apply(t, engine.New(), text); !reflect.DeepEqual(exportOf(again), exportOf(state)) {
				t.Fatalf("%s\nbecame\n%s", text, yamlOf(t, again))
			}
		}
	}
}

func TestANewBundleNeverHasAMeaningOfItsOwn(t *testing.T) {
	const acl = "\nobjects: {doc:1: {entries: {sid: user:ann, allow: READ}}}"
	state := apply(t, engine.New(), version2+"permissions: {A: {bundle: READ}}"+acl)
	plan := must(must(Parse("f", []byte(version2+"permissions: {A: [WRITE], B: [A], C: , D: }"+acl)))(t).plan(PresentOf(exportOf(state)), false, room{3, 1000}))(t)
	for i, mutation := range plan.Mutations() {
		state = store(t, state, mutation)
		q := &engine.Check{Caller: engine.Caller{User: "ann"}, Object: "doc:1", Permission: events.Named("B")}
		if decision, _ := state.Check(q, time.Time{}); decision.Allowed || plan.Parts() < 2 {
			t.Errorf("allowed after part %d of %d", i, plan.Parts())
		}
	}
}
