package client_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/testkit/natstest"
)

func TestReadACLsGathersMoreThanFitsAReply(t *testing.T) {
	inEachMode(t, func(t *testing.T, mode client.Mode) {
		c, ctx := connect(t, startNode(t), client.Config{Mode: mode}), natstest.Context(t)
		applyEverywhere(t, c, op.PutACL("dir:1"), op.PutACL("doc:1"), op.SetParent("doc:1", "dir:1"))
		var entries []client.Entry
		var stored client.Receipt
		for range 3 {
			var ops []client.Op
			for range 500 {
				entry := client.Entry{SID: events.User(fmt.Sprint(len(entries), strings.Repeat("x", 1000))), Allow: []client.Permission{{Mask: 3}}}
				entries, ops = append(entries, entry), append(ops, op.AddEntry("doc:1", entry))
			}
			stored = applyEverywhere(t, c, ops...)
		}
		// The parent is on the last page, which must be asked with the assumption too.
		got, err := c.ReadACLs(ctx, []client.Object{"doc:1", "doc:none"}, client.Assume(op.Allow("dir:1", "everyone", "READ")))
		if err != nil || len(got.ACLs) != 2 || got.Revision != stored.Revision {
			t.Fatalf("%d ACLs at revision %d, %v", len(got.ACLs), got.Revision, err)
		}
		if !reflect.DeepEqual(got.ACLs[0].Entries, entries) || len(got.ACLs[1].Entries) != 1 {
			t.Errorf("%d and %d entries", len(got.ACLs[0].Entries), len(got.ACLs[1].Entries))
		}
		if got, err := c.ReadACLs(ctx, nil); err != nil || len(got.ACLs) != 0 {
			t.Errorf("of no objects: %+v, %v", got, err)
		}
	})
}
