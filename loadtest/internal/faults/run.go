// Package faults puts the consistency guarantees to the test. It runs three NATS servers and three nodes as child
// processes on loopback, kills, pauses and partitions them under writers and askers, and checks what those saw.
package faults

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// Config describes a run.
type Config struct {
	// Seed fixes the faults and the callers' dice. How they interleave is up to the machine.
	Seed         uint64
	MaxStaleness time.Duration
	// Without names guards to build the nodes without.
	Without []string
	// Progress hears of each fault.
	Progress io.Writer
}

// run inflicts the faults, keeping data and logs in dir. An error means that there is no verdict, as when the
// cluster did not recover.
func run(ctx context.Context, config Config, dir string, faults []fault) (*Report, error) {
	if pauseSignal == nil {
		return nil, errors.New("a fault run needs Unix signals")
	}
	program, err := buildNode(ctx, dir, config.Without)
	if err != nil {
		return nil, err
	}
	c, err := startCluster(ctx, config, dir, program)
	defer c.close()
	if err != nil {
		return nil, err
	}
	t, err := startTraffic(ctx, config, c)
	defer t.close()
	if err != nil {
		return nil, err
	}
	n := &nemesis{cluster: c, traffic: t, progress: config.Progress, inflicted: map[string]int{}}
	if err := n.inflictAll(ctx, faults); err != nil {
		return nil, err
	}
	if err := t.finish(ctx); err != nil {
		return nil, err
	}
	took := t.now()
	final, err := readLog(ctx, t.conns[0])
	if err != nil {
		return nil, err
	}
	report := check(&t.history, final, config.MaxStaleness)
	report.Took, report.Faults, report.Crashes = took, n.inflicted, c.crashes()
	report.Snapshots, report.SnapshotStarts = c.nodesSaid("took a snapshot"), c.nodesSaid("starting from a snapshot")
	return report, nil
}

// nemesis carries out a plan.
type nemesis struct {
	cluster  *cluster
	traffic  *traffic
	progress io.Writer

	mu        sync.Mutex
	inflicted map[string]int
}

// inflictAll returns once every fault is over and every caller is served again.
func (n *nemesis) inflictAll(ctx context.Context, faults []fault) error {
	lanes, laneCtx := errgroup.WithContext(ctx)
	for _, onServers := range []bool{false, true} {
		lanes.Go(func() error {
			for _, f := range faults {
				if f.onServers != onServers {
					continue
				}
				if err := n.inflict(laneCtx, f); err != nil {
					return fmt.Errorf("%v: %w", f, err)
				}
			}
			return nil
		})
	}
	if err := lanes.Wait(); err != nil {
		return err
	}
	return n.traffic.awaitService(ctx)
}

func (n *nemesis) inflict(ctx context.Context, f fault) error {
	if !rest(ctx, f.after) {
		return ctx.Err()
	}
	if f.atLeader {
		f.target = n.traffic.leader(ctx, f.target)
	}
	var undo func()
	if err := await(ctx, "its target runs", func() error {
		if undo = f.inflict(n.cluster, f); undo == nil {
			return errors.New("it does not")
		}
		return nil
	}); err != nil {
		return err
	}
	n.mu.Lock()
	n.inflicted[f.name]++
	_, _ = fmt.Fprintf(n.progress, "%s  %6.1fs  %v\n", time.Now().Format(time.TimeOnly), n.traffic.now().Seconds(), f)
	n.mu.Unlock()
	rest(ctx, f.lasts)
	undo()
	if !f.onServers {
		return ctx.Err()
	}
	// Faults on a cluster that is still down would prove nothing.
	return n.traffic.awaitService(ctx)
}
