package httpapi_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/node/httpapi"
	"github.com/authz-node/authz/internal/service/calls"
	"github.com/authz-node/authz/internal/testkit/apitest"
	"github.com/authz-node/authz/internal/testkit/conformance"
)

// documented is a server whose every exchange is held to the OpenAPI document that it serves.
type documented struct {
	*apitest.Server
	paths    map[string]any
	compiler *jsonschema.Compiler
}

func parseJSON(t *testing.T, text string) any {
	t.Helper()
	value, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	if err != nil {
		t.Fatalf("%v in %.200s", err, text)
	}
	return value
}

func startDocumented(t *testing.T) *documented {
	d := &documented{Server: apitest.Start(t, node.Config{}, httpapi.Config{Open: true}), compiler: jsonschema.NewCompiler()}
	document := parseJSON(t, d.Get(t, "/openapi.json").Expect(t, 200).Body).(map[string]any)
	d.paths = document["paths"].(map[string]any)
	// Replies are documented as open. Here they are closed, so that a field which is sent and not described fails.
	for _, schema := range document["components"].(map[string]any)["schemas"].(map[string]any) {
		if fields := schema.(map[string]any); fields["properties"] != nil {
			fields["additionalProperties"] = false
		}
	}
	d.compiler.AssertFormat()
	if err := d.compiler.AddResource("urn:openapi", document); err != nil {
		t.Fatal(err)
	}
	return d
}

// validate holds a body to the schema at a place in a call's operation.
func (d *documented) validate(t *testing.T, call, place, body string) error {
	t.Helper()
	schema, err := d.compiler.Compile("urn:openapi#/paths/~1v1~1%7Bnamespace%7D~1" + call + "/post/" + place + "/content/application~1json/schema")
	if err != nil {
		t.Fatalf("%s has no %s: %v", call, place, err)
	}
	return schema.Validate(parseJSON(t, body))
}

func (d *documented) call(t *testing.T, call, request string) apitest.Response {
	t.Helper()
	r := d.Post(t, "/v1/default/"+call, request)
	if err := d.validate(t, call, fmt.Sprint("responses/", r.Status), r.Body); err != nil {
		t.Errorf("%s: the reply %.300s is not as documented: %v", call, r.Body, err)
	}
	// A batch succeeds even if some of its items are malformed.
	if r.Status == http.StatusOK && !strings.Contains(r.Body, `"error":`) {
		if err := d.validate(t, call, "requestBody", request); err != nil {
			t.Errorf("%s: the document refuses %.300s, which the node took: %v", call, request, err)
		}
	}
	return r
}

func TestOpenAPIDescribesEveryCall(t *testing.T) {
	t.Parallel()
	d := startDocumented(t)
	if got, want := len(d.paths), len(calls.Table())+1; got != want {
		t.Errorf("the document has %d paths, want %d", got, want)
	}
	d.call(t, "mutate", `{"ops":[{"op":"member.add","group":"eng","sid":"user:ann"},
		{"op":"acl.put","object":"doc:1","entries":[{"sid":"group:eng","allow":["READ",2],"not_after":"2999-01-01T00:00:00Z","audit_success":true}]},
		{"op":"rules.put","scope":"web","rules":[{"path":"/{id}","access":"hasPermission(#id,'doc','READ')"}]}]}`).Expect(t, 200)
	examples := map[string]string{
		"mutate":           `{"dry_run":true,"ops":[{"op":"acl.delete","object":"doc:1"}]}`,
		"check":            `{"user":"ann","object":"doc:1","permission":["READ",4],"explain":true}`,
		"batch":            `{"checks":[` + annReads + `,{"object":"doc:1"}]}`,
		"filter":           `{"user":"ann","only_roles":true,"objects":["doc:1"],"permission":1,"explain":true}`,
		"evaluate":         `{"expression":"#a == 1","context":{"a":1},"explain":true}`,
		"authorize.web":    `{"user":"ann","method":"GET","path":"/1","explain":true}`,
		"authorize.method": `{"anonymous_as":"guest","method":"Docs.open","explain":true}`,
		"list.objects":     `{"user":"ann","type":"doc","permission":"READ","explain":true}`,
		"list.subjects":    `{"object":"doc:1","permission":"READ","explain":true}`,
		"list.permissions": `{"user":"ann","object":"doc:1","explain":true}`,
		"plan.undo":        `{"revision":1}`,
		"list.names":       `{"kind":"users","prefix":"a","limit":5}`,
		"list.children":    `{"object":"doc:1","prefix":"doc:","limit":5}`,
		"read.acls":        `{"objects":["doc:1"]}`,
		"plan.offboard":    `{"user":"ann","heir":"group:eng","limit":5}`,
		"read":             `{"object":"doc:1"}`,
	}
	for _, call := range calls.Table() {
		if example, known := examples[call.Name]; known {
			d.call(t, call.Name, example).Expect(t, 200)
		}
		// Both must agree on whether anything is required, and refuse what is unknown.
		for _, request := range []string{noCall, `{}`} {
			if call.Name == "watch" && request == `{}` {
				continue // it would wait
			}
			refusal := d.validate(t, call.Name, "requestBody", request)
			if r := d.call(t, call.Name, request); (refusal != nil) != strings.Contains(r.Body, "missing") && request == `{}` ||
				request == noCall && (refusal == nil || r.Status != http.StatusBadRequest) {
				t.Errorf("%s %s: the node says %s, and the document %v", call.Name, request, r.Body, refusal)
			}
		}
	}
}

func TestOpenAPIGivesEachOpItsOwnFields(t *testing.T) {
	t.Parallel()
	d := startDocumented(t)
	d.call(t, "mutate", upgrade).Expect(t, 200)
	for _, op := range []string{
		`{"op":"acl.grant","object":"doc:1"}`, `{"object":"doc:1"}`, `{"op":"acl.put"}`, `{"op":"acl.put","object":"doc:1","group":"eng"}`,
		`{"op":"group.put","group":"eng"}`, `{"op":"settings.set","conflicts":"allow_wins"}`, `{"op":"rules.put","scope":"all","rules":[]}`,
	} {
		request := `{"ops":[` + op + `]}`
		if d.call(t, "mutate", request).Expect(t, 400); d.validate(t, "mutate", "requestBody", request) == nil {
			t.Errorf("the document accepts %s", op)
		}
	}
	d.call(t, "mutate", `{"by":"ann","note":"why","ops":[{"op":"group.put","group":"eng","managers":[]},{"op":"group.rename","group":"eng","new_name":"dev"},
		{"op":"entry.add","object":"doc:1","create":true,"entry":{"sid":"group:devs","deny":["READ"],"final":true}}]}`).Expect(t, 200, `"code":"unknown_name"`)
	d.call(t, "history", `{}`).Expect(t, 200, `"by":"ann"`, `"final":true`)
	d.call(t, "export", `{"format":2}`).Expect(t, 200, `"final":true`)
}

func TestFormat2ConformanceOverHTTP(t *testing.T) {
	t.Parallel()
	for _, suite := range conformance.Format2Suites {
		t.Run(suite, func(t *testing.T) {
			t.Parallel()
			cases, d := append(conformance.Load(t, conformance.UpgradeSuite), conformance.Load(t, suite)...), startDocumented(t)
			for _, c := range cases {
				c.Play(t, func(call string, request []byte) []byte { return []byte(d.call(t, call, string(request)).Body) })
			}
		})
	}
}

func TestConformanceOverHTTP(t *testing.T) {
	t.Parallel()
	for _, suite := range conformance.Suites {
		t.Run(suite, func(t *testing.T) {
			t.Parallel()
			cases, d := conformance.Load(t, suite), startDocumented(t)
			for _, c := range cases {
				c.Play(t, func(call string, request []byte) []byte { return []byte(d.call(t, call, string(request)).Body) })
			}
		})
	}
}
