package console_test

import (
	"testing"

	"github.com/authz-node/authz/internal/testkit/apitest"
)

const upgrade = `{"op":"format.upgrade","to":2}`

func upgraded(t *testing.T, b *tab, s *apitest.Server) {
	b.visit("object?object=doc:roadmap")
	b.see("#lenient", "not strict", "authz-node upgrade --strict --dry-run")
	b.choose("Grant or deny…")
	b.await(`document.querySelector("dialog [name=effect]").length === 2 && !document.querySelector("dialog [name=note]")`)

	s.Mutate(upgrade)
	s.Post(t, "/v1/default/mutate", `{"by":"<b>hr</b>","note":"ticket\u202e7","actor":{"user":"root","roles":["ROLE_ADMIN"],"groups":["it"]},"ops":[
		{"op":"settings.set","strict":true},{"op":"permission.define","name":"EDITOR","mask":["READ","WRITE"]},
		{"op":"permission.define","name":"EDITOR","mask":["READ","WRITE","DELETE"],"replace":true},
		{"op":"group.put","group":"eng","managers":["user:ann","role:ROLE_HR"]},{"op":"user.rename","user":"cy","new_name":"cyd"},
		{"op":"group.rename","group":"backend","new_name":"server"},
		{"op":"entry.add","object":"doc:new","create":true,"entry":{"sid":"group:eng","allow":["EDITOR"]}},
		{"op":"rules.put","scope":"web","rules":[{"path":"/a","hosts":["a.example.com","*.example.org"],"access":"permitAll"}]}]}`).Expect(t, 200)
	b.visit("history")
	b.choose("4 more ops")
	b.see(".timeline", "by <b>hr</b>", "actor user:root with role:ROLE_ADMIN, group:it", "Note: ticketU+202E7", "Turn strict on",
		"Define the permission EDITOR as READ, WRITE", "Change the bundle EDITOR to READ, WRITE, DELETE", "Let user:ann, role:ROLE_HR manage group:eng",
		"Rename user:cy to user:cyd", "Rename group:backend to group:server", "On doc:new (given an ACL if it has none)",
		"/a on a.example.com or *.example.org", "permitAll", "Upgrade the log to format 2")
	if banner := b.text("#lenient"); banner != "" {
		t.Errorf("a strict namespace shows %q", banner)
	}
	b.visit("who?sid=group:eng")
	b.see("main", "Managed by", "user:ann")
	b.visit("object?object=doc:new")
	b.see("main", "The bundle EDITOR has READ, WRITE, DELETE", "group:eng allow EDITOR")
	b.choose("Revoke…")
	b.see("dialog", "a caller with just group:eng doc:new loses")
	b.visit("check?user=guest&groups=group:server&object=doc:new")
	b.see("main", "Allowed", "brings the group group:server", "is a member of group:eng")
}

func finalDenies(t *testing.T, b *tab, s *apitest.Server) {
	s.Mutate(upgrade)
	s.Mutate(`{"op":"entry.add","object":"doc:pay","entry":{"sid":"user:ann","allow":["READ"]}}`)
	propose := func(sid string) {
		t.Helper()
		b.visit("object?object=folder:root")
		b.choose("Grant or deny…")
		b.set("effect", "final deny")
		b.press(sid + "\r")
	}
	propose("group:engs")
	b.see("dialog", "final deny READ to group:engs", "Warning:", "group:eng")
	b.choose("Apply")
	b.see("#notice", "Applied as revision 4", "Warning:", "group:engs")

	propose("group:eng")
	b.see("dialog", "user:ann doc:pay loses READ")
	b.set("note", "a leak")
	b.choose("Apply")
	b.see("main", "group:eng final deny READ")
	s.Post(t, "/v1/default/history", `{"after":4}`).Expect(t, 200, `"note":"a leak"`)

	b.visit("check?user=ann&object=doc:pay")
	b.see("main", "Denied", "A final deny, which no allow overrides", "doc:pay cannot override it", "allow READ to user:ann",
		"lies under", "folder:root decides", "final deny READ to group:eng on folder:root")
	b.shoot("final")

	// Lifting a plain deny leaves a final one of the same SID and permission.
	s.Mutate(`{"op":"acl.put","object":"doc:roadmap","entries":[{"sid":"user:bob","deny":["READ"]},
		{"sid":"user:bob","deny":["READ"],"final":true},{"sid":"user:bob","allow":["READ"]}]}`)
	b.visit("object?object=doc:roadmap")
	b.choose("Lift…")
	b.see("dialog", "Lift a denial", "add: final deny READ to user:bob", "Nobody would gain")
	b.choose("Apply")
	b.see("body", "Applied as revision 7", "user:bob allow READ", "user:bob final deny READ")
	mayRead(t, s, "bob", false)
	b.choose("Lift…")
	b.see("dialog", "Lift a final deny", "user:bob doc:roadmap gains READ")
	b.choose("Apply")
	b.see("body", "Applied as revision 8")
	mayRead(t, s, "bob", true)
}
