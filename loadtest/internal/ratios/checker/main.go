// Command checker times in-process checks on the workload. It is built in the released tree as well as in this one, so
// it uses only what both have. It answers each line of input, a time in nanoseconds, with the checks a second in that
// time and the allocations of one.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"runtime"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

func main() {
	var drive workload.Drive
	flag.Uint64Var(&drive.Seed, "seed", 1, "seed of the workload")
	flag.IntVar(&drive.Documents, "documents", workload.Documents, "documents")
	pool := flag.Int("queries", workload.PoolSize, "queries to cycle through")
	flag.Parse()
	state := engine.New()
	for _, mutation := range flag.Args() {
		var verdict engine.Verdict
		if state, verdict = state.Apply(state.Revision()+1, time.Time{}, []byte(mutation)); verdict.Err != nil {
			log.Fatal(verdict.Err)
		}
	}
	queries, _ := drive.Queries(*pool)
	state, err := workload.Load(context.Background(), state, drive.Ops())
	if err != nil {
		log.Fatal(err)
	}
	next, now, permission := 0, time.Now(), events.Named(workload.Permission)
	ask := func(count int) {
		for end := next + count; next < end; next++ {
			var check engine.Check
			query := &queries[next%len(queries)]
			check.User, check.Object, check.Permission = query.User, query.Object, permission
			if decision, err := state.Check(&check, now); err != nil || decision.Allowed != query.Allowed {
				log.Fatalf("wrong answer: %s on %s got %v, %v", query.User, query.Object, decision, err)
			}
		}
	}
	ask(len(queries))
	runtime.GC()
	var length time.Duration
	var before, after runtime.MemStats
	for _, err := fmt.Scanln(&length); err == nil; _, err = fmt.Scanln(&length) {
		runtime.ReadMemStats(&before)
		first, began := next, time.Now()
		for next == first || time.Since(began) < length {
			ask(256)
		}
		took := time.Since(began)
		runtime.ReadMemStats(&after)
		fmt.Println(float64(next-first)/took.Seconds(), float64(after.Mallocs-before.Mallocs)/float64(next-first))
	}
}
