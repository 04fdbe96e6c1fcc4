package leavers

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/cmd/authz-node/internal/backup"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/service/audit"
	"github.com/authz-node/authz/internal/testkit/natstest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
	"github.com/authz-node/authz/snapshots"
)

const leaver = "zebulon"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(t *testing.T) (*nodetest.Node, Namespace) {
	t.Helper()
	nats := bus.Options{URL: natstest.Server(t).URL()}
	n := nodetest.Start(t, node.Config{NATS: nats, Audit: audit.All})
	c := must(client.Connect(natstest.Context(t), client.Config{NATS: nats}))
	t.Cleanup(func() { c.Close() })
	log := must(natstest.Connect(t, nats.URL).Log(bus.DefaultNamespace))
	return n, Namespace{Client: c, Log: log, Snapshots: snapshots.Open(log, nil)}
}

func saveSnapshot(t *testing.T, n *nodetest.Node, ns Namespace) {
	t.Helper()
	view := n.Services()[0].Projector().Latest()
	must(ns.Snapshots.Save(natstest.Context(t), snapshots.Snapshot{State: view.State, Position: view.Position}))
}

// unpacked adds to some bytes what each zstd stream in them holds, and so on within those.
func unpacked(data []byte) []byte {
	all := slices.Clone(data)
	if at := bytes.Index(data, []byte{0x28, 0xb5, 0x2f, 0xfd}); at >= 0 {
		var inner bytes.Buffer
		reader := must(zstd.NewReader(bytes.NewReader(data[at:]), zstd.WithDecoderConcurrency(1)))
		defer reader.Close()
		_, _ = inner.ReadFrom(reader) // it ends in an error at the checksum that follows
		all = append(all, unpacked(inner.Bytes())...)
	}
	return all
}

// stored gives the bytes of a backup, of every snapshot and of the audit stream.
func stored(t *testing.T, ns Namespace) map[string]string {
	t.Helper()
	ctx := natstest.Context(t)
	var file, kept, records bytes.Buffer
	must(backup.Write(ctx, ns.Log, &file, slog.New(slog.DiscardHandler), func(string, uint64, uint64) {}))
	for _, object := range must(ns.Log.Bucket().List(ctx)) {
		kept.Write(unpacked(must(ns.Log.Bucket().Get(ctx, object))))
	}
	head := must(ns.Log.Audit().Info(ctx))
	for at := max(head.First, 1); at <= head.Last; at++ {
		records.Write(must(ns.Log.Audit().Get(ctx, at)).Body)
	}
	return map[string]string{"backup": string(unpacked(file.Bytes())), "snapshots": kept.String(), "audit stream": records.String()}
}

var named = strings.NewReplacer("NAME", leaver).Replace

// spreadName gives a revision at which the leaver had an object, and a mutation whose id was refused.
func spreadName(t *testing.T, n *nodetest.Node, ns Namespace, setUp string) (past uint64, retry string) {
	t.Helper()
	if setUp != "format 1" {
		n.Upgrade()
		n.Mutate(fmt.Sprintf(`{"op":"settings.set","strict":%t}`, setUp == "strict"))
	}
	past = n.Mutate(named(`{"op":"user.put","user":"NAME","attributes":{"mail":"NAME@example.com"}},{"op":"user.put","user":"ann"},
		{"op":"member.add","group":"eng","sid":"user:NAME"},
		{"op":"acl.put","object":"doc:1","owner":"user:NAME","entries":[{"sid":"user:NAME","allow":["READ"]}]},
		{"op":"acl.put","object":"doc:2","entries":[{"sid":"authenticated","allow":["READ"]}]}`))
	n.Call("mutate", named(`{"id":"for NAME","actor":{"user":"NAME"},"by":"NAME","note":"NAME","ops":[{"op":"acl.delete","object":"doc:2"}]}`))
	if setUp == "format 2" { // the words of this refusal have the name, though its ops do not
		n.Mutate(named(`{"op":"user.put","user":"NAME "}`))
		retry = `{"id":"again","ops":[{"op":"settings.set","strict":true}]}`
		if reply := n.Call("mutate", retry); !strings.Contains(reply, leaver) {
			t.Fatalf("the refusal shows nothing: %s", reply)
		}
		n.Mutate(named(`{"op":"user.delete","user":"NAME "}`))
	} else {
		retry = `{"id":"again","ops":[{"op":"acl.update","object":"doc:none"}]}`
		n.Call("mutate", retry)
	}
	saveSnapshot(t, n, ns)
	ofEarlierLog := map[string]string{"log": "earlier", "revision": "7", "log_time": "2026-01-01T00:00:00Z"}
	must(ns.Log.Bucket().Put(natstest.Context(t), "earlier-7", ofEarlierLog, []byte(leaver)))
	return past, retry
}

// decide leaves two audit records about the leaver, and one about ann.
func decide(n *nodetest.Node) {
	n.Call("check", named(`{"user":"NAME","object":"doc:1","permission":"READ"}`))
	n.Call("check", `{"user":"ann","object":"doc:2","permission":"READ"}`)
	n.Call("check", named(`{"anonymous_as":"NAME","object":"doc:1","permission":"READ"}`))
}

func replies(n *nodetest.Node, past uint64, retry string) map[string]string {
	all := map[string]string{}
	for _, q := range [][2]string{
		{"mutate", retry}, {"mutate", `{"dry_run":true,` + retry[1:]},
		{"history", `{}`}, {"watch", `{"after":0}`}, {"audit", `{}`}, {"export", `{"format":2}`}, {"list.names", `{"kind":"users"}`},
		{"read", fmt.Sprintf(`{"object":"doc:1","at_revision":%d}`, past)}, {"read", `{"object":"doc:1"}`},
	} {
		all[q[0]+" "+q[1]] = n.Call(q[0], q[1])
	}
	return all
}

func wantName(t *testing.T, want bool, places map[string]string) {
	t.Helper()
	for where, text := range places {
		if strings.Contains(text, leaver) != want {
			t.Errorf("%s should have the name: %t, and is %q", where, want, text)
		}
	}
}

func TestAnErasedNameIsInNoReplyAndNothingStored(t *testing.T) {
	for _, setUp := range []string{"format 1", "format 2", "strict"} {
		t.Run(setUp, func(t *testing.T) {
			t.Parallel()
			n, ns := start(t)
			ctx := natstest.Context(t)
			past, retry := spreadName(t, n, ns, setUp)
			decide(n)
			replies(n, past, retry) // so that the node has the past state at hand
			if err := new(Erasure).awaitQueues(ctx, ns.Client); err != nil {
				t.Fatal(err)
			}
			wantName(t, true, stored(t, ns))

			e := must(PrepareErasure(ctx, ns, must(PrepareOffboarding(ctx, ns.Client, leaver, "user:ann", client.Mutation{})), true))
			decide(n) // these records are still queued
			if err := e.CarryOut(ctx, ns, client.Mutation{By: leaver, Note: "erase " + leaver}, func() {}); err != nil || e.Incomplete() || e.RemovedRecords != 4 {
				t.Fatalf("%v: removed %d, and left %+v", err, e.RemovedRecords, e.Left)
			}
			wantName(t, false, replies(n, past, retry))
			wantName(t, false, stored(t, ns))
			// The node's own state is older than the erasure, and later snapshots and trims start from that.
			saveSnapshot(t, n, ns)
			wantName(t, false, stored(t, ns))

			if reply := n.Call("mutate", retry); !strings.Contains(reply, "this id was refused at revision") {
				t.Errorf("the id is forgotten: %s", reply)
			}
			if page := must(ns.Client.Audit(ctx, client.AuditQuery{})); len(page.Records) != 2 {
				t.Errorf("ann's records are %+v", page.Records)
			}
			fresh := nodetest.Start(t, node.Config{NATS: bus.Options{URL: ns.Log.Conn().NATS().ConnectedUrl()}})
			if a, b := fresh.Services()[0].Projector().Latest().State, n.Services()[0].Projector().Latest().State; a.Digest() != b.Digest() {
				t.Error("a node that starts from the new snapshots has another digest")
			}
		})
	}
}

func TestOffboardingGoesOnAfterAConflictAndAnInterruption(t *testing.T) {
	t.Parallel()
	_, ns := start(t)
	ctx, c := natstest.Context(t), ns.Client
	const objects = 1500
	ops := []client.Op{op.SetEnabled("ann", true)}
	for i := range objects {
		ops = append(ops, client.Op{
			Kind: events.ACLPut, Object: events.Object(fmt.Sprint("doc:", i)), Owner: new(events.User(leaver)),
			Entries: []events.Entry{{SID: events.User(leaver), Allow: events.Named("READ")}},
		})
	}
	must(c.Apply(ctx, ops...))
	o := must(PrepareOffboarding(ctx, c, leaver, "user:ann", client.Mutation{}))
	if !o.Plan.More || len(o.Gains.Changes) == 0 || slices.ContainsFunc(o.Gains.Changes, func(c client.AccessChange) bool { return c.Who != "user:ann" }) {
		t.Fatalf("more is %t, and the gains are %+v", o.Plan.More, o.Gains)
	}

	// The plan has a copy of an allow that is revoked meanwhile.
	must(c.Apply(ctx, client.Op{Kind: events.EntryRemove, Object: "doc:0", SID: events.User(leaver)}))
	if err := o.store(ctx, c, client.Mutation{}, &o.Plan); events.AsError(err).Code != events.Conflict || *must(c.Read(ctx, client.Read{User: leaver})).Enabled {
		t.Fatalf("a stale plan must fail, and still disable the user: %v", err)
	}
	interrupted, interrupt := context.WithCancel(ctx)
	defer interrupt()
	if err := o.CarryOut(interrupted, c, client.Mutation{}, interrupt); err == nil || !strings.Contains(err.Error(), "run the command again") {
		t.Fatalf("interrupted: %v", err)
	}

	o = must(PrepareOffboarding(ctx, c, leaver, "user:ann", client.Mutation{}))
	if err := o.CarryOut(ctx, c, client.Mutation{}, func() {}); err != nil || o.Plan.OwnsCount >= objects {
		t.Fatalf("%v, with %d objects left for the second run", err, o.Plan.OwnsCount)
	}
	if len(o.Warnings) > 0 {
		t.Errorf("warnings: %+v", o.Warnings)
	}
	if ann := must(c.PlanOffboard(ctx, client.PlanOffboard{User: "ann"})); ann.OwnsCount != objects || ann.EntriesCount != objects-1 {
		t.Errorf("ann owns %d objects, and has entries on %d", ann.OwnsCount, ann.EntriesCount)
	}
}

func TestANameIsFoundAsAWordInAnyFieldButTheServicesOwn(t *testing.T) {
	for _, c := range []struct{ user, message, want string }{
		{"ann", `{"ops":[],"actor":{"user":"ann"},"id":"x-ann","by":"ann@example.com","note":"annual"}`, "actor by id"},
		{"ann", `{"ops":[{"op":"user.put","user":"ann.lee","attributes":{"op":[{"ann":1}]}}]}`, "attributes"},
		{"ann", `{"ops":[{"op":"member.add","group":"hannah","sid":"user:ann.lee"}]}`, ""},
		{"ann", `{"ops":[{"op":"acl.put","object":"home:\u0061nn","owner":"user:ann"}]}`, "object owner"},
		{"ann", `{"ops":[{"op":"no.such","user":"ann"}]}`, "unreadable"},
		{"42", `{"ops":[{"op":"user.put","user":"bob","attributes":{"boss":42}}]}`, "attributes"},
		{"put", `{"ops":[{"op":"user.put","user":"bob"}]}`, ""},
		{"o'hara", `{"ops":[{"op":"entry.add","object":"a:b","entry":{"sid":"everyone","allow":[1],"when":"#a == 'o''hara'"}}]}`, "when"},
	} {
		if got := strings.Join(fieldsOfMessage([]byte(c.message), c.user), " "); got != c.want || got != "" && !mayName([]byte(c.message), c.user) {
			t.Errorf("%s in %s: got %q, want %q", c.user, c.message, got, c.want)
		}
	}
}
