package ratios

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/text/wire"
	"github.com/authz-node/authz/loadtest/internal/deployment"
	"github.com/authz-node/authz/loadtest/internal/driver"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

// eventRate is the rate of events that the projection assumes. Flat out, each would cost less.
const eventRate = 1000

// parties are the processes beside this one, which is the caller.
type parties struct{ server, node *child }

// withParties gives the work a namespace that they serve.
func withParties(ctx context.Context, work func(parties, deployment.Config) error) (err error) {
	dir, err := os.MkdirTemp("", "authz-loadtest-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	var p parties
	if p.server, err = startChild(ctx, childRole{Dir: dir}); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.server.stop()) }()
	where := deployment.Config{NATS: bus.Options{URL: p.server.url}, Namespace: bus.UniqueName("loadtest")}
	if p.node, err = startChild(ctx, childRole{URL: p.server.url, Namespace: where.Namespace}); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.node.stop()) }()
	return work(p, where)
}

func measureCosts(ctx context.Context, b *Bench) error {
	b.row.Costs = new(report.Costs)
	if err := b.measureInProcessCost(ctx); err != nil {
		return err
	}
	return withParties(ctx, func(p parties, where deployment.Config) error { return p.measureCosts(ctx, b, where) })
}

func (p parties) measureCosts(ctx context.Context, b *Bench, where deployment.Config) error {
	return b.WithTraffic(ctx, where, func(t *driver.Traffic) (err error) {
		costs := b.row.Costs
		if costs.Single, err = p.cost(ctx, b, t, flatOut, t.Checks(wire.MessagePack), 1); err != nil {
			return err
		}
		if costs.Batched, err = p.cost(ctx, b, t, flatOut, t.Batches(wire.MessagePack, batchSize), batchSize); err != nil {
			return err
		}
		publish := func(ctx context.Context) error {
			_, err := t.Log.Append(ctx, t.NextChange())
			return err
		}
		costs.Event, err = p.cost(ctx, b, t, steadyEvents, func() driver.Call { return publish }, 1)
		return err
	})
}

// cost is the mean over one long run, since a median of short ones would leave out the collector. A request holds
// that many checks or events.
func (p parties) cost(ctx context.Context, b *Bench, t *driver.Traffic, pace driver.Pace, calls func() driver.Call, each int64) (report.Cost, error) {
	pace.Duration = b.roundTime
	warmUp := driver.Loop(ctx, pace, calls)
	before, beforeErr := p.spent()
	pace.Duration *= time.Duration(b.rounds)
	outcome := driver.Loop(ctx, pace, calls)
	_, awaitErr := t.AwaitAll(ctx)
	after, afterErr := p.spent()
	share := func(party int) float64 {
		return float64((after[party] - before[party]).Microseconds()) / float64(outcome.Requests*each)
	}
	return report.Cost{Caller: share(0), Server: share(1), Node: share(2)},
		errors.Join(warmUp.Err(), beforeErr, outcome.Err(), awaitErr, afterErr)
}

// spent is the processor time so far of the caller, the server and the node.
func (p parties) spent() ([3]time.Duration, error) {
	caller, callerErr := processorTime()
	server, serverErr := p.server.processorTime()
	node, nodeErr := p.node.processorTime()
	return [3]time.Duration{caller, server, node}, errors.Join(callerErr, serverErr, nodeErr)
}

// measureInProcessCost asks as a replica does: with the clock read and freshness checked for each question.
func (b *Bench) measureInProcessCost(ctx context.Context) error {
	return b.WithTraffic(ctx, deployment.Config{Nodes: 1, Unsynced: true}, func(t *driver.Traffic) error {
		service, asked := t.Nodes[0].Service(t.Namespace), 0
		side := Asking("in process", t.Queries, func(query *workload.Query) (bool, error) {
			asked++
			reply, err := service.Check(ctx, &protocol.CheckRequest{Check: query.Check()})
			return reply.Allowed, err
		})
		liveHeap() // so that collecting what loading left is not counted
		before, beforeErr := processorTime()
		_, err := b.Interleave(ctx, side)
		after, afterErr := processorTime()
		b.row.Costs.InProcess = float64((after - before).Microseconds()) / float64(asked)
		return errors.Join(beforeErr, err, afterErr)
	})
}
