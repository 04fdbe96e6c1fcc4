package console_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/authz-node/authz/internal/testkit/apitest"
)

// repeated gives n ops, with a number in place of %d.
func repeated(n int, op string) string {
	ops := make([]string, n)
	for i := range ops {
		ops[i] = fmt.Sprintf(op, i)
	}
	return strings.Join(ops, ",")
}

func (b *tab) suggests(list, name string) {
	b.t.Helper()
	b.await(`[...document.querySelector("#` + list + `").options].some(o => o.value === ` + quote(name) + `)`)
}

func browsing(_ *testing.T, b *tab, s *apitest.Server) {
	s.Mutate(repeated(60, `{"op":"acl.put","object":"page:p%02d","parent":"folder:plans"}`))
	s.Mutate(repeated(60, `{"op":"user.put","user":"u%02d"}`))
	b.visit("who")
	b.see("main", "user:ann", "user:gone disabled", "user:u45")
	b.shoot("users")
	b.click("Show more", "")
	b.see("main", "user:u45", "user:u46", "user:u59")
	b.set("prefix", "u5")
	b.await(`document.querySelectorAll(".directory li").length === 10 && location.hash.endsWith("prefix=u5")`)
	b.click("Groups", "")
	b.see("main", "group:backend group:eng")
	b.set("prefix", "sales")
	b.click("group:sales", "")
	b.click("Add a member…", "")
	b.press("u5")
	b.suggests("members", "user:u59")
	b.press("9\r")
	b.apply("has the member user:u59")
	b.visit("who?kind=role")
	b.click("role:ROLE_STAFF", "")
	b.click("Include a role…", "")
	b.press("role:ROLE_USER\r")
	b.apply("includes role:ROLE_USER")

	b.visit("object")
	b.click("2 inside", "folder:root")
	b.click("61 inside", "folder:plans")
	b.see(".tree", "folder:root", "doc:pay does not inherit", "folder:plans", "doc:roadmap", "page:p48", "Show more")
	b.shoot("tree")
	b.set("prefix", "p") // a type's start, and that of ids in three types
	b.click("Show more", "")
	b.see(".tree", "page:p00", "page:p59", "doc:pay in folder:root", "folder:plans")
	b.await(`document.querySelectorAll(".tree li").length === 62`)
	b.click("folder:plans", "")
	b.see("main", "All objects / folder:root", "Inside it: 61 objects")
	b.set("prefix", "p59")
	b.await(`document.querySelector(".tree")?.innerText.trim() === "page:p59"`)

	b.visit("check")
	b.see("main", "For example")
	b.press("g")
	b.suggests("users", "gone")
	b.press("\t\troad")
	b.suggests("objects", "doc:roadmap")
}

func thePast(_ *testing.T, b *tab, s *apitest.Server) {
	then := url.QueryEscape(time.Now().Format(time.RFC3339Nano))
	s.Mutate(`{"op":"member.remove","group":"backend","sid":"user:ann"}`)
	b.visit("check?user=ann&object=doc:roadmap&at=" + then)
	b.see("main", "Today’s policy, with time limits judged at", "does not show who had access then", "Denied")
	b.click("See instead: as it stood then", "")
	b.see("[aria-live]", "As it stood then", "Allowed", "at revision 1", "group:backend")
	b.await(`!document.querySelector(".path button")`)
	b.shoot("past")
	b.set("policy", "today")
	b.set("at", "2019-06-01T12:00")
	b.set("user", "cy")
	b.script(`document.querySelector("main form").requestSubmit()`)
	b.see("[aria-live]", "Today’s policy", "2019", "Allowed", "group:eng")
}

func auditing(t *testing.T, b *tab, s *apitest.Server) {
	s.Mutate(`{"op":"acl.put","object":"doc:pay","entries":[{"sid":"user:ann","allow":["READ"],"audit_success":true},
		{"sid":"user:bob","deny":["READ"],"audit_failure":true}]}`)
	for _, user := range []string{"ann", "bob"} {
		s.Post(t, "/v1/default/check", `{"user":"`+user+`","object":"doc:pay","permission":"READ","ip":"10.0.0.8","roles":["<i>"]}`).Expect(t, 200)
	}
	b.until("both records", func() bool { return strings.Contains(s.Post(t, "/v1/default/audit", `{}`).Body, "bob") })
	b.visit("audit")
	b.see("main", "records only decisions by entries", "denied user:bob with role:<i> from 10.0.0.8 READ on doc:pay deny READ to user:bob", "allowed user:ann")
	b.shoot("audit")
	b.set("outcome", "allowed")
	b.click("Filter", "")
	b.await(`document.querySelectorAll("tbody tr").length === 1`)
	b.see("tbody", "allowed user:ann")
	b.visit("audit?until=2020-01-01T00:00:00Z")
	b.see("main", "No record matches")
}

func onAPhone(_ *testing.T, b *tab, s *apitest.Server) {
	s.Mutate(upgrade)
	s.Mutate(webRules + `,{"op":"permission.define","name":"EDITOR","mask":["READ","WRITE"]},
		{"op":"acl.put","object":"doc:` + strings.Repeat("long", 30) + `","parent":"folder:root"}`)
	b.do(chromedp.EmulateViewport(360, 740))
	b.visit("")
	for _, view := range []struct{ name, address, dialog string }{
		{"check", "check?user=ann&object=doc:roadmap", ""}, {"tree", "object?prefix=doc", ""}, {"object", "object?object=folder:root", "Revoke…"},
		{"users", "who", ""}, {"user", "who?sid=ann", "Offboard…"}, {"rules", "rules?user=ann&url=/admin/x", "Edit…"},
		{"permissions", "permissions", "Edit…"}, {"history", "history", ""}, {"audit", "audit", ""}, {"nodes", "nodes", ""},
	} {
		b.script(`document.querySelector("h1")?.remove(); location.hash = ` + quote(view.address))
		b.await(`document.querySelector("h1") && !document.querySelector(".loading") && document.documentElement.scrollWidth <= 360`)
		b.shoot("phone-" + view.name)
		if view.dialog != "" {
			b.click(view.dialog, "")
			b.await(`!document.querySelector(".loading") && (d => d.scrollWidth <= d.clientWidth)(document.querySelector("dialog"))`)
			b.await(`document.querySelector("dialog .primary").getBoundingClientRect().bottom <= innerHeight`)
			b.shoot("phone-" + view.name + "-dialog")
		}
	}
}
