package engine

import (
	"testing"
	"time"

	"github.com/authz-node/authz/events"
)

// Names that share a hash cannot be found for a test, so the guesses that they would cause are handed in.
func TestAWrongGuessDecidesNothing(t *testing.T) {
	s, verdict := New().Apply(1, time.Time{}, []byte(`{"ops":[
		{"op":"acl.put","object":"doc:1","entries":[{"sid":"user:ann","allow":["READ"]},{"sid":"group:bob","allow":["READ"]}]},
		{"op":"acl.put","object":"doc:2","entries":[{"sid":"user:bob","allow":["READ"]}]}]}`))
	if verdict.Err != nil {
		t.Fatal(verdict.Err)
	}
	for _, user := range []string{"ann", "bob", "eve"} {
		for _, object := range []events.Object{"doc:1", "doc:2", "doc:3"} {
			q := &Check{Caller: Caller{User: user}, Object: object, Permission: events.Named("READ")}
			want := user == "ann" && object == "doc:1" || user == "bob" && object == "doc:2"
			for _, guessed := range []*principal{s.principals.find(userKind, "ann"), s.principals.find(groupKind, "bob")} {
				if got, err := s.check(q, guesses{s.acls.find("doc:1"), guessed}, time.Time{}, new(effort)); err != nil || got.Allowed != want {
					t.Errorf("%s on %s, taken for %s: %+v, %v", user, object, guessed.sid(), got, err)
				}
			}
		}
	}
}
