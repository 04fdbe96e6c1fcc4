package node_test

import (
	"strings"
	"testing"

	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/testkit/nodetest"
)

// Programs in other languages are written against these very bytes.
func TestACLsChildrenAndCallersOnTheWire(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	n.Mutate(`{"op":"permission.define","name":"SHARE"},{"op":"type.put","type":"dir","entries":[{"sid":"everyone","allow":[8]}]},
		{"op":"role.grant","role":"ROLE_A","sid":"user:ann"},
		{"op":"acl.put","object":"dir:1","entries":[{"sid":"role:ROLE_A","allow":["READ","WRITE"]},{"sid":"user:guest","allow":["READ","SHARE"]}]},
		{"op":"acl.put","object":"doc:1","parent":"dir:1","owner":"user:ann","inherit":false,"entries":[{"sid":"everyone","deny":[-1]}]},
		{"op":"acl.put","object":"doc:2","parent":"dir:1"}`)
	const dir = `{"object":"dir:1","acl_revision":1,"inherit":true,"entries":[{"sid":"role:ROLE_A","allow":[3]},` +
		`{"sid":"user:guest","allow":["READ","SHARE"]}],"type_acl":true}`
	const reads = `"object":"doc:2","permission":"READ"}`
	for _, c := range []struct{ call, request, want string }{
		{"read.acls", `{"objects":["doc:1","doc:none","doc:2","doc:1"],"only_roles":true}`, `{"acls":[{"object":"doc:1","acl_revision":1,` +
			`"owner":"user:ann","parent":"dir:1","inherit":false,"entries":[{"sid":"everyone","deny":[4294967295]}]},` + dir +
			`,{"object":"doc:2","acl_revision":1,"parent":"dir:1","inherit":true,"entries":[]}],"revision":1}`},
		{"read.acls", `{"objects":[]}`, `{"acls":[],"revision":1}`},
		{"read.acls", `{"objects":["doc:1"],"assume":[{"op":"acl.delete","object":"doc:1"}]}`, `{"acls":[],"revision":1}`},
		{"list.children", `{"object":"dir:1"}`, `{"objects":["doc:1","doc:2"],"revision":1}`},
		{"list.children", `{"object":"dir:1","prefix":"doc:2"}`, `{"objects":["doc:2"],"revision":1}`},
		{"list.children", `{"object":"dir:1","prefix":"","assume":[{"op":"acl.delete","object":"doc:1"}]}`, `{"objects":["doc:2"],"revision":1}`},
		{"list.children", `{"object":"doc:1"}`, `{"objects":[],"revision":1}`},
		{"list.children", `{"object":"doc:none"}`, `{"error":{"code":"not_found",`},
		{"list.names", `{"kind":"types"}`, `{"names":["dir","doc"],"revision":1}`},
		{"list.names", `{"kind":"users","prefix":"g"}`, `{"names":["guest"],"revision":1}`},
		{"plan.offboard", `{"user":"ann"}`, `{"exists":true,"enabled":true,"groups":[],"roles":["ROLE_A"],"manages":[],"owns":["doc:1"],"owns_count":1,` +
			`"entries":[],"entries_count":0,"ops":[{"op":"user.put","user":"ann","enabled":false},{"op":"user.delete"`},
		{"check", `{"user":"ann",` + reads, `{"allowed":true,`},
		{"check", `{"user":"ann","only_roles":true,` + reads, `{"allowed":false,`},
		{"check", `{"user":"ann","roles":["ROLE_A"],"only_roles":true,` + reads, `{"allowed":true,`},
		{"check", `{"anonymous_as":"guest",` + reads, `{"allowed":true,`},
		{"check", `{"anonymous_as":"ann",` + reads, `{"allowed":false,`},
		{"check", `{"anonymous_as":"guest","user":"ann",` + reads, `{"error":{"code":"invalid",`},
		{"batch", `{"checks":[{"user":"ann","only_roles":true,` + reads + `,{"anonymous_as":"guest",` + reads + `]}`,
			`{"results":[{"allowed":false,"reason":"no_entry"},{"allowed":true,`},
		{"list.subjects", `{"only_roles":true,` + reads, `{"users":["guest"],"also":["role:ROLE_A"],`},
		{"list.subjects", `{"anonymous_as":"guest",` + reads, `{"error":{"code":"invalid",`},
	} {
		if got := n.Call(c.call, c.request); !strings.HasPrefix(got, c.want) {
			t.Errorf("%s %s\n got %s\nwant %s", c.call, c.request, got, c.want)
		}
	}
}

func TestStatusIsEmptyUntilAPolicyIsStored(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	n.Upgrade()
	if got := n.Call("mutate", `{"ops":[{"op":"acl.update","object":"doc:1","inherit":false}]}`); !strings.Contains(got, "not_found") {
		t.Fatalf("the mutation was to be refused: %s", got)
	}
	if got := n.Call("status", `{}`); !strings.Contains(got, `"empty":true`) {
		t.Errorf("after an upgrade and a refusal: %s", got)
	}
	for _, op := range []string{`{"op":"acl.put","object":"doc:1"}`, `{"op":"acl.delete","object":"doc:1"}`} {
		n.Mutate(op)
		if got := n.Call("status", `{}`); strings.Contains(got, `"empty"`) || !strings.Contains(got, `"ready":true`) {
			t.Errorf("after %s: %s", op, got)
		}
	}
}

func TestEveryDecisionHeedsOnlyRolesAndAnonymousAs(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	n.Mutate(`{"op":"acl.put","object":"doc:1","entries":[{"sid":"role:R","allow":["READ"]},{"sid":"user:guest","allow":["READ"]}]},
		{"op":"role.grant","role":"R","sid":"user:ann"},
		{"op":"rules.put","scope":"web","rules":[{"path":"/**","access":"hasPermission('doc:1', 'READ')"}]},
		{"op":"rules.put","scope":"method","rules":[{"method":"open","access":"hasPermission('doc:1', 'READ')"}]}`)
	const reads, allowed = `,"permission":"READ"`, `"allowed":true`
	for call, test := range map[string]struct{ fields, ifAllowed string }{
		"check":            {reads + `,"object":"doc:1"`, allowed},
		"filter":           {reads + `,"objects":["doc:1"]`, `"doc:1"`},
		"evaluate":         {`,"expression":"hasPermission('doc:1', 'READ')"`, allowed},
		"authorize.web":    {`,"method":"GET","path":"/"`, allowed},
		"authorize.method": {`,"method":"open"`, allowed},
		"list.objects":     {reads + `,"type":"doc"`, `"doc:1"`},
		"list.permissions": {`,"object":"doc:1"`, `"READ"`},
	} {
		for caller, want := range map[string]bool{
			`"user":"ann"`: true, `"user":"ann","only_roles":true`: false, `"anonymous_as":"guest"`: true, `"anonymous_as":"ann"`: false,
		} {
			if got := n.Call(call, "{"+caller+test.fields+"}"); strings.Contains(got, test.ifAllowed) != want || strings.Contains(got, `"error"`) {
				t.Errorf("%s for %s: %s", call, caller, got)
			}
		}
	}
}
