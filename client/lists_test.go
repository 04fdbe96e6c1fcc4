package client_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/testkit/natstest"
)

func numbered(i int) events.Object { return events.Object(fmt.Sprint("doc:", i)) }

func TestKeepTakesMoreThanFitARequest(t *testing.T) {
	t.Parallel()
	c, ctx := connect(t, startNode(t), client.Config{}), natstest.Context(t)
	items, want := []int{7, 7}, []int{7, 7, 7, events.MaxItems + 1}
	for i := range events.MaxItems + 5 {
		items = append(items, i)
	}
	for _, i := range want {
		applyEverywhere(t, c, op.PutACL(numbered(i), op.Allowing("user:alice", "READ")))
	}
	if kept, err := client.Keep(ctx, c, aliceReads.Caller, "READ", items, numbered); err != nil || !slices.Equal(kept, want) {
		t.Errorf("%v, %v", kept, err)
	}
	if kept, err := client.Keep(ctx, c, aliceReads.Caller, "RAED", items, numbered); !errors.Is(err, events.Invalid) || kept != nil {
		t.Errorf("with an unknown permission: %v, %v", kept, err)
	}
}

func TestIteratorsCrossPagesAndEndOnAFailure(t *testing.T) {
	inEachMode(t, func(t *testing.T, mode client.Mode) {
		c, ctx := connect(t, startNode(t), client.Config{Mode: mode}), natstest.Context(t)
		applyEverywhere(t, c, op.PutACL("doc:1", op.Allowing("user:a", "READ"), op.Allowing("user:b", "READ"), op.Allowing("user:c", "READ")),
			op.PutACL("doc:2", op.Allowing("user:a", "READ")), op.PutACL("doc:3", op.Allowing("user:a", "READ")))
		paging, read := engine.Paging{Limit: new(2)}, events.Named("READ")
		var got []string
		for user, err := range c.Subjects(ctx, engine.ListSubjects{Object: "doc:1", Permission: read, Paging: paging}) {
			got = append(got, fmt.Sprint(user, " ", err))
		}
		objects := c.Objects(ctx, engine.ListObjects{Caller: engine.Caller{User: "a"}, Type: "doc", Permission: read, Paging: paging})
		for object, err := range objects {
			got = append(got, fmt.Sprint(object, " ", err))
		}
		for object, err := range objects {
			got = append(got, fmt.Sprint(object, " ", errors.Is(err, events.Unavailable)))
			c.Close()
		}
		want := []string{"a <nil>", "b <nil>", "c <nil>", "doc:1 <nil>", "doc:2 <nil>", "doc:3 <nil>", "doc:1 false", "doc:2 false", " true"}
		if !slices.Equal(got, want) {
			t.Errorf("%q", got)
		}
	})
}

func TestChildrenCrossPages(t *testing.T) {
	inEachMode(t, func(t *testing.T, mode client.Mode) {
		c, ctx := connect(t, startNode(t), client.Config{Mode: mode}), natstest.Context(t)
		applyEverywhere(t, c, op.PutACL("dir:1"))
		for _, child := range []client.Object{"doc:3", "dir:2", "doc:1"} {
			applyEverywhere(t, c, op.PutACL(child), op.SetParent(child, "dir:1"))
		}
		var got []string
		q := client.ListChildren{Object: "dir:1", Prefix: "doc:", Paging: client.Paging{Limit: new(2)}}
		for child, err := range c.Children(ctx, q, client.Assume(op.PutACL("doc:2"), op.SetParent("doc:2", "dir:1"))) {
			got = append(got, fmt.Sprint(child, " ", err))
		}
		if want := []string{"doc:1 <nil>", "doc:2 <nil>", "doc:3 <nil>"}; !slices.Equal(got, want) {
			t.Errorf("%q", got)
		}
		if _, err := c.ListChildren(ctx, client.ListChildren{Object: "dir:none"}); !errors.Is(err, client.NotFound) {
			t.Errorf("without an ACL: %v", err)
		}
	})
}

func TestBuildersErrOnTheSideOfDenying(t *testing.T) {
	t.Parallel()
	c, ctx := connect(t, startNode(t), client.Config{}), natstest.Context(t)
	applyEverywhere(t, c, aliceMayRead(true), op.Deny("doc:1", "user:alice", "READ"))
	if _, err := c.Apply(ctx, op.Revoke("doc:1", "user:alice")); !errors.Is(err, events.Invalid) {
		t.Errorf("revoking nothing: %v", err)
	}
	if _, err := c.Apply(ctx, op.CreateACL("doc:1")); !errors.Is(err, events.Conflict) {
		t.Errorf("creating what exists: %v", err)
	}
	if got := check(t, c, aliceReads); got.Reason != engine.Denied {
		t.Errorf("the deny does not prevail: %+v", got)
	}
}
