package node_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/testkit/natstest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
)

// warningsOn sends the fields of a mutation, and gives the code and op of each warning.
func warningsOn(n *nodetest.Node, fields string) (warnings []string) {
	var reply protocol.MutateReply
	n.Ask("mutate", "{"+fields+"}", &reply)
	for _, w := range reply.Warnings {
		warnings = append(warnings, fmt.Sprint(w.Code, " ", w.Op))
	}
	return warnings
}

func TestWhatNeedsFormat2IsRefusedUnstoredUntilTheUpgrade(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	before := n.Mutate(grant + `,{"op":"member.add","group":"eng","sid":"user:bob"},{"op":"permission.define","name":"EDIT","mask":3}`)
	mutations := []string{
		`"ops":[{"op":"entry.add","object":"doc:1","entry":{"sid":"user:cy","deny":["READ"],"final":true}}]`,
		`"ops":[{"op":"entry.add","object":"doc:2","create":true,"entry":{"sid":"user:cy","allow":["READ"]}}]`,
		`"ops":[{"op":"type.put","type":"doc","entries":[{"sid":"everyone","allow":["READ"],"when":"memberOf('eng')"}]}]`,
		`"ops":[{"op":"permission.define","name":"EDIT","mask":7,"replace":true}]`,
		`"ops":[{"op":"user.rename","user":"bob","new_name":"rob"}]`,
		`"ops":[{"op":"group.rename","group":"eng","new_name":"dev"}]`,
		`"ops":[{"op":"group.put","group":"dev","managers":["group:leads"]}]`,
		`"actor":{"user":"cy","groups":["leads"]},"ops":[{"op":"member.add","group":"dev","sid":"user:di"}]`,
		`"ops":[{"op":"rules.put","scope":"web","rules":[{"path":"/**","hosts":["example.com"],"access":"permitAll"}]}]`,
		`"ops":[{"op":"settings.set","strict":false}]`,
		`"ops":[{"op":"settings.set","strict":true}]`,
	}
	for _, fields := range mutations {
		for _, more := range []string{``, `,"dry_run":true`, `,"by":"ops"`} {
			wantIn(t, n.Call("mutate", "{"+fields+more+"}"), code(events.Invalid), "authz-node upgrade")
		}
	}
	if got := status(n, `{"consistency":"full"}`); got.Revision != before || got.Format != 1 || got.Strict {
		t.Fatalf("got %+v", got)
	}
	n.Upgrade()
	for _, fields := range mutations {
		n.Ask("mutate", "{"+fields+"}", new(protocol.MutateReply))
	}
	if got := status(n, `{}`); got.Format != 2 || !got.Strict {
		t.Fatalf("got %+v", got)
	}
}

func TestMutateGivesWarnings(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	n.Mutate(grant)
	const slip, signed = `"ops":[` + grant + `,{"op":"acl.delete","object":"doc:9"}]`, `,"by":"ops","note":"why"`
	expect := func(fields string, want ...string) {
		t.Helper()
		for _, more := range []string{`,"dry_run":true`, ``} {
			if got := warningsOn(n, fields+more); !slices.Equal(got, want) {
				t.Errorf("%s: got %q, want %q", fields+more, got, want)
			}
		}
	}
	expect(slip, "no_effect 1")
	expect(slip+signed+`,"id":"a"`, "needs_upgrade 0", "no_effect 1")
	if history := n.Call("history", `{}`); strings.Contains(history, `"by"`) || strings.Contains(history, "refused") {
		t.Errorf("under format 1, the history is %s", history)
	}
	n.Upgrade()
	expect(slip + signed + `,"id":"a"`) // a repeat, though it now keeps by and note
	expect(slip+signed, "no_effect 1")
	wantIn(t, n.Call("history", `{}`), `"by":"ops","note":"why"`, `"verdict":"repeated"`)
	if reply := n.Call("mutate", `{"ops":[`+grant+`]}`); strings.Contains(reply, "warnings") {
		t.Errorf("got %s", reply)
	}
}

// The upgrade is stored past the node, which is asked before it can have applied the heavy messages ahead of it.
func TestANodeThatLagsBehindTheUpgradeRefusesAndDropsNothing(t *testing.T) {
	t.Parallel()
	var heavy []string
	for i := range events.MaxOps {
		heavy = append(heavy, fmt.Sprintf(`{"op":"acl.put","object":"doc:%d"}`, i))
	}
	for _, request := range []protocol.MutateRequest{
		{Mutation: events.Mutation{Ops: []events.Op{{Kind: events.SettingsSet, Strict: new(true)}}}},
		{Mutation: events.Mutation{Ops: []events.Op{{Kind: events.UserPut, User: "ann"}}, Note: "why"}},
	} {
		n := nodetest.Start(t, node.Config{MaxStaleness: bus.MaxLease})
		must(logOf(n).Append(t.Context(), []byte(`{"ops":[`+strings.Join(heavy, ",")+`]}`)))
		must(logOf(n).Append(t.Context(), []byte(`{"ops":[{"op":"format.upgrade","to":2}]}`)))
		if reply, err := n.Services()[0].Mutate(natstest.Context(t), &request); err != nil || len(reply.Warnings) > 0 {
			t.Errorf("%+v: got %+v, %v", request, reply, err)
		}
	}
}

func TestEveryQuestionTakesGroups(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	n.Mutate(`{"op":"acl.put","object":"doc:1","entries":[{"sid":"group:eng","allow":["READ"]}]},
		{"op":"rules.put","scope":"web","rules":[{"path":"/**","access":"hasPermission('doc:1', 'READ')"}]},
		{"op":"rules.put","scope":"method","rules":[{"method":"open","access":"hasPermission('doc:1', 'READ')"}]}`)
	const caller, reads = `"user":"zed","groups":["eng"]`, `,"permission":"READ"`
	for call, test := range map[string]struct{ fields, want string }{
		"check":            {caller + reads + `,"object":"doc:1"`, `"allowed":true`},
		"batch":            {`"checks":[{` + caller + reads + `,"object":"doc:1"}]`, `"allowed":true`},
		"filter":           {caller + reads + `,"objects":["doc:1"]`, `"doc:1"`},
		"evaluate":         {caller + `,"expression":"memberOf('eng')"`, `"allowed":true`},
		"authorize.web":    {caller + `,"method":"GET","path":"/"`, `"allowed":true`},
		"authorize.method": {caller + `,"method":"open"`, `"allowed":true`},
		"list.objects":     {caller + reads + `,"type":"doc"`, `"doc:1"`},
		"list.subjects":    {caller + reads + `,"object":"doc:1"`, `"users"`},
		"list.permissions": {caller + `,"object":"doc:1"`, `"READ"`},
		"read":             {`"groups":["eng"],"object":"doc:1"`, `"exists":true`},
		"read.acls":        {`"groups":["eng"],"objects":["doc:1"]`, `"group:eng"`},
		"status":           {caller, `"ready":true`},
	} {
		wantIn(t, n.Call(call, "{"+test.fields+"}"), test.want)
	}
}
