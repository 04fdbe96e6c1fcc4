package events_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/authz-node/authz/events"
)

func TestShapesAreChecked(t *testing.T) {
	long := strings.Repeat("x", events.MaxName+1)
	entry := func(fields string) string {
		return `{"op":"entry.add","object":"a:b","entry":{"sid":"everyone",` + fields + `}}`
	}
	schedule := func(days, from, to, zone string) string {
		return entry(`"allow":[1],"schedule":{"days":[` + days + `],"from":"` + from + `","to":"` + to + `","zone":"` + zone + `"}`)
	}
	for op, want := range map[string]string{
		`{"op":"acl.drop"}`: `invalid: ops[0]: unknown op "acl.drop"`,
		`{"op":"acl.put"}`:  `invalid: ops[0]: acl.put needs the field "object"`,
		`{"op":"acl.put","object":"a:b","cascade":false}`:               `invalid: ops[0]: acl.put has no field "cascade"`,
		`{"op":"acl.put","object":"a:"}`:                                "invalid: ops[0]: object:",
		`{"op":"acl.put","object":"a:` + long + `"}`:                    "too_large: ops[0]: object:",
		`{"op":"acl.put","object":"a:b","owner":"everyone"}`:            "invalid: ops[0]: owner:",
		`{"op":"acl.put","object":"a:b","parent":"a"}`:                  "invalid: ops[0]: parent:",
		`{"op":"type.put","type":"a:b"}`:                                "invalid: ops[0]: the type",
		`{"op":"user.put","user":"` + long + `"}`:                       "too_large: ops[0]: user",
		`{"op":"member.add","group":"g","sid":"role:r"}`:                "invalid: ops[0]: sid:",
		`{"op":"role.grant","role":"r","sid":"user:"}`:                  "invalid: ops[0]: sid:",
		`{"op":"settings.set","conflicts":"first"}`:                     "invalid: ops[0]: conflicts:",
		`{"op":"permission.define","name":"p","mask":[]}`:               "invalid: ops[0].mask: must not be empty",
		`{"op":"entry.remove","object":"a:b","sid":"user:u","deny":[]}`: "invalid: ops[0]: deny must not be empty",
		`{"op":"rules.put","scope":"web","rules":[{"method":"m"}]}`:     "invalid: ops[0]: rules[0]: a web rule",

		entry(`"allow":[]`):             "invalid: ops[0].entry: allow must not be empty",
		entry(`"allow":[1],"deny":[1]`): "invalid: ops[0].entry: give allow or deny",
		entry(`"audit_success":true`):   "invalid: ops[0].entry: an entry needs",
		entry(`"allow":[0]`):            "invalid: ops[0].entry.allow[0]: 0 is not a mask",
		entry(`"allow":[4294967296]`):   "invalid: ops[0].entry.allow[0]:",
		entry(`"allow":[1],"when":""`):  "invalid: ops[0].entry.when: must not be empty",
		entry(`"deny":[1],"not_before":"2026-01-02T00:00:00Z","not_after":"2026-01-01T00:00:00Z"`): "invalid: ops[0].entry: not_after",

		schedule(``, "09:00", "17:00", "UTC"):                "invalid: ops[0].entry.schedule: days",
		schedule(`"monday"`, "09:00", "17:00", "UTC"):        "invalid: ops[0].entry.schedule: days",
		schedule(`"mon"`, "9:00", "17:00", "UTC"):            "invalid: ops[0].entry.schedule: from",
		schedule(`"mon"`, "09:00", "09:00", "UTC"):           "invalid: ops[0].entry.schedule: from",
		schedule(`"mon"`, "09:00", "17:00", "Local"):         "invalid: ops[0].entry.schedule: zone",
		schedule(`"mon"`, "09:00", "17:00", "europe/berlin"): "invalid: ops[0].entry.schedule: zone",

		strings.Repeat(`{"op":"settings.set"},`, events.MaxOps) + `{"op":"settings.set"}`: "too_large: ops:",
		strings.Repeat(" ", events.MaxMessage):                                            "too_large: the mutation",
	} {
		if _, err := events.Decode([]byte(`{"ops":[` + op + `]}`)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.120s\n got %v\nwant %s", op, err, want)
		}
	}
}

func TestEncodeRefusesWhatDecodeWould(t *testing.T) {
	for _, m := range []events.Mutation{
		{Ops: []events.Op{{Kind: events.EntryRemove, Object: "a:b", SID: "user:u", Allow: events.Named()}}},
		{Ops: []events.Op{{Kind: events.UserPut, User: "\xff"}}},
		{Ops: []events.Op{{Kind: events.UserPut, User: "u", Attributes: map[string]any{"f": func() {}}}}},
		{Actor: &events.Actor{}},
	} {
		if _, err := m.Encode(); !errors.Is(err, events.Invalid) {
			t.Errorf("%+v: got %v", m, err)
		}
	}
}

func TestFingerprintSeesContentAndNotSpelling(t *testing.T) {
	fingerprint := func(body string) [16]byte {
		m, err := events.Decode([]byte(body))
		if err != nil {
			t.Fatal(err)
		}
		return m.Fingerprint()
	}
	const body = `{"id":"a","ops":[{"op":"user.put","user":"u","attributes":{"a":1,"b":2}},` +
		`{"op":"entry.add","object":"a:b","entry":{"sid":"everyone","allow":[-1],"not_after":"2026-01-01T00:00:00Z"}}]}`
	respelt := strings.NewReplacer(`"a":1,"b":2`, `"b":2.0,"a":1`, `-1]`, `4294967295]`, "T00:00:00Z", "T01:00:00+01:00").Replace(body)
	if fingerprint(body) != fingerprint(respelt) || fingerprint(body) == fingerprint(strings.Replace(body, "allow", "deny", 1)) {
		t.Error("the fingerprint depends on the wrong things")
	}
}
