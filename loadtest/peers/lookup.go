package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/loadtest/internal/deployment"
	"github.com/authz-node/authz/loadtest/internal/driver"
	"github.com/authz-node/authz/loadtest/internal/ratios"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

const (
	lister        = "lister"
	listedFolders = 100
	listedObjects = 10_000
)

// listable gives the lister further documents, through a group and folders. Their names lie among the workload's.
func listable(documents int) (ops []events.Op, listed []events.Object) {
	ops = []events.Op{{Kind: events.MemberAdd, Group: "listers", SID: events.User(lister)}}
	folder := func(n int) events.Object { return events.Object(fmt.Sprint("folder:listed", n%listedFolders)) }
	for n := range listedFolders {
		ops = append(ops, events.Op{Kind: events.ACLPut, Object: folder(n), Entries: []events.Entry{workload.Allow("group:listers")}})
	}
	for n := range listedObjects {
		listed = append(listed, events.Object(fmt.Sprintf("doc:%d_%d", n*7919%documents, n)))
		ops = append(ops, events.Op{Kind: events.ACLPut, Object: listed[n], Parent: new(folder(n))})
	}
	return ops, listed
}

func (p *programs) measureLookup(ctx context.Context, b *ratios.Bench) error {
	extra, want := listable(b.Drive.Documents)
	servers, err := p.start(ctx)
	if err != nil {
		return err
	}
	defer servers.stop()
	peer, err := loadSpiceDB(ctx, servers, slices.Values(slices.AppendSeq(slices.Clone(extra), b.Drive.Ops())))
	if err != nil {
		return err
	}
	// SpiceDB's list is in no order, so both are verified as sets.
	wanted := map[events.Object]int{}
	for i, object := range want {
		wanted[object] = i
	}
	listing := func(label string, list func(context.Context) iter.Seq2[events.Object, error]) ratios.Side {
		return ratios.Calling(label, driver.Pace{Callers: 1}, func() driver.Call {
			return func(ctx context.Context) error { return verifyList(list(ctx), wanted) }
		})
	}
	return b.WithTraffic(ctx, deployment.Config{Nodes: 1, Besides: extra}, func(t *driver.Traffic) error {
		c, err := client.Connect(ctx, client.Config{NATS: t.Far, Namespace: t.Namespace})
		if err != nil {
			return err
		}
		defer c.Close()
		q := client.ListObjects{Caller: client.Caller{User: lister}, Type: "doc", Permission: events.Named(workload.Permission)}
		q.Limit = new(events.MaxItems)
		sides, err := b.Interleave(ctx, listing("authz-node", func(ctx context.Context) iter.Seq2[events.Object, error] { return c.Objects(ctx, q) }),
			listing("SpiceDB's LookupResources", peer.lookUp))
		if err == nil {
			b.Report(report.Ratio("Complete lists of 10,000 objects beside SpiceDB", sides[0].Rate(), sides[1].Rate(), report.AtLeast(50)))
		}
		return err
	})
}

func verifyList(list iter.Seq2[events.Object, error], wanted map[events.Object]int) error {
	seen := make([]bool, len(wanted))
	for object, err := range list {
		if err != nil {
			return err
		}
		place, known := wanted[object]
		if !known {
			return fmt.Errorf("wrong answer: %s is listed", object)
		}
		seen[place] = true
	}
	if slices.Contains(seen, false) {
		return errors.New("wrong answer: the list is not complete")
	}
	return nil
}

func (s *spiceDB) lookUp(ctx context.Context) iter.Seq2[events.Object, error] {
	return func(yield func(events.Object, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		stream, err := s.permissions.LookupResources(ctx, &v1.LookupResourcesRequest{
			Consistency: s.loaded, ResourceObjectType: "doc", Permission: "read", Subject: &v1.SubjectReference{Object: spiceObject(events.UserKind, lister)},
		})
		for err == nil {
			var found *v1.LookupResourcesResponse
			if found, err = stream.Recv(); err == nil && !yield(events.Object("doc:"+found.GetResourceObjectId()), nil) {
				return
			}
		}
		if !errors.Is(err, io.EOF) {
			yield("", err)
		}
	}
}
