package ratios

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

// Engine is the side that asks a state directly. No decision is cached.
func Engine(label string, state *engine.State, queries []workload.Query) Side {
	return Asking(label, queries, engineAsker(state))
}

func engineAsker(state *engine.State) func(*workload.Query) (bool, error) {
	now, permission := time.Now(), events.Named(workload.Permission)
	return func(query *workload.Query) (bool, error) {
		var check engine.Check
		check.User, check.Object, check.Permission = query.User, query.Object, permission
		decision, err := state.Check(&check, now)
		return decision.Allowed, err
	}
}

// EngineInBatches is Engine with 100 checks a call. Its rate is in checks.
func EngineInBatches(label string, state *engine.State, queries []workload.Query) Side {
	now, checks := time.Now(), make([]*engine.Check, batchSize)
	for i := range checks {
		checks[i] = new(engine.Check)
	}
	batches := Repeat(label, 4, func(n int) error {
		next := n * batchSize
		for i, check := range checks {
			*check = queries[(next+i)%len(queries)].Check()
		}
		for decision, err := range state.Batch(checks, now) {
			if err := Judge(&queries[next%len(queries)], decision.Allowed, err); err != nil {
				return err
			}
			next++
		}
		return nil
	})
	return Side{label, func(ctx context.Context, length time.Duration) (Sample, error) {
		sample, err := batches.Run(ctx, length)
		return Sample{Rate: sample.Rate * batchSize}, err
	}}
}

func load(ctx context.Context, drive workload.Drive, pool int) (*engine.State, []workload.Query, error) {
	queries, _ := drive.Queries(pool)
	state, err := workload.Load(ctx, engine.New(), drive.Ops())
	return state, queries, err
}

func fullReference(drive workload.Drive) *workload.Reference {
	reference := workload.NewReference()
	for op := range drive.Ops() {
		reference.Apply(&op)
	}
	return reference
}

func measureCheck(ctx context.Context, b *Bench) error {
	skewed, conditional := b.Drive, b.Drive
	skewed.Skew, conditional.Conditions = true, true
	for _, variant := range []struct {
		suffix              string
		drive               workload.Drive
		speedUp, allocating *report.Target
	}{
		{"", b.Drive, report.AtLeast(2), report.AtMost(0)},
		{", skewed", skewed, nil, nil},
		{", denies and time limits", conditional, nil, nil},
	} {
		state, queries, err := load(ctx, variant.drive, b.Pool())
		if err != nil {
			return err
		}
		reference, now := fullReference(variant.drive), time.Now()
		sides, err := b.Interleave(ctx, Engine("engine"+variant.suffix, state, queries),
			Asking("plain maps"+variant.suffix, queries, func(query *workload.Query) (bool, error) {
				return reference.Check(query.User, query.Object, workload.Permission, now), nil
			}))
		if err != nil {
			return err
		}
		sides[1].label = "plain maps"
		b.Report(report.Ratio("In-process checks"+variant.suffix, sides[0].Rate(), sides[1].Rate(), variant.speedUp))
		if variant.allocating != nil {
			b.Report(report.Figure("Allocations of an in-process check", once("", "", allocations(state, queries)), variant.allocating))
		}
	}
	return nil
}

// allocations is the mean for a check, once the users' SIDs are known. It does not round down. The count is the whole
// process's, so it takes the least of three passes: what a check allocates is in each, and the runtime's own is not.
func allocations(state *engine.State, queries []workload.Query) float64 {
	ask := engineAsker(state)
	pass := func() float64 {
		return testing.AllocsPerRun(1, func() {
			for i := range queries {
				_, _ = ask(&queries[i]) // the timed rounds have judged the answers
			}
		})
	}
	return min(pass(), pass(), pass()) / float64(len(queries))
}

func measureCores(ctx context.Context, b *Bench) error {
	if runtime.GOMAXPROCS(0) < 2 {
		return errors.New("this needs two cores")
	}
	state, queries, err := load(ctx, b.Drive, b.Pool())
	if err != nil {
		return err
	}
	// The second core must not find what it needs fetched by the first.
	shifted := slices.Concat(queries[len(queries)/2:], queries[:len(queries)/2])
	sides, err := b.Interleave(ctx,
		together("two cores", Engine("", state, queries), Engine("", state, shifted)), Engine("one core", state, queries))
	if err != nil {
		return err
	}
	b.Report(report.Ratio("In-process checks on two cores", sides[0].Rate(), sides[1].Rate(), report.AtLeast(1.8)))
	return nil
}

// together runs sides at once, and adds up their rates.
func together(label string, sides ...Side) Side {
	return Side{label, func(ctx context.Context, length time.Duration) (total Sample, _ error) {
		samples := make([]Sample, len(sides))
		var group errgroup.Group
		for i, side := range sides {
			group.Go(func() (err error) {
				samples[i], err = side.Run(ctx, length)
				return err
			})
		}
		err := group.Wait()
		for _, sample := range samples {
			total.Rate += sample.Rate
		}
		return total, err
	}}
}
