//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/testkit/natstest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
)

func TestStatusAndDoctorFlagTwoLogs(t *testing.T) {
	t.Parallel()
	s := natstest.NewSpoke(t, "hub", "edge")
	hub, leaf := "--nats="+s.Hub.ClientURL(), "--nats="+s.Leaf.ClientURL()
	home := nodetest.Start(t, node.Config{NATS: bus.Options{URL: s.Hub.ClientURL()}})
	stray := nodetest.Start(t, node.Config{NATS: bus.Options{URL: s.Leaf.ClientURL()}})
	s.Link(t)
	natstest.Eventually(t, "a node has found the other log", func() bool { return home.Ready() != nil })
	launch(t, "status", hub).wantExit(t, exitNo, "the namespace has two logs")
	launch(t, "status", leaf, "--json").wantExit(t, exitNo, `"two_logs":`)
	launch(t, "doctor", hub).wantExit(t, exitNo, "delete its streams")

	stray.Stop()
	js := natstest.Connect(t, s.Leaf.ClientURL()).JetStream()
	for _, stream := range []string{"AUTHZ_LOG", "AUTHZ_LEASES", "OBJ_AUTHZ_SNAPSHOTS", "AUTHZ_AUDIT"} {
		if err := js.DeleteStream(natstest.Context(t), stream+"_default"); err != nil {
			t.Fatal(err)
		}
	}
	launchServe(t, leaf).wantExit(t, exitError, `--js-domain "hub"`)
	launch(t, "doctor", leaf).wantExit(t, exitNo, "but has one elsewhere")
	startServe(t, leaf, "--js-domain=hub")
	natstest.Eventually(t, "the hub's node has calmed down", func() bool {
		return home.Service(home.Namespace).Projector().SecondLog() == bus.SecondLog{} && home.Ready() == nil
	})
	launch(t, "status", leaf).wantExit(t, 0, home.Name())
	launch(t, "doctor", leaf, "--js-domain=hub").wantExit(t, 0, `the streams are in the JetStream domain "hub"`)
}

func TestAContextReachesAServerWithHandshakeFirst(t *testing.T) {
	t.Parallel()
	cert, key := natstest.SelfSigned(t)
	s := natstest.Configured(t, fmt.Sprintf(`jetstream { domain: main }
		tls { cert_file: %q, key_file: %q, handshake_first: true }
		authorization { user: ann, password: sesame }`, cert, key))
	saved, _ := json.Marshal(map[string]any{
		"description": "as nats context save writes it", "url": s.ClientURL(), "user": "ann", "password": "sesame", "token": "",
		"ca": cert, "tls_first": true, "jetstream_domain": "main", "inbox_prefix": "_INBOX.ann", "nsc": "",
	})
	path := filepath.Join(t.TempDir(), "prod.json")
	if err := os.WriteFile(path, saved, 0o600); err != nil {
		t.Fatal(err)
	}
	unaware := launchServe(t, "--nats="+s.ClientURL(), "--nats-ca="+cert)
	startServe(t, "--nats="+s.ClientURL(), "--nats-context="+path, "--calls-user=ann", "--calls-password=sesame")
	launch(t, "grant", "ann", "READ", "doc:1", "AUTHZ_NATS_CONTEXT="+path).wantExit(t, 0, "")
	launch(t, "check", "ann", "READ", "doc:1", "--nats-context="+path).wantExit(t, 0, "allowed")
	launch(t, "status", "--nats-context="+path, "--nats-token=other").wantExit(t, exitError, "Authorization Violation")
	unaware.wantExit(t, exitError, "--nats-tls-first")
}

func TestServeWaitsForNATSAndSaysSo(t *testing.T) {
	t.Parallel()
	link := natstest.NewProxy(t, "")
	launchServe(t, "--nats="+link.Addr()).wantExit(t, exitError, "")
	launchServe(t, "--nats="+link.Addr(), "--wait-for-nats=300ms").wantExit(t, exitError, "gave up waiting for NATS")

	p, stopped := launchServe(t, "--nats="+link.Addr(), "--wait-for-nats=1h"), launchServe(t, "--nats="+link.Addr(), "--wait-for-nats=1h")
	address := regexp.MustCompile(`probes are answered meanwhile" url=(\S+)`)
	natstest.Eventually(t, "both wait", func() bool { return address.MatchString(p.said()) && address.MatchString(stopped.said()) })
	stopped.signal(t, syscall.SIGTERM)
	stopped.wantExit(t, 0, "waiting for NATS")
	base := address.FindStringSubmatch(p.said())[1]
	probe(t, base, "/healthz").Expect(t, http.StatusOK, "ok")
	probe(t, base, "/readyz").Expect(t, http.StatusServiceUnavailable, "waiting for NATS")
	probe(t, base, "/forward-auth").Expect(t, http.StatusServiceUnavailable, "starting")

	link.Retarget(strings.TrimPrefix(natstest.Server(t).URL(), "nats://"))
	natstest.Eventually(t, "the node is ready", func() bool { return strings.Contains(p.said(), "Try: ") })
	probe(t, base, "/readyz").Expect(t, http.StatusOK, "ok")
}

func TestAPolicyLargerThanMaxPayloadIsAppliedAndRead(t *testing.T) {
	t.Parallel()
	url := natstest.Configured(t, "max_payload: 64KB").ClientURL()
	nodetest.Start(t, node.Config{NATS: bus.Options{URL: url}})
	policy := []byte("version: 1\nobjects:\n")
	for i := range 1500 {
		policy = fmt.Appendf(policy, "  doc:%0100d: {owner: user:ann, entries: [{sid: user:ann, allow: [READ]}]}\n", i)
	}
	path := filepath.Join(t.TempDir(), "policy.yaml")
	if err := os.WriteFile(path, policy, 0o600); err != nil {
		t.Fatal(err)
	}
	last := fmt.Sprintf("doc:%0100d", 1499)
	launch(t, "apply", path, "--nats="+url).wantExit(t, 0, "")
	launch(t, "check", "ann", "READ", last, "--nats="+url).wantExit(t, 0, "allowed")
	launch(t, "export", "--nats="+url).wantExit(t, 0, last)
	launch(t, "history", "--json", "--nats="+url).wantExit(t, 0, last)
	launch(t, "list", "objects", "ann", "READ", "doc", "--nats="+url).wantExit(t, 0, last)
	launch(t, "member", "add", "eng", "bob", "cy", "di", "ed", "flo", "gus", "hal", "ida", "--nats="+url).wantExit(t, 0, "")
	launch(t, "user", "erase", "ann", "--to=group:eng", "--compact", "--yes", "--nats="+url).wantExit(t, 0, "in no reply")
	launch(t, "check", "bob", "READ", last, "--nats="+url).wantExit(t, 0, "allowed")
}
