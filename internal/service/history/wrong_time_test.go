package history_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/testkit/clockstep"
	"github.com/authz-node/authz/internal/testkit/nodetest"
)

func wantReply(t *testing.T, n *nodetest.Node, call, request, want string) {
	t.Helper()
	if got := n.Call(call, request); !strings.Contains(got, want) {
		t.Errorf("%s %s: got %s, want %s", call, request, got, want)
	}
}

// It steps the clock of the whole process, so it must not run in parallel.
func TestOneWriteUnderAClockThatIsAYearAhead(t *testing.T) {
	if !clockstep.Set(0) {
		t.Skip("this platform's clock cannot be stepped")
	}
	const byAnn = `{"actor":{"user":"ann"},"ops":[{"op":"entry.add","object":"doc:2","entry":{"sid":"user:ann","allow":["READ"]}}]}`
	asOf := func(when time.Time) string { return fmt.Sprintf(`{"as_of":%q}`, when.Format(time.RFC3339Nano)) }
	revision := func(r uint64) string { return fmt.Sprintf(`"revision":%d`, r) }
	config := onNATS(t)
	n := nodetest.Start(t, config)
	good := n.Mutate(annMayRead + `,{"op":"acl.put","object":"doc:2","entries":[{"sid":"role:ROLE_EDITOR","allow":["ADMINISTRATION"]}]},
		{"op":"role.grant","role":"ROLE_EDITOR","sid":"user:ann","not_before":"` + time.Now().AddDate(0, 1, 0).Format(time.RFC3339) + `"}`)
	early := time.Now()
	n.Mutate(`{"op":"user.put","user":"bob"}`)
	n.Stop()

	clockstep.Set(365 * 24 * time.Hour)
	t.Cleanup(func() { clockstep.Set(0) })
	n = nodetest.Start(t, config)
	wrong := n.Mutate(`{"op":"user.put","user":"carl"}`)
	n.Stop()
	clockstep.Set(0)

	n = nodetest.Start(t, config)
	n.Mutate(annMayNot)
	during := time.Now()
	wantReply(t, n, "mutate", byAnn, "log time, which cannot be trusted")
	wantReply(t, n, "status", `{}`, "`authz-node upgrade --namespace default` and `authz-node reset-time")
	wantReply(t, n, "check", "{"+everyQuestion["check"]+"}", `"allowed":false`)
	wantUncertainPast := func() {
		t.Helper()
		wantReply(t, n, "revision", asOf(early), revision(good))
		wantReply(t, n, "revision", asOf(during), "a clock was ahead")
		for call, fields := range everyQuestion {
			want := "a clock was ahead"
			if strings.HasPrefix(call, "read") { // what is stored does not depend on the time
				want = revision(wrong)
			}
			wantReply(t, n, call, fmt.Sprintf(`{%s,"at_revision":%d}`, fields, wrong), want)
		}
		wantReply(t, n, "list.children", fmt.Sprintf(`{"object":"doc:1","at_revision":%d}`, wrong), revision(wrong))
		wantReply(t, n, "check", fmt.Sprintf(`{%s,"at_revision":%d,"at":"2026-01-01T00:00:00Z"}`, everyQuestion["check"], wrong), `"allowed":true`)
	}
	wantUncertainPast()

	n.Upgrade()
	reset := n.Mutate(`{"op":"time.reset"}`)
	afterwards := time.Now()
	n.Mutate(`{"op":"user.put","user":"dora"}`)
	saveSnapshot(t, n)
	for range 2 {
		wantUncertainPast()
		wantReply(t, n, "revision", asOf(afterwards), revision(reset))
		wantReply(t, n, "mutate", byAnn, `"forbidden"`)
		var status protocol.StatusReply
		if n.Ask("status", `{}`, &status); status.ClockFault != "" {
			t.Errorf("after the reset, status says: %s", status.ClockFault)
		}
		n.Stop()
		n = nodetest.Start(t, config)
	}
}
