package ratios

import (
	"context"
	"fmt"
	"iter"
	"runtime"
	"runtime/debug"
	"strconv"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

const (
	megabyte    = 1e6
	churnCycles = 10
	// editsInForce is how many entries the mutation benchmark adds before it takes them away again.
	editsInForce = 1 << 14
	// loadingGCPercent spends memory to shorten loading, which is not timed.
	loadingGCPercent = 300
)

func liveHeap() float64 {
	var stats runtime.MemStats
	// The second collection empties the pools that the first has only aged.
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// weighed is a state, with the bytes that it holds once it has answered its queries and so filled its caches.
type weighed struct {
	state   *engine.State
	queries []workload.Query
	bytes   float64
}

func loadAndWeigh(ctx context.Context, drive workload.Drive, pool int) (w weighed, err error) {
	defer debug.SetGCPercent(debug.SetGCPercent(loadingGCPercent))
	w.queries, _ = drive.Queries(pool)
	before := liveHeap()
	if w.state, err = workload.Load(ctx, engine.New(), drive.Ops()); err != nil {
		return w, err
	}
	err = askAll(w.state, w.queries)
	w.bytes = liveHeap() - before
	return w, err
}

func askAll(state *engine.State, queries []workload.Query) error {
	ask := engineAsker(state)
	for i := range queries {
		allowed, err := ask(&queries[i])
		if err := Judge(&queries[i], allowed, err); err != nil {
			return err
		}
	}
	return nil
}

func measureHeap(ctx context.Context, b *Bench) error {
	w, err := loadAndWeigh(ctx, b.Drive, b.Pool())
	if err != nil {
		return err
	}
	var target *report.Target
	if b.Drive.Documents == workload.Documents {
		target = report.AtMost(25)
	}
	b.Report(report.Figure("Heap of drive, with all indexes", once("", "MB", w.bytes/megabyte), target))

	rest := liveHeap() - w.bytes
	sizes := make([]float64, churnCycles)
	for cycle := range sizes {
		if w.state, err = workload.Load(ctx, w.state, churn(cycle, b.Drive.Documents/2)); err != nil {
			return err
		}
		if err := askAll(w.state, w.queries); err != nil {
			return err
		}
		sizes[cycle] = (liveHeap() - rest) / megabyte
	}
	runtime.KeepAlive(w)
	b.Report(report.Ratio(fmt.Sprintf("Heap after %d cycles of creating and deleting", churnCycles),
		once("", "MB", sizes[churnCycles-1]), once("after the first", "MB", sizes[0]), report.AtMost(1.05)))
	return nil
}

// churn creates documents and users with names never used before, and deletes them all.
func churn(cycle, count int) iter.Seq[events.Op] {
	name := func(n int) string { return "passing-" + strconv.Itoa(cycle*count+n) }
	return func(yield func(events.Op) bool) {
		parent := new(workload.DocumentName(cycle))
		for n := range 2 * count {
			op := events.Op{Kind: events.ACLDelete, Object: events.Object("doc:" + name(n%count))}
			if n < count {
				op.Kind, op.Parent, op.Entries = events.ACLPut, parent, []events.Entry{workload.Allow(events.User(name(n)))}
			}
			if !yield(op) || n >= count && !yield(events.Op{Kind: events.UserDelete, User: name(n % count)}) {
				return
			}
		}
	}
}

func measureScale(ctx context.Context, b *Bench) error {
	// With fewer queries, the documents asked about would stay in the processor's cache however many there are.
	pool := 4 * b.Pool()
	base, err := loadAndWeigh(ctx, b.Drive, pool)
	if err != nil {
		return err
	}
	if err := b.compareAtScale(ctx, base, 10, nil, nil); err != nil {
		return err
	}
	return b.compareAtScale(ctx, base, 100, report.AtMost(3), report.AtMost(100))
}

func (b *Bench) compareAtScale(ctx context.Context, base weighed, scale int, slowdown, growth *report.Target) error {
	large, err := loadAndWeigh(ctx, b.Drive.Times(scale), len(base.queries))
	if err != nil {
		return err
	}
	at := fmt.Sprintf(" at %d times the documents", scale)
	sides, err := b.Interleave(ctx,
		Engine("check"+at, large.state, large.queries), Engine("check on drive", base.state, base.queries),
		editing("mutation"+at, large), editing("mutation on drive", base))
	if err != nil {
		return err
	}
	b.Report(
		report.Ratio("A check"+at, sides[0].Time(), sides[1].Time(), slowdown),
		report.Ratio("A one-entry mutation"+at, sides[2].Time(), sides[3].Time(), slowdown),
		report.Ratio("Heap"+at, once("", "MB", large.bytes/megabyte), once("drive", "MB", base.bytes/megabyte), growth))
	return nil
}

// editing is the side that adds an entry to each of many documents, one a message, and then removes them.
func editing(label string, w weighed) Side {
	count := min(editsInForce, len(w.queries))
	bodies := make([][]byte, 2*count)
	for i, query := range w.queries[:count] {
		user := events.User(query.User)
		bodies[i] = workload.Encode(workload.AddEntry(query.Object, workload.Allow(user)))
		bodies[count+i] = workload.Encode(workload.RemoveEntry(query.Object, user))
	}
	state := w.state
	return Repeat(label, 16, func(n int) (err error) {
		state, err = workload.Apply(state, bodies[n%len(bodies)])
		return err
	})
}
