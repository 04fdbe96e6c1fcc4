package node_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/bus/embedded"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/testkit/natstest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
)

// shortLease runs out within a test, and bus.MaxLease does not.
const shortLease = time.Second

var (
	latest = protocol.View{}
	full   = protocol.View{Consistency: protocol.ConsistencyFull}
)

// pair starts a node that has granted ann access, and another that reaches it through a proxy.
func pair(t *testing.T, config node.Config) (near, far *nodetest.Node, link *natstest.Proxy) {
	t.Helper()
	t.Parallel()
	server := natstest.Server(t)
	near = nodetest.Start(t, node.Config{NATS: at(server.URL())})
	near.Mutate(grant)
	link = natstest.NewProxy(t, server.Addr())
	config.NATS = at(link.Addr())
	far = nodetest.Start(t, config)
	t.Cleanup(link.Heal)
	return near, far, link
}

func TestMinRevisionAndFullNeverSeeThePast(t *testing.T) {
	near, far, link := pair(t, node.Config{MaxStaleness: bus.MaxLease, MaxWait: 200 * time.Millisecond})
	link.Cut()
	revoked := must(mutateOn(t, near, `{"ops":[`+revoke+`]}`))
	wantDecision(t, far, latest, "allowed") // the anomaly

	for _, view := range []protocol.View{{MinRevision: revoked.Revision}, {AtRevision: &revoked.Revision}, full} {
		wantDecision(t, far, view, "stale")
	}
	link.Heal()
	natstest.Eventually(t, "it answers", func() bool { return decide(t, far, full) != "stale" })
	wantDecision(t, far, protocol.View{MinRevision: revoked.Revision, Log: revoked.Log}, "denied")
}

func TestWaitAllWaitsForANodeThatIsCutOff(t *testing.T) {
	near, far, link := pair(t, node.Config{MaxStaleness: bus.MaxLease})
	link.Cut()
	returned := make(chan error, 1)
	go func() {
		_, err := mutateOn(t, near, `{"wait":"all","ops":[`+revoke+`]}`)
		returned <- err
	}()
	awaitDecision(t, near, "denied")
	nodes := must(near.Service(near.Namespace).Nodes(t.Context(), &protocol.NodesRequest{})).Nodes
	for _, listed := range nodes {
		if cutOff := listed.Node == far.Name(); len(nodes) != 2 || cutOff && (listed.Ready || listed.Lag == 0) {
			t.Fatalf("got %+v", nodes)
		}
	}
	wantDecision(t, far, latest, "allowed") // which is why the writer must still be waiting
	if len(returned) > 0 {
		t.Fatalf("it returned %v while a node still allowed", <-returned)
	}
	link.Heal()
	if err := <-returned; err != nil {
		t.Fatal(err)
	}
	wantDecision(t, far, latest, "denied")
}

func TestWaitAllOutlastsTheLeaseOfANodeThatStaysAway(t *testing.T) {
	near, far, link := pair(t, node.Config{MaxStaleness: shortLease})
	link.Cut()
	must(mutateOn(t, near, `{"wait":"all","ops":[`+revoke+`]}`))
	wantDecision(t, far, latest, "stale")
	link.Heal()
	natstest.Eventually(t, "it recovers", func() bool {
		decision := decide(t, far, latest)
		if decision == "allowed" {
			t.Fatal("it came back with the old answer")
		}
		return decision == "denied"
	})
}

// The writer's node learns of the lease from the stream alone: it started after the holder was cut off.
func TestWaitAllOnANewNodeKnowsOlderLeases(t *testing.T) {
	near, far, link := pair(t, node.Config{MaxStaleness: 3 * shortLease})
	link.Cut()
	newcomer := nodetest.Start(t, node.Config{NATS: near.NATS()})
	must(mutateOn(t, newcomer, `{"wait":"all","ops":[`+revoke+`]}`))
	wantDecision(t, far, latest, "stale")
}

func TestWaitAllDoesNotWaitForANodeThatLeft(t *testing.T) {
	near, far, _ := pair(t, node.Config{MaxStaleness: bus.MaxLease})
	far.Stop()
	near.Mutate(revoke)
	wantDecision(t, far, latest, "stale")
}

func TestWaitAllSurvivesTheLossOfTheLeaseStream(t *testing.T) {
	first, far, link := pair(t, node.Config{MaxStaleness: 2 * shortLease})
	near := nodetest.Start(t, node.Config{NATS: first.NATS(), MaxStaleness: 2 * shortLease})
	first.Stop()
	link.Cut()
	if err := near.Conn.JetStream().DeleteStream(t.Context(), bus.LeaseStreamName(near.Namespace)); err != nil {
		t.Fatal(err)
	}
	natstest.Eventually(t, "the stream is back", func() bool {
		_, err := mutateOn(t, near, `{"id":"r","wait":"all","ops":[`+revoke+`]}`)
		return err == nil
	})
	wantDecision(t, far, latest, "stale")
}

// Here calls still reach the node, and only its feed is cut.
func TestStaleNodeLeavesSaysWhyAndReturns(t *testing.T) {
	t.Parallel()
	server := natstest.Server(t)
	feed := natstest.NewProxy(t, server.Addr())
	n := nodetest.Start(t, node.Config{NATS: at(feed.Addr()), Serving: &bus.Options{URL: server.URL()}, MaxStaleness: shortLease})
	n.Conn.Close()
	n.Conn = natstest.Connect(t, server.URL())
	check := func() (bus.Reply, error) {
		return n.Conn.Call(natstest.Context(t), n.Namespace, "check", []byte(annReads+`}`))
	}

	feed.Cut()
	natstest.Eventually(t, "it leaves the queue group", func() bool {
		_, err := check()
		return errors.Is(err, bus.ErrNoResponders)
	})
	if got := status(n, `{}`); got.Ready || got.Empty || got.Log == "" {
		t.Fatalf("got %+v", got)
	}
	wantIn(t, status(n, `{}`).Reason, "last proof")
	wantIn(t, fmt.Sprint(n.Ready()), "last proof")
	if _, err := mutateOn(t, n, `{"ops":[`+grant+`]}`); !errors.Is(err, events.Stale) {
		t.Fatalf("got %v", err)
	}

	feed.Heal()
	natstest.Eventually(t, "it is back", func() bool {
		reply, err := check()
		return err == nil && reply.Failure == "" && n.Ready() == nil
	})
}

func TestIdleNodeKeepsProvingWithoutGrowingTheLog(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{MaxStaleness: shortLease / 2})
	later := time.Now().Add(shortLease)
	natstest.Eventually(t, "it is ready by a much later proof", func() bool {
		return n.Services()[0].Projector().Latest().Proven.After(later) && decide(t, n, full) == "denied"
	})
	if head := must(logOf(n).Head(t.Context())); head.Last != 0 {
		t.Fatalf("the log grew to %d", head.Last)
	}
}

func TestRecreatedLogIsRebuiltFrom(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	n.Mutate(grant)
	old := status(n, `{}`).Log
	if err := n.Conn.JetStream().DeleteStream(t.Context(), bus.StreamName(n.Namespace)); err != nil {
		t.Fatal(err)
	}
	awaitDecision(t, n, "stale")
	natstest.Eventually(t, "it says why", func() bool { return errors.Is(n.Ready(), events.Stale) })
	wantIn(t, status(n, `{}`).Reason, "the log does not exist")

	log := must(n.Conn.EnsureLog(t.Context(), n.Namespace, 0))
	for range 3 {
		must(log.Append(t.Context(), []byte(`{"ops":[{"op":"user.put","user":"bob"}]}`)))
	}
	natstest.Eventually(t, "it is ready", func() bool { return n.Ready() == nil })
	wantDecision(t, n, full, "denied")
	wantDecision(t, n, protocol.View{MinRevision: 1, Log: old}, "conflict")
	wantDecision(t, n, protocol.View{MinRevision: 1, Log: status(n, `{}`).Log}, "denied")
	wantIn(t, n.Call("mutate", `{"log":"`+old+`","ops":[`+grant+`]}`), code(events.Conflict))
	if head := must(log.Head(t.Context())); head.Last != 3 {
		t.Fatal("a mutation meant for another log was stored")
	}
}

func TestRewoundLogIsRebuiltFrom(t *testing.T) {
	t.Parallel()
	dir, copied := t.TempDir(), filepath.Join(t.TempDir(), "copy")
	link := natstest.NewProxy(t, "")
	start := func(dir string) (stop func()) {
		server := natstest.Start(t, embedded.Config{Dir: dir, Listen: "127.0.0.1:0"})
		link.Retarget(server.Addr())
		return func() {
			link.Retarget("")
			must(0, server.Close())
		}
	}
	stop := start(dir)
	nodetest.Start(t, node.Config{NATS: at(link.Addr())}).Stop()
	stop()
	must(0, os.CopyFS(copied, os.DirFS(dir)))

	stop = start(dir)
	n := nodetest.Start(t, node.Config{NATS: at(link.Addr()), MaxStaleness: bus.MaxLease})
	n.Mutate(grant)
	stop()
	start(copied)
	awaitDecision(t, n, "denied")
}

func TestFormatUpgradeIsRefusedUnstored(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	wantIn(t, n.Call("mutate", `{"ops":[{"op":"format.upgrade","to":3}]}`), code(events.Invalid), n.Name()+" knows formats up to 2")
	if revision := n.Mutate(grant); revision != 1 {
		t.Fatal("the refused upgrade was stored")
	}
}

func TestUnknownFormatStopsTheNodeUntilARestore(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{MaxStaleness: bus.MaxLease})
	n.Mutate(grant)
	n.Upgrade()
	must(logOf(n).Append(t.Context(), []byte(`{"ops":[{"op":"format.upgrade","to":3}]}`)))
	must(logOf(n).Append(t.Context(), []byte(`{"ops":[`+revoke+`]}`)))
	awaitDecision(t, n, "stale")
	got := status(n, `{}`)
	if wantIn(t, got.Reason, "revision 3", "format 3"); got.Revision != 2 {
		t.Fatalf("got %+v", got)
	}
	must(0, n.Conn.JetStream().DeleteStream(t.Context(), bus.StreamName(n.Namespace)))
	must(must(n.Conn.EnsureLog(t.Context(), n.Namespace, 0)).Append(t.Context(), []byte(`{"ops":[`+grant+`]}`)))
	awaitDecision(t, n, "allowed")
}
