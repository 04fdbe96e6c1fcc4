package ratios

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/text/wire"
	"github.com/authz-node/authz/loadtest/internal/deployment"
	"github.com/authz-node/authz/loadtest/internal/driver"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

// costlyChain is a chain of folders whose every entry has a condition that does not hold, under a root that allows ann.
func costlyChain() (ops []events.Op, queries []workload.Query) {
	const depth, entries = 100, 40
	ops = []events.Op{{Kind: events.ACLPut, Object: "folder:0", Entries: []events.Entry{workload.Allow("user:ann")}}}
	for level := 1; level <= depth; level++ {
		op := events.Op{Kind: events.ACLPut, Object: events.Object(fmt.Sprint("folder:", level)), Parent: new(ops[level-1].Object)}
		for n := range entries {
			entry := workload.Allow(events.Authenticated)
			entry.When = fmt.Sprintf("authentication.name == 'nobody%d'", n)
			op.Entries = append(op.Entries, entry)
		}
		ops = append(ops, op)
	}
	return ops, []workload.Query{{User: "ann", Object: ops[depth].Object, Allowed: true}, {User: "bob", Object: ops[depth].Object}}
}

func measureCostly(ctx context.Context, b *Bench) (err error) {
	d, err := deployment.Start(ctx, deployment.Config{Nodes: 1, Unsynced: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	ops, queries := costlyChain()
	if _, err := d.Load(ctx, slices.Values(ops)); err != nil {
		return err
	}
	var sent atomic.Int64
	call := func(ctx context.Context) error {
		query := &queries[int(sent.Add(1))%len(queries)]
		body, err := wire.Append(nil, wire.MessagePack, &protocol.CheckRequest{Check: query.Check()})
		var reply protocol.CheckReply
		if err == nil {
			err = d.Call(ctx, "check", body, &reply)
		}
		return Judge(query, reply.Allowed, err)
	}
	ask := engineAsker(d.Nodes[0].Service(d.Namespace).Projector().Latest().State)
	sides, err := b.Interleave(ctx, Calling("over NATS", flatOut, func() driver.Call { return call }),
		Repeat("one core in process", 1, func(n int) error {
			allowed, err := ask(&queries[n%len(queries)])
			return Judge(&queries[n%len(queries)], allowed, err)
		}))
	if err == nil {
		b.Report(report.Ratio("Costly single checks of one namespace over NATS", sides[0].Rate(), sides[1].Rate(), report.AtLeast(1.5)))
	}
	return err
}
