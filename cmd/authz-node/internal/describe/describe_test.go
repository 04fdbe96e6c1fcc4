package describe

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/text/wire"
)

func TestOp(t *testing.T) {
	for op, want := range map[string]string{
		`"op":"group.delete","group":"g"`: "delete group:g",
		`"op":"role.grant","role":"R","sid":"user:a","not_before":"2026-01-01T01:00:00+01:00"`:                  "give role:R to user:a from 2026-01-01T00:00:00Z",
		`"op":"acl.update","object":"d:1","owner":"","inherit":false,"if_revision":4`:                           "d:1: update the ACL, owner none, inherit false (if at revision 4)",
		`"op":"acl.delete","object":"d:1","cascade":true`:                                                       "d:1: delete the ACL and all below it",
		`"op":"entry.add","object":"d:1","index":0,"entry":{"sid":"everyone","deny":["READ",64]}`:               "d:1: deny READ, 64 to everyone, as entry 0",
		`"op":"entry.remove","object":"d:1","sid":"user:a"`:                                                     "d:1: remove the entries of user:a",
		`"op":"type.put","type":"d","entries":[{"sid":"user:a","allow":["READ"],"when":"#a\n>1"}]`:              "the type d: set the ACL\n  allow READ to user:a when #a\\n>1",
		`"op":"user.put","user":"a","enabled":false`:                                                            "disable user:a",
		`"op":"rules.put","scope":"web","rules":[{"path":"/a","access":"permitAll"}]`:                           `{"op":"rules.put","scope":"web"}` + "\n  /a requires permitAll",
		`"op":"user.rename","user":"a","new_name":"b"`:                                                          "rename user:a to user:b",
		`"op":"group.put","group":"g","managers":[]`:                                                            "let nobody manage group:g",
		`"op":"settings.set","strict":false,"role_prefix":""`:                                                   `set strict to false, role_prefix to ""`,
		`"op":"permission.define","name":"E","mask":["READ","WRITE"],"replace":true`:                            "change the bundle E to READ, WRITE",
		`"op":"entry.add","object":"d:1","create":true,"entry":{"sid":"everyone","deny":["READ"],"final":true}`: "d:1: deny READ to everyone [final], creating the ACL if there is none",
	} {
		m, err := events.Decode([]byte(`{"ops":[{` + op + `}]}`))
		if err != nil {
			t.Fatal(err)
		}
		if got := Op(&m.Ops[0]); got != want+"\n" {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestNoFieldGoesUnmentioned(t *testing.T) {
	for _, shape := range events.Shapes() {
		op := events.Op{Kind: shape.Kind}
		for _, name := range shape.Required {
			fill(field(&op, name))
		}
		plain := Op(&op)
		for _, name := range slices.Concat(shape.Required, shape.Optional) {
			other := op
			if fill(field(&other, name)); Op(&other) == plain {
				t.Errorf("%s: %s makes no difference to %q", shape.Kind, name, plain)
			}
		}
	}
	eachField(t, events.Entry{Deny: events.Named("READ")}, Entry, "allow")
	eachField(t, events.Rule{PreFilter: "true"}, Rule)
}

func eachField[T any](t *testing.T, plain T, words func(*T) string, except ...string) {
	t.Helper()
	for _, f := range wire.Fields(reflect.TypeFor[T]()) {
		other := plain
		if fill(field(&other, f.Name)); words(&other) == words(&plain) && !slices.Contains(except, f.Name) {
			t.Errorf("%T: %s makes no difference", plain, f.Name)
		}
	}
}

func field[T any](of *T, name string) reflect.Value {
	v := reflect.ValueOf(of).Elem()
	return v.Field(slices.IndexFunc(wire.Fields(v.Type()), func(f wire.Field) bool { return f.Name == name }))
}

// fill gives v a value that is not zero, and not the one that it had.
func fill(v reflect.Value) {
	switch v.Kind() {
	case reflect.String:
		v.SetString(v.String() + "x")
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Int:
		v.SetInt(v.Int() + 1)
	case reflect.Map:
		v.Set(reflect.ValueOf(map[string]any{"k": 1}))
	case reflect.Slice:
		v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
		fill(v.Index(v.Len() - 1))
	case reflect.Pointer:
		fresh := reflect.New(v.Type().Elem())
		if !v.IsNil() {
			fresh.Elem().Set(v.Elem())
		}
		fill(fresh.Elem())
		v.Set(fresh)
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[time.Time]() {
			v.Set(reflect.ValueOf(time.Unix(1, 0)))
		} else {
			fill(v.Field(0))
		}
	default:
		v.SetUint(v.Uint() + 1)
	}
}

func TestRecordsSayWhoAndWhyAsText(t *testing.T) {
	got := Mutation(&protocol.HistoryRecord{By: "a\x1b[2J", Note: "b\nrevision 9"})
	if want := "\n  # by: a\\x1b[2J\n  # note: b\\nrevision 9\n"; !strings.HasSuffix(got, want) {
		t.Errorf("got %q", got)
	}
	got = Audited(&protocol.AuditRecord{Call: "authorize.web", Host: "h\r", Roles: []string{"R"}, Groups: []string{"g"}})
	if !strings.Contains(got, `authorize.web on h\r, with R, group:g,`) {
		t.Errorf("got %q", got)
	}
	got = Audited(&protocol.AuditRecord{Call: "check", OnlyRoles: true, AnonymousAs: "guest\r"})
	if !strings.Contains(got, `check, without stored roles, with the entries of user:guest\r,`) {
		t.Errorf("got %q", got)
	}
}

func TestACutImpactNeverSaysThatNothingChanges(t *testing.T) {
	if got := Impact(&engine.Impact{Cut: true}); got != "This report is cut short: there may be more changes.\n" {
		t.Errorf("got %q", got)
	}
	change := engine.AccessChange{Who: events.Everyone, Type: "doc", Gains: events.Named("READ")}
	if got := Impact(&engine.Impact{Changes: []engine.AccessChange{change}}); got != "+ an anonymous caller gains READ on every doc without an ACL\n" {
		t.Errorf("got %q", got)
	}
}
