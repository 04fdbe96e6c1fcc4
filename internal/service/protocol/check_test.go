package protocol_test

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/text/wire"
)

// taggedCheck is a CheckRequest without the code that is written by hand.
type taggedCheck struct {
	protocol.View
	engine.Check
}

func FuzzHandWrittenCheckAgreesWithTheTags(f *testing.F) {
	for _, more := range []string{
		``, `,"user":"a"`, `,"user":""`, `,"user":"a","user":"b"`, `,"roles":["x","y"],"ip":"::1"`, `,"roles":[]`, `,"roles":[null]`,
		`,"min_revision":7,"log":"l"`, `,"min_revision":-1`, `,"consistency":"full"`, `,"consistency":"some"`, `,"at_revision":0`,
		`,"at":"2026-03-01T09:00:00Z"`, `,"explain":true`, `,"authentication":"anonymous"`, `,"context":{"a":1}`, `,"usr":"a"`,
		`,"groups":["g","h"]`, `,"user":"a","groups":["g"]`, `,"groups":[]`, `,"groups":[null]`,
		`,"roles":["x"],"only_roles":true`, `,"only_roles":false`, `,"only_roles":null`, `,"only_roles":1`, `,"only_roles":true,"only_roles":false`,
		`,"anonymous_as":"a"`, `,"anonymous_as":""`, `,"anonymous_as":"a","anonymous_as":"b"`,
	} {
		body := []byte(`{"object":"a:b","permission":["READ",3]` + more + `}`)
		f.Add(body)
		var fields map[string]any
		if wire.Unmarshal(body, &fields) == nil {
			packed, _ := wire.Append(nil, wire.MessagePack, fields)
			f.Add(packed)
		}
	}
	f.Add([]byte(`{"object":"a:b"}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		var byHand protocol.CheckRequest
		var byTags taggedCheck
		handErr, tagsErr := wire.Unmarshal(body, &byHand), wire.Unmarshal(body, &byTags)
		if handErr != nil || tagsErr != nil {
			if handErr == nil || tagsErr == nil || handErr.Error() != tagsErr.Error() {
				t.Fatalf("by hand %v, by tags %v", handErr, tagsErr)
			}
			return
		}
		got, _ := wire.Append(nil, wire.EncodingOf(body), &byHand)
		if want, _ := wire.Append(nil, wire.EncodingOf(body), &byTags); !bytes.Equal(got, want) {
			t.Fatalf("by hand %q, by tags %q", got, want)
		}
	})
}

// A field that the code written by hand does not know would be dropped in silence, and a deny with it.
func TestEveryFieldOfACallerSurvivesTheWire(t *testing.T) {
	given := map[string]any{
		"User": "a", "Roles": []string{"r"}, "Groups": []string{"g"}, "Authentication": engine.Remembered, "IP": "::1",
		"Context": map[string]any{"a": true}, "At": time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), "Explain": true,
		"OnlyRoles": true, "AnonymousAs": "guest",
	}
	for field := range reflect.TypeFor[engine.Caller]().Fields() {
		if given[field.Name] == nil {
			t.Fatalf("this test has no value for %s", field.Name)
		}
		q := engine.Check{Object: "a:b", Permission: events.Named("READ")}
		reflect.ValueOf(&q.Caller).Elem().FieldByIndex(field.Index).Set(reflect.ValueOf(given[field.Name]))
		caller, _ := wire.Append(nil, wire.JSON, &q.Caller)
		alone, _ := wire.Append(nil, wire.MessagePack, &protocol.CheckRequest{Check: q})
		together, _ := wire.Append(nil, wire.MessagePack, &protocol.BatchRequest{Checks: protocol.BatchItems{{Check: q}}})
		var check protocol.CheckRequest
		var batch protocol.BatchRequest
		if err := errors.Join(wire.Unmarshal(alone, &check), wire.Unmarshal(together, &batch), wire.Unmarshal(caller, new(protocol.StatusRequest))); err != nil {
			t.Fatalf("%s: %v", field.Name, err)
		}
		if !reflect.DeepEqual(check.Check, q) || !reflect.DeepEqual(batch.Checks[0].Check, q) {
			t.Errorf("%s: got %+v alone, and %+v in a batch", field.Name, check.Check, batch.Checks[0].Check)
		}
	}
}

func TestBadBatchItemSpoilsOnlyItself(t *testing.T) {
	const good = `{"object":"a:b","permission":"READ"}`
	var q protocol.BatchRequest
	err := wire.Unmarshal([]byte(`{"checks":[{"object":"a:b","permission":[1,2]},`+good+`,{"user":null},{"min_revision":1},7,`+good+`]}`), &q)
	if err != nil || len(q.Checks) != 6 || len(q.Checks[0].Permission) != 2 || q.Checks[0].Permission[1].Mask != 2 {
		t.Fatalf("got %+v, %v", q, err)
	}
	for i, item := range q.Checks {
		if bad := i >= 2 && i <= 4; (item.Err != nil) != bad || (item.Object == "") != bad {
			t.Errorf("item %d is %+v", i, item)
		}
	}
	for body, want := range map[string]events.Code{
		`{"checks":[{"user":}]}`:          events.Invalid,
		`{"user":"a","checks":[]}`:        events.Invalid,
		`{"consistency":"x","checks":[]}`: events.Invalid,
		`{"checks":[` + strings.Repeat(good+",", events.MaxItems) + good + `]}`: events.TooLarge,
	} {
		if err := wire.Unmarshal([]byte(body), new(protocol.BatchRequest)); err == nil || !errors.Is(events.AsError(err), want) {
			t.Errorf("%.40s: got %v", body, err)
		}
	}
}

func TestBatchResultWithAnErrorHasNoVerdict(t *testing.T) {
	const want = `{"results":[{"allowed":true,"reason":"granted"},{"error":{"code":"invalid","message":"m"}}],"revision":3}`
	var reply protocol.BatchReply
	err := wire.UnmarshalReply([]byte(want), &reply)
	if got, _ := wire.Append(nil, wire.JSON, &reply); err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}
