// Package ratios measures authz-node beside a baseline, in interleaved rounds of one run, and judges the ratio.
package ratios

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/pprof"
	"strings"
	"time"

	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

// profileTime is long enough for some hundred samples of the profiler.
const profileTime = 3 * time.Second

// mostSlowRounds is low because one such operation may take as long as all the rounds of another row.
const mostSlowRounds = 3

// Bench is one run of one row.
type Bench struct {
	// Drive is the workload that every size in a row is a multiple of.
	Drive     workload.Drive
	rounds    int
	roundTime time.Duration
	soak      time.Duration
	// profiles is a folder for CPU profiles, or empty.
	profiles string
	row      report.Row
}

// Side is one thing to time.
type Side struct {
	Label string
	// Run works for about that long.
	Run func(ctx context.Context, length time.Duration) (Sample, error)
}

// Sample is what one round of one side gave.
type Sample struct {
	// Rate is operations a second.
	Rate float64
	// P99 counts from when an operation was due, and LateP99 from a later point that the side chooses. Both are in µs.
	P99, LateP99 float64
	// Allocations is the mean of an operation, where the side counts them.
	Allocations float64
}

// Rounds is the samples of one side.
type Rounds struct {
	label   string
	samples []Sample
}

func (r Rounds) series(unit string, pick func(Sample) float64) report.Series {
	series := report.Series{Label: r.label, Unit: unit}
	for _, sample := range r.samples {
		series.Rounds = append(series.Rounds, pick(sample))
	}
	return series
}

// Rate is the operations a second.
func (r Rounds) Rate() report.Series { return r.series("/s", func(s Sample) float64 { return s.Rate }) }

// Time is the time that an operation takes.
func (r Rounds) Time() report.Series {
	return r.series("ns", func(s Sample) float64 { return 1e9 / s.Rate })
}

func (r Rounds) p99() report.Series { return r.series("µs", func(s Sample) float64 { return s.P99 }) }

func (r Rounds) lateP99() report.Series {
	return r.series("µs", func(s Sample) float64 { return s.LateP99 })
}

func once(label, unit string, value float64) report.Series {
	return report.Series{Label: label, Unit: unit, Rounds: []float64{value}}
}

// Report adds findings to the row.
func (b *Bench) Report(findings ...report.Finding) {
	b.row.Findings = append(b.row.Findings, findings...)
}

// Pool is the number of queries to cycle through.
func (b *Bench) Pool() int { return min(workload.PoolSize, 3*b.Drive.Documents) }

// Interleave runs the sides in turn, round after round, after one round to warm up. Each round starts with another
// side, so that none always inherits the same one's garbage.
func (b *Bench) Interleave(ctx context.Context, sides ...Side) ([]Rounds, error) {
	runtime.GC()
	if _, err := alternate(ctx, sides, 1, b.roundTime); err != nil {
		return nil, err
	}
	measured, err := alternate(ctx, sides, b.rounds, b.roundTime)
	if err != nil {
		return nil, err
	}
	return measured, b.profile(ctx, sides)
}

// InterleaveSlow is Interleave for sides of which one operation outlasts a round. It runs each a few times, with no warming up.
func (b *Bench) InterleaveSlow(ctx context.Context, sides ...Side) ([]Rounds, error) {
	return alternate(ctx, sides, min(b.rounds, mostSlowRounds), 0)
}

func alternate(ctx context.Context, sides []Side, rounds int, length time.Duration) ([]Rounds, error) {
	measured := make([]Rounds, len(sides))
	for round := range rounds {
		for turn := range sides {
			i := (round + turn) % len(sides)
			sample, err := sides[i].Run(ctx, length)
			if err := errors.Join(err, ctx.Err()); err != nil {
				return nil, fmt.Errorf("%s: %w", sides[i].Label, err)
			}
			measured[i] = Rounds{sides[i].Label, append(measured[i].samples, sample)}
		}
	}
	return measured, nil
}

var notInFileName = regexp.MustCompile(`[^a-z0-9]+`)

// profile runs each side once more, so that a profile holds one side alone and the figures pay nothing for it.
func (b *Bench) profile(ctx context.Context, sides []Side) error {
	if b.profiles == "" {
		return nil
	}
	if err := os.MkdirAll(b.profiles, 0o755); err != nil {
		return err
	}
	for _, side := range sides {
		name := notInFileName.ReplaceAllString(strings.ToLower(b.row.Name+" "+side.Label), "-")
		file, err := os.Create(filepath.Join(b.profiles, name+".prof"))
		if err != nil {
			return err
		}
		if err = pprof.StartCPUProfile(file); err == nil {
			_, err = side.Run(ctx, profileTime)
			pprof.StopCPUProfile()
		}
		if err := errors.Join(err, file.Close()); err != nil {
			return err
		}
	}
	return nil
}

// Repeat is a side that calls step with 0, 1, 2 and on, carrying on from round to round. It looks at the clock
// once in a stride of calls.
func Repeat(label string, stride int, step func(n int) error) Side {
	n := 0
	return Side{label, func(_ context.Context, length time.Duration) (Sample, error) {
		// A local count keeps two sides on two cores from sharing a cache line.
		first, next, start := n, n, time.Now()
		for next == first || time.Since(start) < length {
			for end := next + stride; next < end; next++ {
				if err := step(next); err != nil {
					return Sample{}, err
				}
			}
		}
		n = next
		return Sample{Rate: float64(next-first) / time.Since(start).Seconds()}, nil
	}}
}

// Asking is a side that cycles through the queries on one goroutine, and fails at a wrong answer.
func Asking(label string, queries []workload.Query, ask func(*workload.Query) (bool, error)) Side {
	const stride = 256
	return Repeat(label, stride, func(n int) error {
		query := &queries[n%len(queries)]
		allowed, err := ask(query)
		return Judge(query, allowed, err)
	})
}

// Judge passes on a failure to answer, or reports a wrong answer.
func Judge(query *workload.Query, allowed bool, err error) error {
	if err == nil && allowed != query.Allowed {
		return wrongAnswer(query)
	}
	return err
}

func wrongAnswer(query *workload.Query) error {
	return fmt.Errorf("wrong answer: %s on %s should get allowed=%t", query.User, query.Object, query.Allowed)
}
