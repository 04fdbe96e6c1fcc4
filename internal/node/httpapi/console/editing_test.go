package console_test

import (
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"

	"github.com/authz-node/authz/internal/testkit/apitest"
)

const webRules = `{"op":"rules.put","scope":"web","decision":{"strategy":"unanimous"},"rules":[
	{"path":"/admin/**","attributes":["ROLE_A,B"],"access":"isAuthenticated()\nand true"},
	{"path":"/docs/{id}","methods":["GET"],"access":"hasPermission(#id, 'doc', 'read')"},{"path":"/**","access":"permitAll"}]}`

func stored(t *testing.T, s *apitest.Server, about string, parts ...string) {
	t.Helper()
	s.Post(t, "/v1/default/read", about).Expect(t, 200, parts...)
}

func placing(t *testing.T, b *tab, s *apitest.Server) {
	b.visit("object?object=doc:roadmap")
	b.click("Owner and parent…", "")
	b.see("dialog", "nothing to change")
	s.Mutate(`{"op":"acl.update","object":"doc:roadmap","owner":"user:cy"}`) // which the old form must not put back
	b.click("Inherit from its parent and its type", "")
	b.preview("stop inheriting", "user:ann doc:roadmap loses READ")
	b.shoot("place")
	b.apply("Owned by user:cy", "Does not inherit")
	mayRead(t, s, "ann", false)

	b.click("Owner and parent…", "")
	b.set("parent", "doc:roadmap")
	b.preview("The node refused")
	b.set("parent", "")
	b.set("owner", "ann")
	b.preview("make user:ann the owner, clear the parent")
	b.apply("Owned by user:ann")

	b.visit("object?object=doc:new")
	b.click("Create…", "")
	b.set("parent", "folder:root")
	b.preview("user:ann doc:new gains READ")
	b.apply("Inherits from folder:root")
}

func timeLimits(t *testing.T, b *tab, s *apitest.Server) {
	command(b, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: "Asia/Tokyo"})
	s.Mutate(`{"op":"acl.put","object":"doc:roadmap","entries":[{"sid":"user:di","deny":["WRITE"]},{"sid":"user:bob","allow":["READ"]},
		{"sid":"user:di","allow":["READ"],"not_before":"2001-01-01T00:00:07Z","audit_success":true},{"sid":"user:cy","allow":["READ"]}]}`)
	b.visit("object?object=doc:roadmap")
	b.click("Time limit…", "audited")
	b.set("not_after", "2002-01-01T09:00")
	b.preview("Asia/Tokyo", "replace allow READ to user:di", "ended", "user:di doc:roadmap loses READ")
	b.await(`!document.querySelector("dialog").innerText.includes("Warning")`)
	b.shoot("time-limit")
	b.apply("user:di deny WRITE", "user:bob", "user:di allow READ", "ended", "user:cy")
	stored(t, s, `{"object":"doc:roadmap"}`, `"not_before":"2001-01-01T00:00:07Z"`, `"not_after":"2002-01-01T00:00:00Z"`, `"audit_success":true`)

	// A half-typed end must not be stored as no end.
	b.visit("check?user=zoe&object=doc:roadmap")
	b.click("Grant or deny…", "")
	b.see("dialog", "gains READ")
	b.script(`document.querySelector("dialog [name=not_after]").previousSibling.focus()`)
	b.press("11")
	b.click("Apply", "")
	b.await(`document.activeElement.matches("dialog input:invalid") && !document.querySelector("dialog .primary").disabled`)
	mayRead(t, s, "zoe", false)

	b.visit("who?sid=cy")
	b.click("Time limit…", "group:eng")
	b.set("not_after", "")
	b.preview("user:cy folder:root gains READ")
	b.apply("is a member of group:eng")
	b.click("Time limit…", "group:eng")
	b.set("not_after", "2999-01-01T00:00")
	b.preview("Add user:cy to group:eng until")
	s.Mutate(`{"op":"member.remove","group":"eng","sid":"user:cy"}`)
	b.click("Apply", "")
	b.see("dialog", "no longer as the page shows it", "Nothing was changed")
}

func bundles(t *testing.T, b *tab, s *apitest.Server) {
	s.Mutate(upgrade)
	b.visit("permissions")
	b.click("New permission…", "")
	b.press("COMMENT\r")
	b.apply("Single permissions", "COMMENT")
	b.click("New bundle…", "")
	b.set("name", "EDITOR")
	b.click("READ", "")
	b.preview("at least two")
	b.click("WRITE", "")
	b.preview("Define the permission EDITOR as READ, WRITE")
	b.apply("EDITOR READ, WRITE")
	s.Mutate(`{"op":"entry.add","object":"doc:roadmap","entry":{"sid":"user:di","allow":["EDITOR"]}}`)
	b.shoot("permissions")
	b.click("Edit…", "EDITOR")
	b.click("READ", "")
	b.click("COMMENT", "")
	b.preview("user:di doc:roadmap gains COMMENT", "loses READ")
	b.shoot("bundle")
	b.apply("EDITOR WRITE, COMMENT")
	mayRead(t, s, "di", false)
}

func rules(t *testing.T, b *tab, s *apitest.Server) {
	s.Mutate(webRules)
	for query, parts := range map[string][]string{
		"url=/docs/roadmap&user=ann":         {"Allowed", "Rule 1 allows it", "read on doc:roadmap: allowed"},
		"url=https://a.example/x/../admin/y": {"Denied", "GET /x/../admin/y on a.example", "read in two ways"},
		"url=a.example/é":                    {"Allowed", "/%C3%A9"},
	} {
		b.visit("rules?" + query)
		b.see("main", parts...)
	}
	b.visit("rules")
	b.see("main", "Rules for URLs")
	b.press("ann\t\t/admin/users\r")
	b.see("main", "Denied", "ann may not GET /admin/users", "Rule 0 denies it", "lacks role:ROLE_A,B")
	b.shoot("rules")

	b.click("Edit…", "/admin/**")
	b.set("place", "2")
	b.preview("Replace rule 0", "with rule 2", "Now: denied", "After the change: allowed", "Warning:", "cannot list who gains")
	b.shoot("rule")
	b.apply("Allowed", "Rule 1 allows it")
	stored(t, s, `{"rules":"web"}`, `"attributes":["ROLE_A,B"],"access":"isAuthenticated()\u000aand true"}]`, `"strategy":"unanimous"`)
	b.click("Remove…", "permitAll")
	b.apply("Denied", "Rule 1 denies it")

	b.click("Add a rule…", "")
	b.set("rule.path", "/login")
	b.set("rule.access", "permitAl")
	b.preview("permitAl")
	b.await(`document.querySelector("dialog .problem") && document.querySelector("dialog .primary").disabled`)
	b.set("rule.access", "permitAll")
	b.preview("Add rule 2: /login")
	s.Mutate(`{"op":"rules.put","scope":"web","rules":[{"path":"/**","access":"denyAll"}]}`)
	b.click("Apply", "")
	b.see("dialog", "no longer as the page shows them", "Nothing was changed")
	stored(t, s, `{"rules":"web"}`, `[{"path":"/**","access":"denyAll"}]`)

	b.visit("rules?scope=method")
	b.click("Add a rule…", "")
	b.set("rule.method", "Docs.*")
	b.set("rule.attributes", "ROLE_A, ROLE_B")
	b.preview("Add rule 0")
	b.apply("Docs.* ROLE_A, ROLE_B")
}

func leavers(t *testing.T, b *tab, s *apitest.Server) {
	b.visit("who?sid=ann")
	b.click("Disable…", "")
	b.see("dialog", "Disable user:ann", "loses READ")
	b.apply("user:ann disabled")
	mayRead(t, s, "ann", false)
	b.click("Enable…", "")
	b.apply("Disable…")
	mayRead(t, s, "ann", true)

	s.Mutate(repeated(1100, `{"op":"acl.put","object":"note:%d","owner":"user:ann"}`))
	b.click("Offboard…", "")
	b.see("dialog", "will be disabled", "Leaves: group:backend", "Leaves 1,100 objects without an owner")
	b.await(`!document.querySelector("dialog").innerText.includes("Warning")`)
	b.set("heir", "bobb")
	b.preview("does not know")
	b.set("heir", "bob")
	b.preview("Hands 1,100 objects to user:bob", "takes several changes", "loses READ")
	b.shoot("offboard")
	mayRead(t, s, "ann", true)
	b.apply("user:ann disabled", "no memberships")
	s.Post(t, "/v1/default/plan.offboard", `{"user":"bob"}`).Expect(t, 200, `"owns_count":1101`)
	b.click("Offboard…", "")
	b.see("dialog", "nothing left to take")

	b.visit("who?sid=anne")
	b.click("Offboard…", "")
	b.see("dialog", "names anne nowhere")
	b.await(`document.querySelector("dialog .primary").disabled`)
}

func undoing(t *testing.T, b *tab, s *apitest.Server) {
	s.Mutate(upgrade)
	b.visit("who?sid=ann")
	b.click("Remove…", "group:backend")
	b.set("author", "Dana")
	b.apply()
	b.click("History", "")
	b.see(".timeline", "Revision 3", "by Dana (console)", "Revision 1", "author not recorded")
	b.click("Undo…", "Revision 3")
	b.see("dialog", "Undo revision 3", "Add user:ann to group:backend", "gains READ")
	b.shoot("undo")
	mayRead(t, s, "ann", false)
	b.apply("Revision 4", "by Dana (console)", "Note: Undo of revision 3")
	mayRead(t, s, "ann", true)

	b.click("Undo…", "Revision 4")
	b.see("dialog", "loses READ")
	s.Mutate(`{"op":"member.add","group":"backend","sid":"user:ann","not_after":"2999-01-01T00:00:00Z"}`)
	b.click("Apply", "")
	b.see("dialog .problem", "Something changed meanwhile")
	mayRead(t, s, "ann", true)
	b.click("Cancel", "")

	s.Mutate(`{"op":"permission.define","name":"SIGN"},{"op":"acl.put","object":"box:1"}`)
	b.click("Undo…", "Revision 6")
	b.see("dialog", "Delete the ACL of box:1", "SIGN will stay defined")
	b.click("Cancel", "")

	// Part of an undo must not pass for the whole.
	for _, letter := range []string{"a", "b"} {
		s.Mutate(repeated(600, `{"op":"acl.put","object":"big:%d`+strings.Repeat(letter, 1000)+`","parent":"box:1"}`))
	}
	s.Mutate(`{"op":"acl.delete","object":"box:1","cascade":true}`)
	b.click("Undo…", "Revision 9")
	b.see("dialog", "authz-node undo 9")
	b.await(`document.querySelector("dialog .primary").disabled`)
}

// loseReply lets the nth mutation from now reach the node, and drops its reply.
func (b *tab) loseReply(nth string) {
	b.t.Helper()
	b.script(`const real = fetch; let left = ` + nth + `; window.fetch = async (path, request) => {
		const reply = await real(path, request);
		if (request.body?.includes('"wait"') && --left === 0) throw new TypeError("lost");
		return reply;
	}`)
}

func aLostReply(t *testing.T, b *tab, s *apitest.Server) {
	b.visit("who?sid=cy")
	b.click("Disable…", "")
	b.loseReply("1")
	b.click("Apply", "")
	b.see("dialog", "may have been stored")
	b.apply("user:cy disabled")
	s.Post(t, "/v1/default/history", `{}`).Expect(t, 200, `"repeat_of":2`)

	s.Mutate(repeated(1100, `{"op":"acl.put","object":"note:%d","owner":"user:ann"}`))
	b.visit("who?sid=ann")
	b.click("Offboard…", "")
	b.set("heir", "bob")
	b.preview("Hands 1,100")
	b.loseReply("2")
	b.click("Apply", "")
	b.see("dialog", "not finished", "up to revision 5")
	b.click("Cancel", "")
	b.see("#notice", "not finished")
}
