package policy

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// wantWarnings takes "code place part-of-the-message" for each.
func wantWarnings(t *testing.T, got []Warning, want ...string) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(w Warning, want string) bool {
		part, placed := strings.CutPrefix(want, fmt.Sprint(w.Code, " ", w.Place, " "))
		return placed && strings.Contains(w.Message, part)
	}) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestSlipsInAFileAreFoundInAnyOrderAndAgain(t *testing.T) {
	const file = `objects:
  doc:1:
    entries:
      - {sid: group:contractors, deny: READ}
      - {sid: group:contractor, deny: READ}
      - {sid: group:vouched, deny: READ}
      - {sid: group:declared, deny: READ}
      - {sid: role:ROLE_ANONYMOUS, deny: READ}
      - {sid: group:contractors, allow: READ}
      - {sid: "user:user:ann", allow: READ}
  doc:2: {entries: {sid: group:vouched, allow: READ}}
types:
  doc: {entries: {sid: everyone, deny: WRITE}}
  dco: {entries: {sid: everyone, deny: WRITE}}
groups: {contractors: {members: [user:carol, user:mallory]}, declared: }
users:
  mallory: {enabled: false}
  mallroy: {enabled: false}
  gone: {enabled: false, attributes: {left: 2026}}
web:
  rules:
    - {path: /a, attributes: ADMIN}
    - {path: /a, access: denyAll}
`
	always := []string{
		`not_strict f:10 "user:ann" begins with`, "shadowed f:9 entry 5", "not_strict f:22 no voter knows", "shadowed f:23 web rule 1",
		`unknown_name f:14 did you mean "doc"`, `unknown_name f:5 did you mean "group:contractors"`,
	}
	first := slices.Insert(slices.Clone(always), 4, `unknown_name f:18 did you mean "user:mallory"`)
	wantWarnings(t, planFor(t, engine.New(), file, false).Warnings, first...)
	wantWarnings(t, must(must(Parse("f", []byte(file)))(t).plan(PresentOf(nil), false, room{1, 1000}))(t).Warnings, first...)
	state := apply(t, engine.New(), file)
	wantWarnings(t, planFor(t, state, file, false).Warnings, always...)
	// What the namespace has is known, and its own slips are not this file's.
	wantWarnings(t, planFor(t, state, "objects: {doc:3: {entries: {sid: group:contractors, deny: READ}}}", false).Warnings)
}

func TestLosingTheLastAdminIsNotHandingOver(t *testing.T) {
	state := apply(t, engine.New(), "roles: {ROLE_ADMIN: {granted_to: user:ann}}")
	wantWarnings(t, planFor(t, state, "roles: {ROLE_ADMIN: {granted_to: user:bob}}", false).Warnings)
	wantWarnings(t, planFor(t, state, "users: {ann: {enabled: false}}", false).Warnings, `no_admin f "ann" was the last`)
	wantWarnings(t, planFor(t, state, "version: 1", true).Warnings, `no_admin f "ann" was the last`)
}

func TestPruningThatEnablesWarns(t *testing.T) {
	state := apply(t, engine.New(), "users: {ann: {enabled: false}, bob: {enabled: false}, cy: {enabled: false}}")
	wantWarnings(t, planFor(t, state, "users:\n  bob:\n  cy: {enabled: true}", true).Warnings, `enables f:2 "bob"`, `enables f "ann"`)
}

func TestNoFinalDenyGoesUnseen(t *testing.T) {
	const file = `groups: {temps: }
objects: {doc:1: {entries: {sid: group:temps, deny: READ, final: true}}}
web: {rules: {path: /, access: permitAll, hosts: a.test}}
`
	state := apply(t, engine.New(), file+version2)
	without := strings.NewReplacer(", final: true", "", ", hosts: a.test", "").Replace(file)
	for text, want := range map[string][]string{
		without:            {"drops f:2 final deny of READ to group:temps", "drops f:3 hosts of the web rules"},
		without + version2: nil,
		"version: 1":       {"drops f final deny"},
	} {
		plan := planFor(t, state, text, true)
		if wantWarnings(t, plan.Warnings, want...); !slices.Equal(plan.LostFinals, []string{"final deny of READ to group:temps on object doc:1"}) {
			t.Errorf("%s\nloses %q", text, plan.LostFinals)
		}
	}
}

func TestOpsGetTheWarningsOfMutateEvenIfTheyChangeNothing(t *testing.T) {
	state := apply(t, engine.New(), livePolicy)
	plan := planFor(t, state, "# tidy up\n"+`{"op":"member.remove","group":"eng","sid":"user:bbo"}`, false)
	plan.Sign("ann", "")
	wantWarnings(t, plan.Warnings, "no_effect f:2 nothing was removed", `unknown_name f:2 did you mean "user:bob"`, "needs_upgrade  by and note")
}

func TestATestWithASIDAsItsUserNeverPassesQuietly(t *testing.T) {
	const tests = "tests:\n  - {user: user:bob, permission: READ, object: doc:1, allowed: false}\n  - {user: bob, roles: role:X, method: GET, path: /, allowed: false}\n"
	wantWarnings(t, planFor(t, engine.New(), tests, false).TestWarnings(), `not_strict f:2 "user:bob"`, `not_strict f:3 "role:X"`)
	for _, outcome := range planFor(t, engine.New(), tests+version2, false).Test(time.Now()) {
		if !strings.Contains(outcome.Failure, "like a SID") {
			t.Errorf("%s: got %q", outcome.Place, outcome.Failure)
		}
	}
}

func TestManyUnknownNamesAreCounted(t *testing.T) {
	file := "users:\n"
	for i := range mostUnknown + 3 {
		file += fmt.Sprintf("  u%d: {enabled: false}\n", i)
	}
	got := planFor(t, emptyState(events.Format2), file+version2, false).Warnings
	wantWarnings(t, got[min(len(got), mostUnknown):], fmt.Sprintf("unknown_name f:%d 3 more names", mostUnknown+2))
}
