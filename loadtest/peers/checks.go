package main

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/authz-node/authz/internal/text/wire"
	"github.com/authz-node/authz/loadtest/internal/deployment"
	"github.com/authz-node/authz/loadtest/internal/driver"
	"github.com/authz-node/authz/loadtest/internal/ratios"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

const (
	// hotQueries is how many queries the side of cache hits repeats.
	hotQueries = 256
	// coldCallers keeps the database busy without making a round wait long for its last answers.
	coldCallers = 8
)

// service is a peer that holds the workload, and answers over the network.
type service struct {
	name  string
	check func(context.Context, *workload.Query) (allowed bool, _ error)
}

func (s service) measureChecks(ctx context.Context, b *ratios.Bench) error {
	return b.WithTraffic(ctx, deployment.Config{Nodes: 1}, func(t *driver.Traffic) error {
		hot, rest := t.Queries[:hotQueries], t.Queries[hotQueries:]
		hits, err := s.warmed(ctx, hot)
		if err != nil {
			return err
		}
		flatOut := driver.Pace{Callers: ratios.Callers}
		sides, err := b.Interleave(ctx, ratios.Calling("authz-node", flatOut, t.Checks(wire.MessagePack)),
			ratios.Calling(s.name+"'s cache hits", flatOut, hits),
			ratios.Calling(s.name+" on new queries", driver.Pace{Callers: coldCallers}, s.checks(rest, false)))
		if err != nil {
			return err
		}
		b.Report(
			report.Ratio("Single checks beside "+s.name+"'s cache hits", sides[0].Rate(), sides[1].Rate(), report.AtLeast(5)),
			report.Ratio("Single checks beside "+s.name+", cold", sides[0].Rate(), sides[2].Rate(), nil))
		return nil
	})
}

// warmed asks each query once, and gives the calls that repeat them.
func (s service) warmed(ctx context.Context, queries []workload.Query) (func() driver.Call, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	calls := s.checks(queries, true)
	call := calls()
	for range queries {
		if err := call(ctx); err != nil {
			return nil, err
		}
	}
	return calls, nil
}

func (s service) checks(queries []workload.Query, repeat bool) func() driver.Call {
	var asked atomic.Int64
	call := func(ctx context.Context) error {
		n := int(asked.Add(1) - 1)
		if n >= len(queries) && !repeat {
			return errors.New("no new query is left: use more documents or shorter rounds")
		}
		query := &queries[n%len(queries)]
		allowed, err := s.check(ctx, query)
		return ratios.Judge(query, allowed, err)
	}
	return func() driver.Call { return call }
}
