package client_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/service/audit"
	"github.com/authz-node/authz/internal/testkit/natstest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
)

func TestAChangeEvictsWhatDependedOnItAndLeavesTheRest(t *testing.T) {
	t.Parallel()
	policy := []events.Op{
		op.PutACL("folder:root", op.Allowing("group:staff", "READ")),
		op.PutACL("folder:sub"), op.SetParent("folder:sub", "folder:root"),
		op.PutACL("doc:deep"), op.SetParent("doc:deep", "folder:sub"),
		op.PutACL("doc:own", op.Allowing("user:bob", "READ")), op.SetParent("doc:own", "folder:sub"),
		op.PutACL("doc:apart", op.Allowing("role:READER", "READ")),
		op.PutType("note", op.Allowing("user:zoe", "READ")),
		op.AddMember("eng", "user:alice"), op.AddMember("staff", "group:eng"),
		op.GrantRole("EDITOR", "user:carol"), op.IncludeRole("EDITOR", "READER"),
		op.SetEnabled("dave", false), op.ExcludeRole("ROLE_ANONYMOUS", "READER"),
	}
	questions := map[string]engine.Check{
		"deep": reads("alice", "doc:deep"), "own": reads("bob", "doc:own"), "apart": reads("carol", "doc:apart"),
		"new": reads("erin", "doc:new"), "note": reads("erin", "note:1"), "disabled": reads("dave", "doc:apart"),
		"anonymous": reads("", "doc:apart"),
	}
	cascade := op.DeleteACL("folder:root")
	cascade.Cascade = true
	expectEvictions(t, connect(t, startNode(t), client.Config{Mode: client.Cached}), policy, questions, []eviction{
		{op.Allow("doc:deep", "user:x", "READ"), "deep"},
		{op.Revoke("folder:root", "group:staff", "READ"), "deep"},
		{op.SetParent("folder:sub", ""), "deep own"},
		{cascade, "deep own"},
		{op.PutACL("doc:unasked"), ""},
		{op.PutACL("doc:new", op.Allowing("user:erin", "READ")), "new"},
		{op.PutType("note"), "note"},
		{op.RemoveMember("eng", "user:alice"), "deep"},
		{op.RemoveMember("staff", "group:eng"), "deep"},
		{op.AddMember("staff", "user:bob"), "own"},
		{op.RevokeRole("EDITOR", "user:carol"), "apart"},
		{op.ExcludeRole("EDITOR", "READER"), "apart"},
		{op.IncludeRole("ROLE_ANONYMOUS", "READER"), "anonymous disabled"}, // a disabled user counts as anonymous,
		{op.SetEnabled("dave", true), "disabled"},
		{op.DeleteUser("zoe"), "note"},
		{op.DeleteGroup("eng"), "deep note"},
		{op.DeleteRole("READER"), "apart note"},
		{op.DefinePermission("SHARE"), ""},
		{op.PutRules(events.WebScope), ""},
		{events.Op{Kind: events.SettingsSet, Conflicts: events.SIDOrder}, "anonymous apart deep disabled new note own"},
		{op.Upgrade(events.Format2), "anonymous apart deep disabled new note own"},
	})
}

func TestAChangeOfFormat2EvictsWhatDependedOnItAndLeavesTheRest(t *testing.T) {
	t.Parallel()
	final := func(sid events.SID) events.Entry { return op.Final(op.Denying(sid, "READ")) }
	sealed := op.PutACL("doc:sealed", op.Allowing("user:carol", "READ"))
	sealed.Parent, sealed.Inherit = new(events.Object("folder:sub")), new(false)
	policy := []events.Op{
		op.DeleteUser("erin"), op.DeleteGroup("guests"), op.DefinePermission("EDIT", "READ", "WRITE"),
		op.PutACL("folder:root", final("user:mallory")), op.PutACL("folder:vault", final("everyone")),
		op.PutACL("folder:sub"), op.SetParent("folder:sub", "folder:root"), op.PutType("doc"),
		op.PutACL("doc:own", op.Allowing("user:bob", "READ"), op.Allowing("user:mallory", "READ")), op.SetParent("doc:own", "folder:sub"), sealed,
		op.PutACL("note:1", op.Allowing("group:eng", "EDIT")), op.AddMember("eng", "user:alice"), op.DeleteACL("note:new"),
	}
	vouched := reads("zed", "note:1")
	vouched.Groups = []string{"guests"}
	questions := map[string]engine.Check{
		"own": reads("bob", "doc:own"), "sealed": reads("carol", "doc:sealed"), "barred": reads("mallory", "doc:own"),
		"member": reads("alice", "note:1"), "vouched": vouched, "new": reads("erin", "note:new"),
	}
	const below, all = "barred own sealed", "barred member new own sealed vouched"
	n := startNode(t)
	n.Upgrade()
	expectEvictions(t, connect(t, n, client.Config{Mode: client.Cached}), policy, questions, []eviction{
		{op.AddEntry("folder:root", final("everyone")), below},
		{op.AddEntry("folder:sub", final("everyone")), below},
		{op.PutACL("folder:root", final("everyone")), below},
		{op.PutType("doc", final("everyone")), below},
		{op.SetParent("folder:root", "folder:vault"), below},
		{op.Deny("folder:root", "everyone", "READ"), "barred"},
		{op.RemoveEntries("folder:root", "user:mallory"), "barred"},
		{op.AddEntry("folder:vault", final("user:bob")), ""},
		{op.Creating(op.Allow("note:new", "user:erin", "READ")), "new"},
		{op.AddMember("eng", "group:guests"), "vouched"},
		{op.RenameUser("alice", "erin"), "member new"},
		{op.RenameGroup("eng", "guests"), "member vouched"},
		{op.SetManagers("eng", "user:alice"), ""},
		{op.SetStrict(true), all},
		{op.SetStrict(false), all},
		{op.ReplaceBundle("EDIT", "WRITE", "DELETE"), all},
	})
}

func TestTheCacheTellsCallersApartAndFollowsAnAnonymousCallersName(t *testing.T) {
	t.Parallel()
	c := connect(t, startNode(t), client.Config{Mode: client.Cached})
	policy := []events.Op{
		op.PutACL("doc:1", op.Allowing("role:READER", "READ"), op.Allowing("user:guest", "READ"), op.Allowing("user:gone", "READ")),
		op.GrantRole("READER", "user:alice"), op.SetEnabled("guest", true), op.SetEnabled("gone", false),
	}
	callers := map[string]engine.Caller{
		"stored": {User: "alice"}, "only": {User: "alice", OnlyRoles: true}, "anonymous": {}, "guest": {AnonymousAs: "guest"}, "gone": {AnonymousAs: "gone"},
	}
	want := map[string]engine.Reason{
		"stored": engine.Granted, "only": engine.NoEntry, "anonymous": engine.NoEntry, "guest": engine.Granted, "gone": engine.Disabled,
	}
	applyEverywhere(t, c, policy...)
	questions := map[string]engine.Check{}
	for name, caller := range callers {
		questions[name] = engine.Check{Caller: caller, Object: "doc:1", Permission: events.Named("READ")}
		if got := warm(t, c, questions[name]); got.Reason != want[name] {
			t.Errorf("%s: %+v", name, got)
		}
	}
	expectEvictions(t, c, policy, questions, []eviction{
		{op.SetEnabled("guest", false), "guest"},
		{op.SetEnabled("gone", true), "gone"},
		{op.DeleteUser("guest"), "guest"},
		{op.IncludeRole("READER", "OTHER"), "stored"},
	})
}

// eviction is a change, and the sorted names of the questions whose answers it must evict.
type eviction struct {
	change  events.Op
	evicted string
}

func expectEvictions(t *testing.T, c *client.Client, policy []events.Op, questions map[string]engine.Check, tests []eviction) {
	t.Helper()
	for _, test := range tests {
		applyEverywhere(t, c, policy...)
		for _, q := range questions {
			warm(t, c, q)
		}
		applyEverywhere(t, c, test.change)
		var evicted []string
		for _, name := range slices.Sorted(maps.Keys(questions)) {
			if !check(t, c, questions[name]).FromCache {
				evicted = append(evicted, name)
			}
		}
		if got := strings.Join(evicted, " "); got != test.evicted {
			t.Errorf("%+v evicted %q, want %q", test.change, got, test.evicted)
		}
	}
}

func TestAMessageThatCannotBeReadEvictsAll(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	c := connect(t, n, client.Config{Mode: client.Cached})
	q := reads("alice", "doc:1")
	warm(t, c, q)
	if _, err := n.Services()[0].Projector().Log().Append(t.Context(), []byte(`{"ops":[{"op":"from.the.future"}]}`)); err != nil {
		t.Fatal(err)
	}
	applyEverywhere(t, c)
	if check(t, c, q).FromCache {
		t.Error("the answer was kept")
	}
}

// The cache judges no message, so it must stop by itself where the nodes do.
func TestAnUpgradeToAnUnknownFormatEndsAnswersFromMemory(t *testing.T) {
	inLocalModes(t, func(t *testing.T, mode client.Mode) {
		n := startNode(t)
		n.Upgrade()
		c := connect(t, n, client.Config{Mode: mode})
		applyEverywhere(t, c, aliceMayRead(true))
		settled(t, c, mode, aliceReads)
		if _, err := n.Services()[0].Projector().Log().Append(t.Context(), []byte(`{"ops":[{"op":"format.upgrade","to":3}]}`)); err != nil {
			t.Fatal(err)
		}
		natstest.Eventually(t, "there is no answer, though the lease lasts", func() bool {
			_, err := c.Check(briefly(t), aliceReads)
			return err != nil
		})
	})
}

func TestTheKeyCoversTheWholeQuestion(t *testing.T) {
	t.Parallel()
	c := connect(t, startNode(t), client.Config{Mode: client.Cached})
	entry := op.Allowing("role:A", "READ")
	entry.When = "hasIpAddress('10.0.0.0/8') and #order.items / 2 == 1 and fullyAuthenticated and authentication.name == 'alice'"
	entry.NotBefore = time.Now().Add(-time.Hour)
	applyEverywhere(t, c, op.PutACL("doc:1", entry, op.Denying("group:temps", "READ")))
	allowed := reads("alice", "doc:1")
	allowed.Roles, allowed.IP = []string{"A", "B"}, "10.0.0.1"
	allowed.Context = map[string]any{"order": map[string]any{"items": 3}}
	for name, vary := range map[string]func(*engine.Check){
		"user":           func(q *engine.Check) { q.User = "bob" },
		"object":         func(q *engine.Check) { q.Object = "doc:2" },
		"permission":     func(q *engine.Check) { q.Permission = events.Named("WRITE") },
		"roles":          func(q *engine.Check) { q.Roles = []string{"AB"} },
		"groups":         func(q *engine.Check) { q.Groups = []string{"temps"} },
		"ip":             func(q *engine.Check) { q.IP = "192.0.2.1" },
		"authentication": func(q *engine.Check) { q.Authentication = engine.Remembered },
		"context":        func(q *engine.Check) { q.Context = map[string]any{"order": map[string]any{"items": 5}} },
		"type of number": func(q *engine.Check) { q.Context = map[string]any{"order": map[string]any{"items": 3.0}} },
		"at":             func(q *engine.Check) { q.At = time.Now().Add(-2 * time.Hour) },
	} {
		if !warm(t, c, allowed).Allowed {
			t.Fatal("the question to vary is not allowed")
		}
		q := allowed
		if vary(&q); check(t, c, q).Allowed {
			t.Errorf("another %s is allowed too", name)
		}
	}
	allowed.Explain = true
	for range 2 {
		if check(t, c, allowed).Explanation == nil {
			t.Error("the explanation is missing")
		}
	}
}

func TestAnAnswerAboutThePastIsNotKept(t *testing.T) {
	t.Parallel()
	clock := newClock(time.Now().Add(48 * time.Hour))
	c := connect(t, nodetest.Start(t, node.Config{MaxStaleness: longLease, Now: clock.now}), client.Config{Mode: client.Cached})
	entry := op.Allowing("user:alice", "READ")
	entry.NotAfter = clock.now()
	receipt := applyEverywhere(t, c, op.PutACL("doc:1", entry))
	warm(t, c, reads("bob", "doc:1"))
	if !check(t, c, reads("alice", "doc:1"), client.AtRevision(receipt.Revision)).Allowed {
		t.Error("the entry did not hold when it was stored")
	}
	if check(t, c, reads("alice", "doc:1")).Allowed {
		t.Error("the entry holds still")
	}
}

func TestAnAnswerEndsAtItsTimeBoundary(t *testing.T) {
	t.Parallel()
	nine := monday.Add(time.Hour)
	ending, starting, office := op.Allowing("user:alice", "READ"), op.Denying("user:alice", "READ"), op.Allowing("user:alice", "READ")
	ending.NotAfter, starting.NotBefore = nine, nine
	office.Schedule = &events.Schedule{Days: []string{"mon"}, From: "07:00", To: "09:00", Zone: "UTC"}
	membership, nested := op.AddMember("temps", "user:alice"), op.AddMember("temps", "group:guests")
	membership.NotAfter, nested.NotAfter = nine, nine
	for name, test := range map[string]struct {
		policy []events.Op
		skew   time.Duration // of the client's clock
	}{
		"an allow ends":                     {policy: []events.Op{op.PutACL("doc:1", ending)}},
		"a deny starts":                     {policy: []events.Op{op.PutACL("doc:1", starting, op.Allowing("everyone", "READ"))}},
		"a schedule closes":                 {policy: []events.Op{op.PutACL("doc:1", office)}},
		"a membership ends":                 {policy: []events.Op{op.PutACL("doc:1", op.Allowing("group:temps", "READ")), membership}},
		"a vouched group's membership ends": {policy: []events.Op{op.PutACL("doc:1", op.Allowing("group:temps", "READ")), nested}},
		"a final deny starts above": {policy: []events.Op{
			op.PutACL("folder:1", op.Final(starting)), op.PutACL("doc:1", op.Allowing("user:alice", "READ")), op.SetParent("doc:1", "folder:1"),
		}},
		"the client is behind": {policy: []events.Op{op.PutACL("doc:1", ending)}, skew: -time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			clock := newClock(monday)
			n := nodetest.Start(t, node.Config{MaxStaleness: longLease, Now: clock.now})
			c := connect(t, n, client.Config{Mode: client.Cached}.WithClock(func() time.Time { return clock.now().Add(test.skew) }))
			n.Upgrade()
			applyEverywhere(t, c, test.policy...)
			q := reads("alice", "doc:1")
			q.Groups = []string{"guests"}
			warm(t, c, q)
			clock.set(nine.Add(-time.Nanosecond))
			if got := check(t, c, q); !got.Allowed || !got.FromCache {
				t.Errorf("just before: %+v", got)
			}
			if clock.set(nine); check(t, c, q).Allowed || warm(t, c, q).Allowed {
				t.Error("the allow outlived its time")
			}
			if clock.set(monday); !check(t, c, q).Allowed {
				t.Error("the refusal outlived the clock's being set back")
			}
		})
	}
}

func TestSilenceEmptiesTheCache(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	link := newLink(t, n.URL())
	c := connect(t, n, client.Config{Mode: client.Cached, Conn: link.conn, MaxStaleness: 2 * time.Second})
	q := reads("alice", "doc:1")
	warm(t, c, q)
	link.Cut()
	natstest.Eventually(t, "the lease has run out", func() bool {
		_, err := c.Check(briefly(t), q)
		return err != nil
	})
	link.Heal()
	warm(t, c, reads("bob", "doc:1"))
	if check(t, c, q).FromCache {
		t.Error("an answer from before the silence was kept")
	}
}

func TestAGapEmptiesTheCache(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	link, writer := newLink(t, n.URL()), connect(t, n, client.Config{})
	c := connect(t, n, client.Config{Mode: client.Cached, Conn: link.conn})
	applyEverywhere(t, writer, op.PutACL("doc:1", op.Allowing("user:alice", "READ")))
	q := reads("alice", "doc:1")
	warm(t, c, q)

	link.drop(t)
	natstest.Eventually(t, "the link is down", link.conn.IsReconnecting)
	for _, object := range []events.Object{"doc:1", "doc:2", "doc:3"} {
		if _, err := writer.Apply(natstest.Context(t), op.PutACL(object)); err != nil {
			t.Fatal(err)
		}
	}
	projector := n.Services()[0].Projector()
	if err := projector.Log().Trim(t.Context(), projector.Latest().Position); err != nil {
		t.Fatal(err)
	}
	link.restore()
	warm(t, c, reads("bob", "doc:1"))
	if check(t, c, q).Allowed {
		t.Error("the revocation in the gap was missed")
	}
}

func TestRecordedDecisionsAreNotCached(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{MaxStaleness: longLease, Audit: audit.Denials})
	c := connect(t, n, client.Config{Mode: client.Cached})
	watched := op.Allowing("user:alice", "READ")
	watched.AuditSuccess = true
	applyEverywhere(t, c, op.PutACL("doc:1", watched, op.Allowing("user:bob", "READ")))
	warm(t, c, reads("bob", "doc:1"))
	for range 3 {
		if check(t, c, reads("alice", "doc:1")).FromCache || check(t, c, reads("mallory", "doc:1")).FromCache {
			t.Fatal("a decision that is to be recorded came from the cache")
		}
	}
	natstest.Eventually(t, "each is recorded once", func() bool { return n.Services()[0].AuditCounts().Stored == 6 })
}
