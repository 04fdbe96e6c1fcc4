package attributes_test

import (
	"testing"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/attributes"
	"github.com/authz-node/authz/internal/node"
	"github.com/authz-node/authz/internal/testkit/natstest"
	"github.com/authz-node/authz/internal/testkit/nodetest"
)

func TestOnlyAChangeToTheSameUsersAttributesCountsAsOverwritten(t *testing.T) {
	n, ctx := nodetest.Start(t, node.Config{}), natstest.Context(t)
	c, err := client.Connect(ctx, client.Config{NATS: bus.Options{URL: n.URL()}})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	for between, want := range map[string]bool{
		`{"op":"user.put","user":"bob","attributes":{"level":"low"}}`: false,
		`{"op":"user.put","user":"ann","enabled":false}`:              false,
		`{"op":"user.put","user":"ann","attributes":{"level":"low"}}`: true,
	} {
		n.Mutate(`{"op":"user.put","user":"ann","attributes":{"level":"high"}}`)
		read, err := c.Read(ctx, client.Read{User: "ann"}, client.FullConsistency())
		if err != nil {
			t.Fatal(err)
		}
		n.Mutate(between)
		n.Mutate(`{"op":"user.put","user":"ann","attributes":{"level":"high","team":"eng"}}`)
		lost, changed, err := attributes.Overwritten(ctx, c, "ann", &read, read.Revision+2)
		if err != nil || changed != want || changed && lost["level"] != "low" {
			t.Errorf("after %s: %v, %t, %v", between, lost, changed, err)
		}
	}
}
