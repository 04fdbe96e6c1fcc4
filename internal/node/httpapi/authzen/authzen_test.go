package authzen_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/node/httpapi"
	"github.com/authz-node/authz/internal/service/audit"
	"github.com/authz-node/authz/internal/testkit/apitest"
	"github.com/authz-node/authz/internal/testkit/natstest"
)

const (
	one  = "/access/v1/evaluation"
	many = "/access/v1/evaluations"

	ann    = `"subject":{"type":"user","id":"ann"}`
	reads  = `"action":{"name":"read"}`
	writes = `"action":{"name":"write"}`
	doc1   = `"resource":{"type":"doc","id":"1"}`
	yes    = `{"decision":true}`
	no     = `{"decision":false}`
)

func object(fields ...string) string { return "{" + strings.Join(fields, ",") + "}" }

func start(t *testing.T) *apitest.Server {
	s := apitest.Start(t, node.Config{Namespaces: []string{"other", "default"}}, httpapi.Config{})
	s.Namespace = "default"
	ops := []string{
		`{"op":"type.put","type":"form","entries":[
			{"sid":"authenticated","allow":["WRITE"],"when":"#subject.unit == #resource.unit and #action.soft and #hour < 18"},
			{"sid":"authenticated","allow":["READ"],"when":"hasIpAddress('10.0.0.0/8')"}]}`,
		`{"op":"acl.put","object":"doc:1","entries":[{"sid":"group:eng","allow":["READ","CREATE","DELETE"]}]}`,
	}
	for _, user := range []string{"ann", "bob", "cy", "di", "ed"} {
		ops = append(ops, `{"op":"member.add","group":"eng","sid":"user:`+user+`"}`)
	}
	for _, id := range []string{"2", "3", "a:b"} {
		ops = append(ops, `{"op":"acl.put","object":"doc:`+id+`","parent":"doc:1"}`)
	}
	s.Mutate(strings.Join(ops, ","))
	return s
}

func TestEvaluation(t *testing.T) {
	t.Parallel()
	s := start(t)
	inUnit := func(unit string) string {
		return `"subject":{"type":"user","id":"ann","properties":{"unit":"a"}},"action":{"name":"write","properties":{"soft":true}},` +
			`"resource":{"type":"form","id":"1","properties":{"unit":"` + unit + `"}}`
	}
	const form = `"resource":{"type":"form","id":"1"}`
	for body, want := range map[string]string{
		object(ann, reads, doc1):  yes,
		object(ann, writes, doc1): no,
		object(`"subject":{"type":"identity","id":"ann","new":1}`, reads, doc1, `"new":[1],"context":null`): yes,
		object(inUnit("a"), `"context":{"hour":9}`):                                                         yes,
		object(inUnit("a"), `"context":{"hour":20}`):                                                        no,
		object(inUnit("a")): no,
		object(inUnit("b"), `"context":{"hour":9,"resource":{"unit":"a"}}`): no,
		object(ann, reads, form, `"context":{"ip":"10.1.1.1"}`):             yes,
		object(ann, reads, form, `"context":{"ip":"somewhere"}`):            no,
		object(ann, reads, doc1, `"context":{"authz":{"min_revision":1}}`):  yes,
		object(ann, reads, doc1, `"context":{"authz":{"explain":true}}`):    `{"decision":true,"context":{"reason":"granted","revision":1,"explanation":{`,
		object(ann, `"action":{"name":"fly"}`, doc1):                        `{"decision":false,"context":{"error":{"status":400,`,
		object(`"subject":{"type":"service","id":"ann"}`, reads, doc1):      `{"decision":false,"context":{"error":{"status":400,"message":"subject.type`,
		object(ann, reads, `"resource":{"type":"doc","id":"a:b"}`):          yes,
		object(ann, reads, `"resource":{"type":"doc:a","id":"b"}`):          `{"decision":false,"context":{"error":{"status":400,"message":"resource.type`,
	} {
		for _, path := range []string{one, many, "/authzen/default" + one} {
			if r := s.Post(t, path, body); r.Status != 200 || !strings.HasPrefix(r.Body, want) {
				t.Errorf("%s %s gave %d %s, want %s", path, body, r.Status, r.Body, want)
			}
		}
	}
	s.Post(t, "/authzen/other"+one, object(ann, reads, doc1)).Expect(t, 200, no)
	defer s.Service("default").Hold("of a test")()
	s.Post(t, one, object(ann, reads, doc1)).Expect(t, 503)
}

func TestMalformedRequestsAre400(t *testing.T) {
	t.Parallel()
	s := start(t)
	for body, want := range map[string]string{
		``:                                     "",
		`{`:                                    "",
		`[]`:                                   "",
		`null`:                                 "",
		"\x80":                                 "JSON",
		object(reads, doc1):                    "subject is missing",
		object(ann, doc1):                      "action is missing",
		object(ann, reads):                     "resource is missing",
		object(ann, ann, reads, doc1):          "repeated",
		object(`"subject":"ann"`, reads, doc1): "subject must be an object",
		object(`"subject":{"id":"ann"}`, reads, doc1):                          "subject.type is missing",
		object(`"subject":{"type":"user"}`, reads, doc1):                       "subject.id is missing",
		object(`"subject":{"type":"user","id":""}`, reads, doc1):               "subject.id must not be empty",
		object(ann, `"action":{"name":1}`, doc1):                               "action.name must be a string",
		object(ann, `"action":{}`, doc1):                                       "action.name is missing",
		object(ann, reads, `"resource":{"type":"doc","id":1}`):                 "resource.id must be a string",
		object(ann, reads, doc1, `"context":[]`):                               "context must be an object",
		object(ann, reads, doc1, `"context":{"authz":{"min_rev":1}}`):          "context.authz",
		object(ann, reads, doc1, `"context":{"authz":{"assume":[]}}`):          "context.authz.assume",
		object(ann, reads, doc1, `"context":{"authz":{"consistency":"some"}}`): "context.authz",
		// Users may have a say in a context, and must not shed a role that is denied, or take a name.
		object(ann, reads, doc1, `"context":{"authz":{"only_roles":true}}`):    "only_roles",
		object(ann, reads, doc1, `"context":{"authz":{"anonymous_as":"bob"}}`): "anonymous_as",
	} {
		if r := s.Post(t, one, body, "X-Request-ID: r-1").Expect(t, 400, want); r.Header.Get("X-Request-ID") != "r-1" {
			t.Errorf("%s lost the request id", body)
		}
	}
	s.Post(t, one, object(ann, reads, doc1), "Content-Type: text/plain").Expect(t, 400, "Content-Type")
	s.Post(t, many, object(ann, reads, doc1, `"evaluations":{}`)).Expect(t, 400, "must be an array")
	s.Post(t, many, object(ann, reads, doc1, `"evaluations":[{}],"options":{"evaluations_semantic":"some"}`)).Expect(t, 400, "execute_all")
	s.Post(t, many, object(ann, reads, doc1, `"evaluations":[{}`+strings.Repeat(",{}", 10_000)+`]`)).Expect(t, 413)
	s.Post(t, many, object(ann, reads, doc1, `"context":{"authz":{"explain":true}},"evaluations":[{}`+strings.Repeat(",{}", 100)+`]`)).Expect(t, 413)
}

func TestEvaluations(t *testing.T) {
	t.Parallel()
	s := start(t)
	items := `"evaluations":[{},` + object(writes) + `,` + object(`"resource":{"type":"doc","id":"2"}`) + `]`
	for semantic, want := range map[string][]string{"execute_all": {yes, no, yes}, "deny_on_first_deny": {yes, no}, "permit_on_first_permit": {yes}} {
		s.Post(t, many, object(ann, reads, doc1, items, `"options":{"evaluations_semantic":"`+semantic+`"}`)).
			Expect(t, 200, `{"evaluations":[`+strings.Join(want, ",")+`]}`)
	}
	s.Post(t, many, object(ann, reads, doc1, `"evaluations":[]`)).Expect(t, 200, yes)
	// An item's part replaces the default whole, and a bad item spoils no other.
	failed := func(message string) string {
		return `{"decision":false,"context":{"error":{"status":400,"message":"` + message
	}
	s.Post(t, many, object(ann, reads, `"context":{"ip":"10.1.1.1"}`, `"evaluations":[{},{"subject":{"type":"user"},`+doc1+`},7,
		{"context":{"authz":{"min_revision":9}},`+doc1+`},
		{"resource":{"type":"form","id":"1"}},{"resource":{"type":"form","id":"1"},"context":{}}]`)).Expect(t, 200,
		`[`+failed("resource is missing"), failed("subject.id is missing"), failed("an evaluation must be"), failed("context.authz"), yes+","+no+"]")
}

type searchReply struct {
	Results []struct{ Type, ID, Name string }
	Page    struct {
		NextToken *string `json:"next_token"`
		Count     int
	}
}

func TestSearchesPage(t *testing.T) {
	t.Parallel()
	s := start(t)
	for kind, c := range map[string]struct {
		request string
		want    []string
	}{
		"subject":  {`"subject":{"type":"user","id":"ignored"},` + reads + "," + doc1, []string{"user/ann", "user/bob", "user/cy", "user/di", "user/ed"}},
		"resource": {ann + "," + reads + `,"resource":{"type":"doc","id":7}`, []string{"doc/1", "doc/2", "doc/3", "doc/a:b"}},
		"action":   {ann + "," + doc1, []string{"/create", "/delete", "/read"}},
	} {
		path, page := "/access/v1/search/"+kind, `"page":{"limit":2}`
		var got []string
		for {
			var reply searchReply
			if err := json.Unmarshal([]byte(s.Post(t, path, object(c.request, page)).Expect(t, 200).Body), &reply); err != nil {
				t.Fatal(err)
			}
			for _, r := range reply.Results {
				got = append(got, r.Type+"/"+r.ID+r.Name)
			}
			token := *reply.Page.NextToken
			if reply.Page.Count != len(reply.Results) || len(reply.Results) > 2 || token != "" && len(reply.Results) < 2 {
				t.Fatalf("%s: the page is %+v", kind, reply)
			}
			if token == "" {
				break
			}
			page = fmt.Sprintf(`"page":{"token":%q}`, token)
			s.Post(t, path, object(c.request, fmt.Sprintf(`"page":{"token":%q,"limit":2}`, token))).Expect(t, 200)
			s.Post(t, path, object(c.request, fmt.Sprintf(`"page":{"token":%q,"limit":3}`, token))).Expect(t, 400, "page.token")
			s.Post(t, path, object(c.request, page, `"context":{"a":1}`)).Expect(t, 400, "page.token")
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", kind, got, c.want)
		}
		s.Post(t, path, object(c.request, `"page":{"token":"AAAA"}`)).Expect(t, 400, "page.token")
		s.Post(t, path, object(c.request, `"page":{"limit":-1}`)).Expect(t, 400, "page.limit")
		s.Post(t, path, object(c.request, `"page":{"limit":1000000}`)).Expect(t, 200, `"next_token":""`)
	}
}

func TestSearchesForTheUnknownFindNothing(t *testing.T) {
	t.Parallel()
	s := start(t)
	const search, none = "/access/v1/search/", `"results":[]`
	s.Post(t, search+"subject", object(`"subject":{"type":"ship"}`, reads, doc1)).Expect(t, 200, none)
	s.Post(t, search+"subject", object(`"subject":{"type":"user"}`, `"action":{"name":"fly"}`, doc1)).Expect(t, 200, none, "fly")
	s.Post(t, search+"resource", object(ann, reads, `"resource":{"type":"ship"}`)).Expect(t, 200, none)
	s.Post(t, search+"action", object(`"subject":{"type":"user","id":"nobody"}`, doc1)).Expect(t, 200, none)
	s.Post(t, search+"resource", object(ann, reads, `"resource":{"type":"form"},"context":{"ip":"10.1.1.1"}`)).Expect(t, 200, none, `"allowed_without_acl":true`)
	s.Post(t, search+"subject", object(`"subject":{"type":"user"}`, reads, `"resource":{"type":"doc"}`)).Expect(t, 400, "resource.id")
	s.Post(t, search+"resource", object(`"subject":{"type":"user"}`, reads, `"resource":{"type":"doc"}`)).Expect(t, 400, "subject.id")
}

func TestDiscoveryLeadsToTheEndpoints(t *testing.T) {
	t.Parallel()
	s := start(t)
	for _, base := range []string{"", "/authzen/other"} {
		var metadata map[string]string
		if err := json.Unmarshal([]byte(s.Get(t, "/.well-known/authzen-configuration"+base).Body), &metadata); err != nil {
			t.Fatal(err)
		}
		if got := metadata["policy_decision_point"]; got != s.HTTP.URL()+base {
			t.Errorf("the decision point is %s", got)
		}
		for _, name := range []string{"access_evaluation", "access_evaluations", "search_subject", "search_resource", "search_action"} {
			s.Post(t, strings.TrimPrefix(metadata[name+"_endpoint"], s.HTTP.URL()), object(ann, reads, doc1)).Expect(t, 200)
		}
	}
	behindProxy := apitest.Start(t, node.Config{Namespaces: []string{"only"}}, httpapi.Config{PublicURL: "https://pdp.example/"})
	behindProxy.Get(t, "/.well-known/authzen-configuration").Expect(t, 200, `"access_evaluation_endpoint":"https://pdp.example/access/v1/evaluation"`)
	behindProxy.Post(t, one, object(ann, reads, doc1)).Expect(t, 200, no)
}

func TestOnlyDecisionsThatAreReturnedAreAuditedAndCounted(t *testing.T) {
	t.Parallel()
	s := apitest.Start(t, node.Config{Audit: audit.All}, httpapi.Config{})
	s.Mutate(`{"op":"acl.put","object":"doc:1","entries":[{"sid":"user:ann","allow":["READ"]}]}`)
	const unreturned = `{"resource":{"type":"doc","id":"unreturned"}}`
	for _, c := range [][2]string{
		{"deny_on_first_deny", `{},` + object(writes)},
		{"deny_on_first_deny", `{"action":{"name":"fly"}}`},
		{"permit_on_first_permit", object(writes) + `,{}`},
	} {
		s.Post(t, many, object(ann, reads, doc1, `"evaluations":[`+c[1]+`,{},`+unreturned+`]`, `"options":{"evaluations_semantic":"`+c[0]+`"}`)).Expect(t, 200)
	}
	s.Get(t, "/metrics").Expect(t, 200, `outcome="allowed"} 2`+"\n", `outcome="denied"} 2`+"\n")
	s.Post(t, one, object(ann, reads, `"resource":{"type":"doc","id":"last"}`))
	var records string
	natstest.Eventually(t, "the last record is stored", func() bool {
		records = s.Call("audit", `{}`)
		return strings.Contains(records, "doc:last")
	})
	if strings.Count(records, `"call":`) != 5 || strings.Contains(records, "unreturned") {
		t.Errorf("the audit has %s", records)
	}
}
