package console_test

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/node/httpapi"
	"github.com/authz-node/authz/internal/testkit/apitest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
)

const office = `{"op":"member.add","group":"backend","sid":"user:ann"},{"op":"member.add","group":"eng","sid":"group:backend"},
	{"op":"member.add","group":"eng","sid":"user:cy","not_after":"2020-01-01T00:00:00Z"},{"op":"user.put","user":"gone","enabled":false},
	{"op":"role.grant","role":"ROLE_STAFF","sid":"group:eng"},
	{"op":"acl.put","object":"folder:root","entries":[{"sid":"role:ROLE_STAFF","allow":["READ"]}]},
	{"op":"acl.put","object":"folder:plans","parent":"folder:root"},
	{"op":"acl.put","object":"doc:pay","parent":"folder:root","inherit":false},
	{"op":"acl.put","object":"doc:roadmap","parent":"folder:plans","owner":"user:bob","entries":[
		{"sid":"user:bob","deny":["READ"]},{"sid":"user:cy","allow":["READ"],"when":"#hour < 18"}]}`

func TestThePageLoadsOnlyItsOwnFiles(t *testing.T) {
	t.Parallel()
	s := apitest.Start(t, node.Config{}, httpapi.Config{})
	policy := s.Get(t, "/").Expect(t, 200, "console/main.js").Header.Get("Content-Security-Policy")
	if !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
	s.Get(t, "/console/absent.js").Expect(t, 404)
	s.Get(t, "/console/").Expect(t, 404)
}

func TestInChromium(t *testing.T) {
	t.Parallel()
	browser := startChromium(t)
	for name, test := range map[string]func(*testing.T, *tab, *apitest.Server){
		"explaining": explaining, "looking up": lookingUp, "changing": changing, "racing a change": racingAChange,
		"following": following, "upgraded": upgraded, "final denies": finalDenies, "hostile names": hostileNames, "failing": failing,
		"browsing": browsing, "placing": placing, "time limits": timeLimits, "bundles": bundles, "rules": rules, "leavers": leavers,
		"undoing": undoing, "the past": thePast, "auditing": auditing, "a lost reply": aLostReply, "a phone": onAPhone,
	} {
		t.Run(name, func(t *testing.T) {
			s := apitest.Start(t, node.Config{Name: "first", Namespaces: []string{"default", "blank"}}, httpapi.Config{Open: true})
			s.Mutate(office)
			test(t, openTab(browser, t, s), s)
		})
	}
	t.Run("the picture in the docs", func(t *testing.T) {
		b := openTab(browser, t, apitest.Start(t, node.Config{Seed: apitest.Example(t, "drive.yaml").Mutations()}, httpapi.Config{Open: true}))
		b.do(chromedp.EmulateViewport(1120, 700, chromedp.EmulateScale(2)))
		b.visit("check?user=carol&permission=WRITE&object=doc:runbook")
		b.see("main", "Allowed", "group:contractors", "group:engineering", "folder:engineering decides")
		b.shoot("console")
	})
	t.Run("with keys", func(t *testing.T) { withKeys(browser, t) })
}

func explaining(_ *testing.T, b *tab, _ *apitest.Server) {
	b.visit("")
	b.see("main", "Why can’t they open it?", "For example")
	b.shoot("start")
	b.press("ann\t\tdoc:roadmap\r")
	b.see(".verdict", "Allowed", "ann may READ doc:roadmap", "revision 1")
	b.see(".path", "user:ann", "is a member of", "group:backend", "is a member of", "group:eng", "has the role", "role:ROLE_STAFF",
		"doc:roadmap", "inherits from", "folder:plans", "inherits from", "folder:root decides", "allow READ to role:ROLE_STAFF on folder:root")
	b.shoot("allowed")
	for query, parts := range map[string][]string{
		"user=bob&object=doc:roadmap":                   {"Denied", "An entry denies it", "deny READ to user:bob"},
		"user=cy&object=doc:roadmap":                    {"Denied", "group:eng does not count now", "#hour < 18", "could not be evaluated", "No deciding entry"},
		`user=cy&object=doc:roadmap&context={"hour":9}`: {"Allowed"},
		"user=ann&object=doc:pay":                       {"Denied", "doc:pay does not inherit, so what folder:root allows"},
		"user=Ann&object=doc:none":                      {"Denied", "names Ann nowhere", "doc:none has no ACL"},
		"user=gone&object=doc:roadmap":                  {"Denied", "The user is disabled"},
		"object=doc:roadmap&roles=ROLE_STAFF":           {"Allowed", "an anonymous caller", "brings the role"},
		"user=ann&object=doc:roadmap&revision=0":        {"Denied", "at revision 0"},
	} {
		b.visit("check?" + query)
		b.see("main", parts...)
	}
	b.visit("check?user=cy&object=doc:roadmap")
	b.see("main", "Denied")
	b.shoot("denied")
	// As one event, like a real key: press would type the character even if the page took the key.
	command(b, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: input.DispatchKeyEventTypeKeyDown, Key: "/", Text: "/"})
	b.press("ann\r")
	b.see(".verdict", "Allowed ann may READ")
	command(b, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}})
	b.shoot("dark")
}

func lookingUp(_ *testing.T, b *tab, s *apitest.Server) {
	b.visit("object?object=doc:roadmap")
	b.see("main", "Owned by user:bob", "Inherits from folder:plans", "user:bob deny READ", "user:cy allow READ when #hour < 18",
		"Who may READ it", "as role:ROLE_STAFF", "user:ann group:backend → group:eng → role:ROLE_STAFF on folder:root")
	b.shoot("object")
	b.choose("user:ann")
	b.see("main", "is a member of group:backend", "What ann may READ", "doc:roadmap", "folder:plans")
	b.shoot("user")
	b.choose("Why?")
	b.see(".verdict", "ann may READ doc:roadmap")

	var ops []string
	for i := range 60 {
		ops = append(ops, fmt.Sprintf(`{"op":"acl.put","object":"page:%02d","parent":"folder:root"}`, i))
	}
	s.Mutate(strings.Join(ops, ","))
	b.visit("who?sid=ann&type=page")
	b.choose("Show more")
	b.see("main", "page:00", "page:49", "page:50", "page:59")
}

func mayRead(t *testing.T, s *apitest.Server, user string, want bool) {
	t.Helper()
	s.Post(t, "/v1/default/check", `{"user":`+quote(user)+`,"object":"doc:roadmap","permission":"READ"}`).Expect(t, 200, fmt.Sprint(`"allowed":`, want))
}

func changing(t *testing.T, b *tab, s *apitest.Server) {
	b.visit("check?user=bob&object=doc:roadmap")
	b.choose("Grant or deny…")
	b.see("dialog", "put first: allow READ to user:bob", "user:bob doc:roadmap gains READ")
	mayRead(t, s, "bob", false)
	b.press("\t\tdi") // an edit withdraws the preview
	b.await(`document.querySelector("dialog .primary").disabled`)
	b.choose("Cancel")
	b.choose("Grant or deny…")
	b.choose("Apply")
	b.see("body", "Applied as revision 2", "Allowed")
	mayRead(t, s, "bob", true)

	b.visit("check?user=ann&object=doc:roadmap")
	b.choose("Revoke…")
	b.see("dialog", "user:ann doc:roadmap loses READ", "user:ann folder:root loses READ")
	b.shoot("what-if")
	b.press("\x1b")
	b.await(`!document.querySelector("dialog")`)
	mayRead(t, s, "ann", true)

	b.visit("who?sid=di")
	b.choose("Add to a group or role…")
	b.press("group:eng\r")
	b.see("dialog", "user:di doc:roadmap gains READ")
	b.choose("Apply")
	b.see("main", "is a member of group:eng")
	mayRead(t, s, "di", true)
	b.choose("Remove…")
	b.choose("Apply")
	b.see("main", "names this user nowhere")
	mayRead(t, s, "di", false)

	b.visit("object?ns=blank&object=doc:new")
	b.choose("Grant or deny…")
	b.press("ann\r")
	b.choose("Apply")
	b.see("main", "user:ann allow READ", "their own entry")
}

func racingAChange(t *testing.T, b *tab, s *apitest.Server) {
	b.visit("object?object=folder:root")
	b.choose("Revoke…")
	b.see("dialog", "user:ann")
	s.Mutate(`{"op":"member.add","group":"eng","sid":"user:late"}`)
	b.choose("Apply")
	b.see("dialog", "changed since the preview", "user:late")
	mayRead(t, s, "late", true)
	b.script(`document.querySelector("dialog [role=alert]").dataset.seen = true`)
	s.Mutate(`{"op":"entry.add","object":"folder:root","entry":{"sid":"user:di","allow":["WRITE"]}}`)
	b.choose("Apply")
	b.await(`document.querySelector("dialog [role=alert]:not([data-seen])")`)
	mayRead(t, s, "late", true)
	b.choose("Apply")
	b.see("body", "Applied as revision 4")
	mayRead(t, s, "late", false)
}

func following(t *testing.T, b *tab, s *apitest.Server) {
	b.visit("history")
	b.see("main", "live", "Revision 1", "Add user:ann to group:backend", "5 more ops")
	s.Mutate(`{"op":"entry.remove","object":"doc:roadmap","sid":"user:bob"}`)
	s.Call("mutate", `{"actor":{"user":"cy"},"ops":[{"op":"acl.delete","object":"doc:pay"}]}`)
	b.see(".timeline", "Revision 3", "actor user:cy", "refused", "Revision 2", "remove every entry of user:bob", "Revision 1")
	b.choose("5 more ops")
	b.see(".timeline", "Set the ACL of doc:roadmap")
	b.shoot("history")
	b.visit("history?sid=zoe")
	b.see("main", "No change matches")
	s.Mutate(`{"op":"user.put","user":"zoe"},{"op":"user.put","user":"yan"}`)
	b.see(".timeline", "user:zoe", "1 other op")

	b.choose("Nodes")
	b.see("tbody", "first", "ready 4 none")
	nodetest.Start(t, node.Config{Name: "second", NATS: s.NATS()})
	b.see("tbody", "second", "ready 4 none")
	b.shoot("nodes")
}

func hostileNames(t *testing.T, b *tab, s *apitest.Server) {
	const name = `"'><img src=x onerror=alert(1)><script>alert(1)</script>&amp;#?a=b`
	s.Mutate(strings.ReplaceAll(`{"op":"permission.define","name":"<img>"},{"op":"user.put","user":"NAME","attributes":{"NAME":"NAME"}},
		{"op":"member.add","group":"NAME","sid":"user:NAME"},{"op":"member.add","group":"NAME","sid":"user:ann\u202e "},
		{"op":"acl.put","object":"javascript:NAME","entries":[{"sid":"group:NAME","allow":["READ","<img>"],"when":"'<img>' != ''"}]}`,
		"NAME", strings.Trim(quote(name), `"`)))
	stayedText := func(parts ...string) {
		t.Helper()
		b.see("body", parts...)
		b.await(`!document.querySelector("main :is(img, script), dialog :is(img, script), a:not([href^='#'])")`)
	}
	b.visit("check?" + url.Values{"user": {name}, "object": {"javascript:" + name}}.Encode())
	stayedText("Allowed", "user:"+name, "group:"+name, "javascript:"+name)
	b.choose("Revoke…")
	stayedText("What would change", "user:"+name, "loses <img>")
	b.choose("Cancel")
	b.choose("javascript:" + name)
	stayedText("Entries of javascript:"+name, "user:annU+202EU+0020")
	b.shoot("hostile")
	b.choose("user:" + name)
	stayedText("Attributes", "is a member of group:"+name, "javascript:"+name)
	b.choose("Offboard…")
	stayedText("Leaves: group:" + name)
	for page, want := range map[string]string{"history": "Add user:" + name, "who": "user:" + name, "object": "javascript:" + name, "permissions": "<img>"} {
		b.visit(page)
		stayedText(want)
	}
	b.visit("check?" + url.Values{"object": {name}}.Encode())
	stayedText("That cannot be asked")
	b.visit("check?" + url.Values{"ns": {name}}.Encode())
	stayedText("does not serve", name)
}

func failing(t *testing.T, b *tab, s *apitest.Server) {
	b.visit("check?ns=blank")
	b.see("main", "no policy yet")
	b.visit("check?object=doc:1&context={")
	b.see(".problem", "must be a JSON object")
	release := s.Service("default").Hold("of a test")
	b.visit("check?user=ann&object=doc:roadmap")
	b.see("body", "not ready", "not sure that it is up to date", "of a test")
	b.shoot("stale")
	release()
	b.choose("Try again")
	b.see(".verdict", "Allowed")
	_ = s.HTTP.Close(t.Context())
	b.choose("Nodes")
	b.see(".problem", "Cannot reach the node")
}

func withKeys(browser context.Context, t *testing.T) {
	const reader, writer = "reader-0123456789", "writer-0123456789"
	s := apitest.Start(t, node.Config{Namespaces: []string{"hr", "default"}}, httpapi.Config{Keys: apitest.Keys(t, "read@hr:"+reader, "write@hr:"+writer)})
	s.Mutate(office)
	b := openTab(browser, t, s)
	b.visit("check?user=bob&object=doc:roadmap")
	b.see("main", "takes a key")
	b.press("wrong\r")
	b.see("main", "does not know that key")
	b.shoot("key")
	b.press(reader + "\r")
	b.see("body", "read only", "Denied", "deny READ to user:bob")
	b.await(`!document.querySelector(".verdict button, .path button") && !location.href.includes("reader") && localStorage.length === 0`)
	b.choose("History")
	b.see("main", "takes a key with the audit or write scope")
	b.choose("Forget key")
	b.see("main", "This node takes a key")
	b.press("write@hr:" + writer + "\r")
	b.see("main", "Revision 1")
	b.visit("check?user=bob&object=doc:roadmap")
	b.choose("Lift…")
	b.choose("Apply")
	b.see("body", "Applied as revision 2")
}
