package client_test

import (
	"testing"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/internal/natstest"
	"github.com/authz-node/authz/internal/node/nodetest"
)

var modes = []client.Mode{client.Remote, client.Cached, client.Replica}

func inEachMode(t *testing.T, test func(*testing.T, client.Mode)) {
	t.Parallel()
	for _, mode := range modes {
		t.Run(string(mode), func(t *testing.T) {
			t.Parallel()
			test(t, mode)
		})
	}
}

// connect reaches the node's NATS, unless the configuration names another way.
func connect(t testing.TB, n *nodetest.Node, config client.Config) *client.Client {
	t.Helper()
	if config.NATS.URL == "" {
		config.NATS.URL = n.URL()
	}
	c, err := client.Connect(natstest.Context(t), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}
