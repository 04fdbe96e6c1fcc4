package history_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/service/history"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/testkit/natstest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
	"github.com/authz-node/authz/projector"
	"github.com/authz-node/authz/snapshots"
)

const (
	annMayRead = `{"op":"acl.put","object":"doc:1","entries":[{"sid":"user:ann","allow":["READ"]}]},
		{"op":"rules.put","scope":"web","rules":[{"path":"/**","access":"hasPermission('doc:1', read)"}]},
		{"op":"rules.put","scope":"method","rules":[{"method":"*","access":"hasPermission('doc:1', read)"}]}`
	annMayNot = `{"op":"entry.remove","object":"doc:1","sid":"user:ann"}`
)

// everyQuestion has for each call the fields of a request that annMayRead and annMayNot answer differently.
var everyQuestion = map[string]string{
	"check":            `"user":"ann","object":"doc:1","permission":"READ"`,
	"batch":            `"checks":[{"user":"ann","object":"doc:1","permission":"READ"}]`,
	"filter":           `"user":"ann","objects":["doc:1"],"permission":"READ"`,
	"evaluate":         `"user":"ann","expression":"hasPermission('doc:1', read)"`,
	"authorize.web":    `"user":"ann","method":"GET","path":"/"`,
	"authorize.method": `"user":"ann","method":"open"`,
	"list.objects":     `"user":"ann","type":"doc","permission":"READ"`,
	"list.subjects":    `"object":"doc:1","permission":"READ"`,
	"list.permissions": `"user":"ann","object":"doc:1"`,
	"read.acls":        `"objects":["doc:1"]`,
	"read":             `"object":"doc:1"`,
}

func answers(n *nodetest.Node, more string) map[string]string {
	replies := map[string]string{}
	for call, fields := range everyQuestion {
		replies[call] = n.Call(call, "{"+fields+more+"}")
	}
	return replies
}

func storeOf(n *nodetest.Node) *snapshots.Store {
	return snapshots.Open(n.Services()[0].Projector().Log(), nil)
}

func saveSnapshot(t *testing.T, n *nodetest.Node) {
	t.Helper()
	view := n.Services()[0].Projector().Latest()
	if _, err := storeOf(n).Save(natstest.Context(t), snapshots.Snapshot{State: view.State, Position: view.Position}); err != nil {
		t.Fatal(err)
	}
}

func onNATS(t *testing.T) node.Config {
	return node.Config{NATS: bus.Options{URL: natstest.Server(t).URL()}}
}

func TestEveryQuestionAboutThePastGetsTheAnswerThatItGotThen(t *testing.T) {
	t.Parallel()
	config := onNATS(t)
	first := nodetest.Start(t, config)
	then := map[uint64]map[string]string{}
	for i, ops := range []string{annMayRead, annMayNot, annMayRead, annMayNot, annMayRead} {
		revision := first.Mutate(ops)
		then[revision] = answers(first, "")
		if i == 1 || i == 4 {
			saveSnapshot(t, first)
		}
	}
	for call, reply := range then[1] {
		if reply == strings.Replace(then[2][call], `"revision":2`, `"revision":1`, 1) || codeOf(reply) != "" {
			t.Fatalf("%s does not tell the policies apart: %s", call, reply)
		}
	}
	compare := func(n *nodetest.Node, oldest uint64) {
		t.Helper()
		for _, revision := range []uint64{4, 1, 3, 5, 2} {
			for call, got := range answers(n, fmt.Sprintf(`,"at_revision":%d`, revision)) {
				if want := then[revision][call]; revision >= oldest && got != want || revision < oldest && codeOf(got) != events.Compacted {
					t.Errorf("%s at %d, with history from %d: got %s, and then it was %s", call, revision, oldest, got, want)
				}
			}
		}
	}
	compare(first, 0)
	first.Stop()
	restored := nodetest.Start(t, config)
	compare(restored, 0)

	if _, err := storeOf(restored).Trim(natstest.Context(t), func(info snapshots.Info) bool { return info.Revision <= 2 }); err != nil {
		t.Fatal(err)
	}
	compare(restored, 2)
	restored.Stop()
	trimmed := nodetest.Start(t, config)
	compare(trimmed, 2)
	for _, c := range [][2]string{
		{"history", `{"after":0}`}, {"history", `{"since":"2001-01-01T00:00:00Z"}`},
		{"watch", `{"after":0}`}, {"revision", `{"as_of":"2001-01-01T00:00:00Z"}`},
	} {
		if reply := trimmed.Call(c[0], c[1]); codeOf(reply) != events.Compacted {
			t.Errorf("%s %s: got %s", c[0], c[1], reply)
		}
	}
	if got := summarise(everyRecord(trimmed, `"limit":1`)); len(got) != 3 {
		t.Errorf("what is kept of history is %q", got)
	}
}

func TestARebuildStartsAtTheNearestSnapshot(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	for i := range 7 {
		if n.Mutate(fmt.Sprintf(`{"op":"user.put","user":"u%d"}`, i)); i%2 == 1 {
			saveSnapshot(t, n)
		}
	}
	var started []uint64
	live := n.Services()[0].Projector()
	log := live.Latest().Position.Log
	archive := history.New(live.Log(), func(ctx context.Context, log string, least, most uint64) (*engine.State, bus.Position, error) {
		state, at, err := storeOf(n).Within(ctx, log, least, most)
		started = append(started, at.Revision)
		return state, at, err
	})
	archive.Observer().Rebuilt(&projector.View{State: engine.New(), Position: bus.Position{Log: log}})
	go func() { _ = archive.Run(t.Context()) }() // it never fails
	for _, revision := range []uint64{3, 7} {
		natstest.Eventually(t, "the state is rebuilt", func() bool {
			state, err := archive.StateAt(t.Context(), log, revision)
			return err == nil && state.Revision() == revision
		})
	}
	if want := []uint64{2, 6}; !slices.Equal(started, want) {
		t.Errorf("it started at %v, want %v", started, want)
	}
}

func TestCursorsWorkOnANodeRestoredFromASnapshot(t *testing.T) {
	t.Parallel()
	config := onNATS(t)
	first := nodetest.Start(t, config)
	publish(t, first, eventful...)
	// The names come in another order than a snapshot has them, so the nodes number them differently.
	for _, name := range []string{"d", "b", "a", "c"} {
		first.Mutate(fmt.Sprintf(`{"op":"member.add","group":"all","sid":"user:%s"},
			{"op":"acl.put","object":"page:%[1]s","entries":[{"sid":"group:all","allow":["READ"],"audit_success":true}]}`, name))
		first.Call("check", `{"user":"`+name+`","object":"page:`+name+`","permission":"READ"}`)
	}
	natstest.Eventually(t, "the decisions are recorded", func() bool { return strings.Contains(first.Call("audit", `{}`), "page:c") })
	saveSnapshot(t, first)

	rest := map[string]string{}
	requests := map[string]string{
		"list.objects": `"user":"a","type":"page","permission":"READ"`, "list.subjects": `"object":"page:a","permission":"READ"`,
		"read": `"group":"all"`, "history": `"newest_first":false`, "audit": `"allowed":true`,
	}
	for call, fields := range requests {
		var page struct {
			Cursor string `json:"cursor"`
		}
		first.Ask(call, `{"limit":1,`+fields+`}`, &page)
		requests[call] = `{"cursor":"` + page.Cursor + `",` + fields + `}`
		rest[call] = first.Call(call, requests[call])
	}
	first.Stop()
	restored := nodetest.Start(t, config)
	if applied := restored.Services()[0].Projector().Counters().Applied; applied != 0 {
		t.Fatalf("it replayed %d messages", applied)
	}
	for call, request := range requests {
		if got := restored.Call(call, request); got != rest[call] || codeOf(got) != "" {
			t.Errorf("%s: got %s\nwant %s", call, got, rest[call])
		}
	}
	if got := summarise(everyRecord(restored, `"limit":2,"at_revision":8`)); !slices.Equal(got, eventfulHistory) {
		t.Errorf("the verdicts before its snapshot are %q", got)
	}
}

func TestAPagePastTheMessageLimitIsAnError(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	const objects = 1200
	n.Mutate(`{"op":"type.put","type":"doc","entries":[{"sid":"everyone","allow":["READ"]}]}`)
	for half := range 2 {
		var ops []string
		for i := range objects / 2 {
			ops = append(ops, fmt.Sprintf(`{"op":"acl.put","object":"doc:%d%0999d"}`, half, i))
		}
		n.Mutate(strings.Join(ops, ","))
	}
	if reply := n.Call("list.objects", `{"type":"doc","permission":"READ","limit":2000}`); codeOf(reply) != events.TooLarge {
		t.Errorf("got %.200s", reply)
	}
	var page protocol.ListObjectsReply
	if n.Ask("list.objects", `{"type":"doc","permission":"READ","limit":500}`, &page); len(page.Objects) != 500 || page.Cursor == "" {
		t.Errorf("a smaller page has %d objects", len(page.Objects))
	}
}

func TestWatchDoesNotGiveWhatWasCompacted(t *testing.T) {
	n := nodetest.Start(t, node.Config{})
	n.Mutate(annMayRead)
	last := n.Mutate(annMayNot)
	wantReply(t, n, "watch", `{"after":0}`, "user:ann")
	if _, err := storeOf(n).Compact(t.Context(), snapshots.Cut{}, false); err != nil {
		t.Fatal(err)
	}
	for after := range last {
		wantReply(t, n, "watch", fmt.Sprintf(`{"after":%d}`, after), `"compacted"`)
	}
	n.Mutate(`{"op":"user.put","user":"bob"}`)
	wantReply(t, n, "watch", fmt.Sprintf(`{"after":%d}`, last), "bob")
}
