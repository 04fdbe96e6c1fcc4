package node_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/micro"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/testkit/natstest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
	"github.com/authz-node/authz/internal/text/wire"
)

const (
	grant  = `{"op":"acl.put","object":"doc:1","entries":[{"sid":"user:ann","allow":["READ"]}]}`
	revoke = `{"op":"entry.remove","object":"doc:1","sid":"user:ann"}`
	// annReads lacks its closing brace, so that fields can follow.
	annReads = `{"user":"ann","object":"doc:1","permission":"READ"`
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func at(url string) bus.Options { return bus.Options{URL: url} }

func wantIn(t *testing.T, got string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(got, want) {
			t.Fatalf("got %.500s, want %s in it", got, want)
		}
	}
}

func code(c events.Code) string { return fmt.Sprintf(`{"error":{"code":%q`, string(c)) }

func annCheck(view protocol.View) *protocol.CheckRequest {
	return &protocol.CheckRequest{View: view, Check: engine.Check{
		Caller: engine.Caller{User: "ann"}, Object: "doc:1", Permission: events.Permissions{{Name: "READ"}},
	}}
}

// decide asks one node, past the queue group, and gives "allowed", "denied" or the error's code.
func decide(t *testing.T, n *nodetest.Node, view protocol.View) string {
	reply, err := n.Service(n.Namespace).Check(t.Context(), annCheck(view))
	switch {
	case err != nil:
		return string(events.AsError(err).Code)
	case reply.Allowed:
		return "allowed"
	}
	return "denied"
}

func wantDecision(t *testing.T, n *nodetest.Node, view protocol.View, want string) {
	t.Helper()
	if got := decide(t, n, view); got != want {
		t.Fatalf("got %s, want %s", got, want)
	}
}

func awaitDecision(t *testing.T, n *nodetest.Node, want string) {
	t.Helper()
	natstest.Eventually(t, "the answer is "+want, func() bool { return decide(t, n, protocol.View{}) == want })
}

// mutateOn has one node store a mutation, past the queue group.
func mutateOn(t *testing.T, n *nodetest.Node, body string) (protocol.MutateReply, error) {
	var request protocol.MutateRequest
	if err := wire.Unmarshal([]byte(body), &request); err != nil {
		panic(err)
	}
	return n.Service(n.Namespace).Mutate(t.Context(), &request)
}

func logOf(n *nodetest.Node) *bus.Log { return must(n.Conn.Log(n.Namespace)) }

func status(n *nodetest.Node, request string) (reply protocol.StatusReply) {
	n.Ask(bus.NodeCall(n.Name(), "status"), request, &reply)
	return reply
}

func TestEveryCoreCall(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	wantIn(t, n.Call("mutate", `{"ops":[`+grant+`]}`), `"revision":1`, `"log":"`+status(n, `{}`).Log+`"`)
	wantIn(t, n.Call("check", annReads+`}`), `{"allowed":true,"reason":"granted","revision":1}`)
	wantIn(t, n.Call("check", annReads+`,"explain":true}`), `"explanation"`)
	wantIn(t, n.Call("batch", `{"checks":[`+annReads+`},{"object":"doc:1"},{"object":"doc:1","permission":"FLY"},{"object":"doc:2","permission":1}]}`),
		`[{"allowed":true,"reason":"granted"},`+code(events.Invalid), `FLY`, `{"allowed":false,"reason":"no_acl"}],"revision":1`)
	wantIn(t, n.Call("batch", `{"checks":[]}`), `"results":[]`)
	wantIn(t, n.Call("filter", `{"user":"ann","objects":["doc:2","doc:1"],"permission":"read"}`), `"objects":["doc:1"]`)
	wantIn(t, n.Call("read", `{"object":"doc:1"}`), `"user:ann"`, `"revision":1`)
	wantIn(t, n.Call("status", `{"digest":true,"min_revision":1}`), `"ready":true`, `"digest":"`, `"node":"`+n.Name())

	wantIn(t, n.Call("mutate", `{"dry_run":true,"ops":[`+revoke+`]}`), `"revision":1`)
	wantIn(t, n.Call("mutate", `{"dry_run":true,"ops":[{"op":"acl.update","object":"doc:9","inherit":false}]}`), code(events.NotFound))
	wantIn(t, n.Call("check", annReads+`,"consistency":"full"}`), `"allowed":true`, `"revision":1`)
}

func TestRepliesComeInTheCallersEncoding(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	n.Mutate(grant)
	request := must(wire.Append(nil, wire.MessagePack, annCheck(protocol.View{})))
	var reply protocol.CheckReply
	body := []byte(n.Call("check", string(request)))
	if err := wire.UnmarshalReply(body, &reply); err != nil || !reply.Allowed || wire.EncodingOf(body) != wire.MessagePack {
		t.Fatalf("got %q, %v", body, err)
	}
	failure := must(n.Conn.NATS().RequestWithContext(t.Context(), "authz.default.check", request[:len(request)-1]))
	if wire.EncodingOf(failure.Data) != wire.MessagePack ||
		failure.Header.Get(micro.ErrorHeader) != "invalid" || failure.Header.Get(micro.ErrorCodeHeader) != "400" {
		t.Fatalf("got %q with %v", failure.Data, failure.Header)
	}
}

func TestNodesShareTheWorkAndAgree(t *testing.T) {
	t.Parallel()
	first := nodetest.Start(t, node.Config{})
	first.Mutate(grant)
	second := nodetest.Start(t, node.Config{NATS: at(first.URL())})
	wantDecision(t, second, protocol.View{}, "allowed")
	digests := map[string]string{}
	natstest.Eventually(t, "both have answered", func() bool {
		var reply protocol.StatusReply
		first.Ask("status", `{"digest":true}`, &reply)
		digests[reply.Node] = reply.Digest
		return len(digests) == 2
	})
	if digests[first.Name()] != digests[second.Name()] {
		t.Fatalf("got %v", digests)
	}
}

func TestNamespacesAreIndependent(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{Namespaces: []string{"a", "b"}})
	nodetest.Start(t, node.Config{NATS: at(n.URL()), Namespaces: []string{"c"}})
	n.Mutate(grant)
	for _, n.Namespace = range []string{"b", "c"} {
		wantIn(t, n.Call("check", annReads+`}`), `"allowed":false`, `"revision":0`)
	}
	if _, err := n.Conn.Call(t.Context(), "d", "check", []byte(annReads+`}`)); !errors.Is(err, bus.ErrNoResponders) {
		t.Fatalf("got %v", err)
	}
}

// Identical bodies race here, so a waiter that took a neighbour's verdict would show.
func TestEachWriterGetsItsOwnVerdict(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	for round := range 20 {
		body := fmt.Sprintf(`{"ops":[{"op":"acl.put","object":"doc:%d","if_revision":0}]}`, round)
		replies := make([]string, 16)
		var writers sync.WaitGroup
		for i := range replies {
			writers.Go(func() { replies[i] = n.Call("mutate", body) })
		}
		writers.Wait()
		all := strings.Join(replies, "\n")
		if strings.Count(all, code(events.Conflict)) != 15 || !strings.Contains(all, fmt.Sprintf(`{"revision":%d,`, 16*round+1)) {
			t.Fatalf("got\n%s", all)
		}
	}
}

func TestRetryGetsTheFirstOutcome(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, node.Config{})
	first := n.Call("mutate", `{"id":"g","ops":[`+grant+`]}`)
	n.Mutate(revoke)
	wantIn(t, n.Call("mutate", `{"id":"g","wait":"all","ops":[`+grant+`]}`), first)
	wantIn(t, n.Call("mutate", `{"id":"g","ops":[`+revoke+`]}`), code(events.Conflict))
	wantDecision(t, n, protocol.View{}, "denied")
}

func TestDirectPublishNeedsNoNode(t *testing.T) {
	t.Parallel()
	url := natstest.Server(t).URL()
	nodetest.Start(t, node.Config{NATS: at(url)}).Stop()
	must(natstest.Connect(t, url).JetStream().Publish(t.Context(), "authz.default.events", []byte(`{"ops":[`+grant+`]}`)))
	wantDecision(t, nodetest.Start(t, node.Config{NATS: at(url)}), protocol.View{}, "allowed")
}

func TestBadConfigurationIsExplained(t *testing.T) {
	t.Parallel()
	for want, config := range map[string]node.Config{
		"must be 1 to 64":       {Namespaces: []string{"a.b"}},
		"named twice":           {Namespaces: []string{"a", "a"}},
		"need a cluster":        {Replicas: 3},
		"max staleness must be": {MaxStaleness: -time.Second},
	} {
		config.NATS = at(natstest.Server(t).URL()) // a start that fails may leave a log
		_, err := node.Start(t.Context(), config)
		wantIn(t, fmt.Sprint(err), want)
	}
}

func TestCheckInProcessAllocatesNothing(t *testing.T) {
	n := nodetest.Start(t, node.Config{MaxStaleness: bus.MaxLease})
	service, request := n.Service(n.Namespace), annCheck(protocol.View{MinRevision: n.Mutate(grant)})
	if allocations := testing.AllocsPerRun(10_000, func() {
		if reply, err := service.Check(t.Context(), request); err != nil || !reply.Allowed {
			t.Fatal(reply, err)
		}
	}); allocations > 0 {
		t.Fatalf("%v allocations", allocations)
	}
}
