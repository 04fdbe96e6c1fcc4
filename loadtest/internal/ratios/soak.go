package ratios

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/testkit/partition"
	"github.com/authz-node/authz/internal/text/wire"
	"github.com/authz-node/authz/loadtest/internal/deployment"
	"github.com/authz-node/authz/loadtest/internal/driver"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

const (
	// The soak is weighed after each of its stretches. The first third fills what is bounded, such as caches.
	soakStretches = 30
	// soakReports are objects that no write touches, so that a list of them is right at any revision.
	soakReports = 1000
)

var soakModes = []client.Mode{client.Remote, client.Cached, client.Replica}

// soak is clients beside the workload's traffic. Their link breaks after every stretch.
type soak struct {
	link      *partition.Proxy
	namespace string
	reports   []events.Object
	lasting   []*client.Client
	turn      atomic.Int64
}

func measureSoak(ctx context.Context, b *Bench) error {
	return withParties(ctx, func(p parties, where deployment.Config) (err error) {
		s := &soak{namespace: where.Namespace}
		where.Format2, where.Besides = true, s.policy()
		if s.link, err = partition.Listen(ctx, strings.TrimPrefix(p.server.url, "nats://")); err != nil {
			return err
		}
		defer s.link.Close()
		return b.WithTraffic(ctx, where, func(t *driver.Traffic) error {
			for _, mode := range soakModes {
				c, err := s.connect(ctx, mode)
				if err != nil {
					return err
				}
				defer c.Close()
				s.lasting = append(s.lasting, c)
			}
			return s.run(ctx, b, p, t)
		})
	})
}

func (s *soak) policy() []events.Op {
	shelf := events.Op{Kind: events.ACLPut, Object: "shelf:1", Entries: []events.Entry{workload.Allow("user:reader")}}
	ops := []events.Op{shelf}
	for n := range soakReports {
		s.reports = append(s.reports, events.Object(fmt.Sprintf("report:%04d", n)))
		ops = append(ops, events.Op{Kind: events.ACLPut, Object: s.reports[n], Parent: &shelf.Object})
	}
	return ops
}

func (s *soak) connect(ctx context.Context, mode client.Mode) (*client.Client, error) {
	return client.Connect(ctx, client.Config{NATS: client.NATSOptions{URL: s.link.Addr()}, Namespace: s.namespace, Mode: mode, Timeout: time.Minute})
}

func (s *soak) run(ctx context.Context, b *Bench, p parties, t *driver.Traffic) error {
	sides := []Side{
		Calling("checks", driver.Pace{Callers: Callers, Rate: 5000}, t.Checks(wire.MessagePack)),
		Calling("writes", driver.Pace{Callers: Callers, Rate: 500}, t.Writes),
		Calling("lasting clients", driver.Pace{Callers: Callers, Rate: 30}, func() driver.Call {
			return func(ctx context.Context) error { return s.ask(ctx, s.lasting[int(s.turn.Add(1))%len(s.lasting)]) }
		}),
		Calling("passing clients", driver.Pace{Callers: 4, Rate: 1}, func() driver.Call { return s.visit }),
	}
	var nodeHeap, nodeGoroutines, serverHeap, ownGoroutines []float64
	for range soakStretches {
		var running errgroup.Group
		for _, side := range sides {
			running.Go(func() error {
				if _, err := side.Run(ctx, b.soak/soakStretches); err != nil {
					return fmt.Errorf("%s: %w", side.Label, err)
				}
				return nil
			})
		}
		runErr := running.Wait()
		node, nodeErr := p.node.weigh()
		server, serverErr := p.server.weigh()
		if err := errors.Join(runErr, nodeErr, serverErr, ctx.Err()); err != nil {
			return err
		}
		nodeHeap, nodeGoroutines = append(nodeHeap, node.heap/megabyte), append(nodeGoroutines, node.goroutines)
		serverHeap, ownGoroutines = append(serverHeap, server.heap/megabyte), append(ownGoroutines, float64(runtime.NumGoroutine()))
		s.link.Cut()
		s.link.Reset()
	}
	growth := func(what, unit string, weights []float64, target *report.Target) report.Finding {
		median := func(label string, third int) report.Series {
			return once(label, unit, report.Series{Rounds: weights[third*soakStretches/3:][:soakStretches/3]}.Median())
		}
		return report.Ratio(fmt.Sprintf("%s in the last third of a soak of %v", what, b.soak), median("", 2), median("in the middle third", 1), target)
	}
	flat := report.AtMost(1.1)
	b.Report(growth("The node's heap", "MB", nodeHeap, flat), growth("The node's goroutines", "", nodeGoroutines, flat),
		growth("The clients' goroutines", "", ownGoroutines, flat), growth("The NATS server's heap", "MB", serverHeap, nil))
	return nil
}

func (s *soak) visit(ctx context.Context) error {
	c, err := s.connect(ctx, soakModes[int(s.turn.Add(1))%len(soakModes)])
	if err != nil {
		return err
	}
	defer c.Close()
	return s.ask(ctx, c)
}

// ask lists the reports in pages, and checks one for a user who may not read it.
func (s *soak) ask(ctx context.Context, c *client.Client) error {
	q := client.ListObjects{Caller: client.Caller{User: "reader"}, Type: "report", Permission: events.Named(workload.Permission)}
	q.Limit = new(soakReports / 4)
	var listed []events.Object
	for object, err := range c.Objects(ctx, q) {
		if listed = append(listed, object); err != nil {
			return err
		}
	}
	if !slices.Equal(listed, s.reports) {
		return fmt.Errorf("wrong answer: a list of %d reports", len(listed))
	}
	query := workload.Query{User: "stranger", Object: s.reports[int(s.turn.Load())%soakReports]}
	decision, err := c.Check(ctx, query.Check())
	return Judge(&query, decision.Allowed, err)
}
