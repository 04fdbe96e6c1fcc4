package audit_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/service/audit"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/testkit/natstest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
)

const policy = `
	{"op":"member.add","group":"eng","sid":"user:ann"},
	{"op":"acl.put","object":"dir:1","entries":[
		{"sid":"user:bob","deny":["READ"],"audit_failure":true},
		{"sid":"group:eng","allow":["READ"],"audit_success":true},
		{"sid":"user:cy","allow":["READ"],"audit_failure":true},
		{"sid":"user:di","allow":["READ"],"audit_success":true,"when":"#urgent"}]},
	{"op":"acl.put","object":"doc:1","parent":"dir:1"},
	{"op":"rules.put","scope":"web","rules":[{"path":"/docs/{id}","access":"hasPermission(#id, 'doc', 'READ')"}]},
	{"op":"rules.put","scope":"method","rules":[{"method":"open","attributes":["ACL_READ"]}],
		"acl_voters":[{"attribute":"ACL_READ","arg":"doc","permission":"READ"}]}`

func summarise(records []protocol.AuditRecord) (lines []string) {
	for _, r := range records {
		line := fmt.Sprint(r.Call, " ", r.Request, " ", r.User, " ", r.Object, " ", r.Allowed, " ", r.Reason)
		for _, by := range r.Deciding {
			line += fmt.Sprintf(" %s#%d", by.ACL, by.Index)
		}
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	return lines
}

func everyRecord(n *nodetest.Node, fields string) (records []protocol.AuditRecord) {
	for cursor := ""; ; {
		var page protocol.AuditReply
		n.Ask("audit", "{"+fields+cursor+"}", &page)
		if records = append(records, page.Records...); page.Cursor == "" {
			return records
		}
		cursor = `,"cursor":"` + page.Cursor + `"`
	}
}

// recorded makes one more audited check and waits for its record, which comes after all others.
func recorded(t *testing.T, n *nodetest.Node) (records []protocol.AuditRecord) {
	n.Call("check", `{"user":"ann","object":"dir:1","permission":"READ"}`)
	natstest.Eventually(t, "the last record", func() bool {
		records = everyRecord(n, `"limit":3`)
		return len(records) > 0 && records[len(records)-1].Object == "dir:1"
	})
	return records[:len(records)-1]
}

func TestAuditedEntriesAreRecordedByEveryCall(t *testing.T) {
	n := nodetest.Start(t, node.Config{})
	revision := n.Mutate(policy)
	const doc = `"object":"doc:1","permission":"READ"`
	for _, c := range [][2]string{
		{"check", `{"user":"ann","roles":["R"],"ip":"10.0.0.1",` + doc + `}`},
		{"check", `{"user":"cy",` + doc + `}`},
		{"check", `{"user":"di","context":{"urgent":true},` + doc + `}`},
		{"check", fmt.Sprintf(`{"user":"ann","at_revision":%d,%s}`, revision, doc)},
		{"batch", `{"checks":[{"user":"eve",` + doc + `},{"user":"bob",` + doc + `},{"user":"bob"}]}`},
		{"filter", `{"user":"ann","objects":["doc:2","doc:1"],"permission":"READ"}`},
		{"list.objects", `{"user":"ann","type":"doc","permission":"READ"}`},
		{"evaluate", `{"user":"bob","expression":"!hasPermission('doc:1', read)"}`},
		{"authorize.web", `{"user":"ann","method":"GET","path":"/docs/1?token=secret"}`},
		{"authorize.method", `{"user":"bob","method":"open","args":{"doc":"doc:1"}}`},
	} {
		n.Ask(c[0], c[1], new(struct{}))
	}
	want := []string{
		"check ann doc:1 true granted dir:1#1",
		"check di doc:1 true granted dir:1#3",
		"batch bob doc:1 false denied dir:1#0",
		"filter ann doc:1 true granted dir:1#1",
		"evaluate !hasPermission('doc:1', read) bob doc:1 false denied dir:1#0",
		"authorize.web GET /docs/1 ann doc:1 true granted dir:1#1",
		"authorize.method open bob doc:1 false denied dir:1#0",
	}
	records := recorded(t, n)
	if got := summarise(records); !slices.Equal(got, want) {
		t.Fatalf("got %q", got)
	}
	if r := records[0]; r.Node != n.Name() || r.Revision != revision || r.IP != "10.0.0.1" || r.Roles[0] != "R" || r.Permission[0].Name != "READ" || r.Time.IsZero() {
		t.Errorf("the first record is %+v", r)
	}
	for fields, want := range map[string][]string{
		`"user":"di"`:                                                                 want[1:2],
		`"allowed":false,"newest_first":true`:                                         {want[6], want[4], want[2]},
		`"user":"ann","object":"doc:1","limit":1`:                                     {want[0], want[3], want[5]},
		`"until":"` + records[1].Time.Format(time.RFC3339Nano) + `"`:                  want[:1],
		`"object":"doc:1","since":"` + records[6].Time.Format(time.RFC3339Nano) + `"`: want[6:],
	} {
		if got := summarise(everyRecord(n, fields)); !slices.Equal(got, want) {
			t.Errorf("%s: got %q", fields, got)
		}
	}
	natstest.Eventually(t, "the count in status", func() bool { return strings.Contains(n.Call("status", `{}`), `"audit":{"stored":8,"dropped":0}`) })
}

// The deciding entry is found by deciding again, which a field that the record lost would lead astray.
func TestARecordKeepsOnlyRolesAndAnonymousAs(t *testing.T) {
	n := nodetest.Start(t, node.Config{Audit: audit.Denials})
	n.Mutate(policy + `,{"op":"role.grant","role":"R","sid":"user:eve"},{"op":"entry.add","object":"doc:1","entry":{"sid":"role:R","allow":["READ"]}}`)
	n.Call("check", `{"user":"eve","only_roles":true,"object":"doc:1","permission":"READ"}`)
	n.Call("check", `{"anonymous_as":"bob","object":"doc:1","permission":"READ"}`)
	records := recorded(t, n)
	if got := summarise(records); !slices.Equal(got, []string{"check eve doc:1 false no_entry", "check doc:1 false denied dir:1#0"}) {
		t.Fatalf("got %q", got)
	}
	if !records[0].OnlyRoles || records[1].AnonymousAs != "bob" {
		t.Errorf("got %+v", records)
	}
}

func TestLevelsWidenWhatIsRecorded(t *testing.T) {
	for level, want := range map[audit.Level][]string{
		audit.Entries: nil,
		audit.Denials: {"filter cy doc:2 false no_acl", "authorize.web GET /other false no_rule"},
		audit.All:     {"filter cy doc:2 false no_acl", "filter cy doc:1 true granted dir:1#2", "authorize.web GET /other false no_rule", "evaluate permitAll true granted"},
	} {
		n := nodetest.Start(t, node.Config{Audit: level})
		n.Mutate(policy)
		n.Call("filter", `{"user":"cy","objects":["doc:2","doc:1"],"permission":"READ"}`)
		n.Call("authorize.web", `{"method":"GET","path":"/other"}`)
		n.Call("evaluate", `{"expression":"permitAll"}`)
		if got := summarise(recorded(t, n)); !slices.Equal(got, want) {
			t.Errorf("%s: got %q", level, got)
		}
	}
}

func openLog(t *testing.T) *bus.Log {
	log, err := natstest.Connect(t, natstest.Server(t).URL()).EnsureLog(natstest.Context(t), "default", 1)
	if err != nil {
		t.Fatal(err)
	}
	return log
}

func TestAFullQueueDropsAndCountsAndRecovers(t *testing.T) {
	log := openLog(t)
	recorder, err := audit.New(audit.Config{Log: log}) // as in a replica, which cannot make the stream
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- recorder.Run(ctx) }()

	const offered = 200
	caller, on := engine.Caller{Roles: slices.Repeat([]string{strings.Repeat("r", 1000)}, 200)}, audit.Occasion{State: engine.New(), Now: time.Now()}
	for range offered {
		recorder.Check(on, &caller, "doc:1", events.Named("READ"), false)
	}
	dropped := recorder.Counts().Dropped
	if counts := recorder.Counts(); counts.Stored != 0 || dropped == 0 || dropped == offered {
		t.Fatalf("without a stream: %+v", counts)
	}
	if err := log.EnsureAudit(ctx, bus.AuditRetention{}); err != nil {
		t.Fatal(err)
	}
	natstest.Eventually(t, "the backlog", func() bool {
		return recorder.Counts() == protocol.AuditCounts{Stored: offered - dropped, Dropped: dropped}
	})

	recorder.Check(on, &engine.Caller{User: "last\xff"}, "doc:1", events.Named("READ"), false)
	stop()
	if err := <-done; err != nil {
		t.Fatal(err)
	}
	page, err := audit.Page(t.Context(), log, &protocol.AuditRequest{Browsing: protocol.Browsing{NewestFirst: true, Limit: new(2)}})
	if err != nil || len(page.Records) != 2 || !strings.HasPrefix(page.Records[0].User, "last") || !page.Records[1].Cut {
		t.Errorf("after stopping: %+v, %v", page, err)
	}
}

func TestRetentionIsBounded(t *testing.T) {
	log, ctx := openLog(t), natstest.Context(t)
	js, _ := jetstream.New(log.Conn().NATS())
	for _, step := range []struct{ asked, want bus.AuditRetention }{
		{bus.AuditRetention{}, bus.AuditRetention{MaxAge: bus.DefaultAuditAge, MaxBytes: bus.DefaultAuditBytes}},
		{bus.AuditRetention{MaxAge: time.Minute}, bus.AuditRetention{MaxAge: time.Minute, MaxBytes: bus.DefaultAuditBytes}},
		{bus.AuditRetention{MaxBytes: 1 << 20}, bus.AuditRetention{MaxAge: time.Minute, MaxBytes: 1 << 20}},
	} {
		if err := log.EnsureAudit(ctx, step.asked); err != nil {
			t.Fatal(err)
		}
		stream, err := js.Stream(ctx, "AUTHZ_AUDIT_default")
		if err != nil {
			t.Fatal(err)
		}
		if got := stream.CachedInfo().Config; got.MaxAge != step.want.MaxAge || got.MaxBytes != step.want.MaxBytes {
			t.Errorf("asked for %+v, and got %v and %d", step.asked, got.MaxAge, got.MaxBytes)
		}
	}
	for i := range 30 {
		for _, body := range []string{fmt.Sprintf(`{"decisions":[{"revision":%d}]}`, i), strings.Repeat("stray", 20_000)} {
			if _, err := log.Audit().Append(ctx, []byte(body)); err != nil {
				t.Fatal(err)
			}
		}
	}
	page, err := audit.Page(ctx, log, &protocol.AuditRequest{Browsing: protocol.Browsing{Limit: new(1)}})
	if err != nil || len(page.Records) != 1 || page.Records[0].Revision != 20 {
		t.Errorf("the oldest record left: %+v, %v", page, err)
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for _, config := range []audit.Config{{Level: "some"}, {Retention: &bus.AuditRetention{MaxAge: -1}}, {Retention: &bus.AuditRetention{MaxBytes: 10}}} {
		if _, err := audit.New(config); err == nil {
			t.Errorf("%+v was accepted", config)
		}
	}
}

func TestRecordsHaveTheVouchedGroupsAndTheHost(t *testing.T) {
	n := nodetest.Start(t, node.Config{})
	n.Mutate(policy)
	n.Call("authorize.web", `{"user":"zed","groups":["eng"],"method":"GET","path":"/docs/1","host":"docs.example.com"}`)
	records := recorded(t, n)
	if want := []string{"authorize.web GET /docs/1 zed doc:1 true granted dir:1#1"}; !slices.Equal(summarise(records), want) ||
		!slices.Equal(records[0].Groups, []string{"eng"}) || records[0].Host != "docs.example.com" {
		t.Errorf("got %+v", records)
	}
}
