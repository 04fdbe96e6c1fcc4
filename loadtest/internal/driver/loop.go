// Package driver puts load on a deployment, times it, and verifies every answer.
package driver

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

const (
	maxCallers  = 4096
	maxDuration = time.Hour
	maxRate     = 1e8
	// grace is how long requests may still take, or start late, once a run's time is up.
	grace = 20 * time.Second
)

// Call makes one request. Each caller has its own, and so can keep buffers.
type Call func(ctx context.Context) error

// errEnough from a Call ends the loop early, and is no failure.
var errEnough = errors.New("enough")

// Pace says how hard to drive.
type Pace struct {
	Callers int `json:"callers"`
	// Rate is in requests a second. With 0, each caller asks again as soon as it has an answer.
	Rate     float64       `json:"rate"`
	Duration time.Duration `json:"nanoseconds"`
}

// Validate keeps a run bounded.
func (p Pace) Validate() error {
	switch {
	case p.Callers < 1 || p.Callers > maxCallers:
		return fmt.Errorf("callers must be from 1 to %d, not %d", maxCallers, p.Callers)
	case p.Duration <= 0 || p.Duration > maxDuration:
		return fmt.Errorf("the duration must be above 0 and at most %v, not %v", maxDuration, p.Duration)
	case p.Rate != 0 && (!(p.Rate >= 1) || p.Rate > maxRate):
		return fmt.Errorf("the rate must be 0 or from 1 to %.0f, not %v", maxRate, p.Rate)
	}
	return nil
}

// Outcome is what a loop measured.
type Outcome struct {
	Requests int64   `json:"requests"`
	Seconds  float64 `json:"seconds"`
	Failed   int64   `json:"failed"`
	// Unsent counts requests that were due but never had a free caller.
	Unsent       int64  `json:"unsent"`
	FirstFailure string `json:"first_failure,omitzero"`
	// Latency counts from when a request was due, so a stall is charged to all that it held up. Service counts from
	// when it was sent. In a closed loop they are the same.
	Latency Percentiles `json:"latency_us"`
	Service Percentiles `json:"service_us"`
}

// Rate is the requests that succeeded in a second.
func (o *Outcome) Rate() float64 { return float64(o.Requests-o.Failed) / o.Seconds }

// Err is nil if every request was sent and succeeded.
func (o *Outcome) Err() error {
	switch {
	case o.Failed > 0:
		return fmt.Errorf("%d of %d requests failed, the first with: %s", o.Failed, o.Requests, o.FirstFailure)
	case o.Unsent > 0:
		return fmt.Errorf("the rate was not reached: %d requests were never sent", o.Unsent)
	}
	return nil
}

// Percentiles are in microseconds, to within 1%.
type Percentiles struct {
	P50  float64 `json:"p50"`
	P90  float64 `json:"p90"`
	P99  float64 `json:"p99"`
	P999 float64 `json:"p99_9"`
	Max  float64 `json:"max"`
}

// Histogram collects durations, for one goroutine.
type Histogram struct{ counts *hdrhistogram.Histogram }

// NewHistogram is empty.
func NewHistogram() Histogram { return Histogram{hdrhistogram.New(1, int64(2*maxDuration), 2)} }

// Record counts one duration.
func (h Histogram) Record(elapsed time.Duration) {
	_ = h.counts.RecordValue(int64(min(max(elapsed, 1), 2*maxDuration))) // it is within range
}

// Percentiles sums up what was recorded.
func (h Histogram) Percentiles() Percentiles {
	at := func(percentile float64) float64 { return float64(h.counts.ValueAtPercentile(percentile)) / 1e3 }
	return Percentiles{P50: at(50), P90: at(90), P99: at(99), P999: at(99.9), Max: float64(h.counts.Max()) / 1e3}
}

type loop struct {
	Pace
	start   time.Time
	tickets atomic.Int64
	enough  atomic.Bool
}

type tally struct {
	latency, service Histogram
	requests, failed int64
	firstFailure     error
}

// Loop makes requests at a pace until its time is up or ctx ends.
func Loop(ctx context.Context, pace Pace, newCall func() Call) Outcome {
	tallies, calls := make([]tally, pace.Callers), make([]Call, pace.Callers)
	for i := range tallies {
		tallies[i], calls[i] = tally{latency: NewHistogram(), service: NewHistogram()}, newCall()
	}
	bounded, cancel := context.WithTimeout(ctx, pace.Duration+grace)
	defer cancel()
	l := &loop{Pace: pace, start: time.Now()}
	var callers sync.WaitGroup
	for i := range tallies {
		callers.Go(func() { l.drive(bounded, calls[i], &tallies[i]) })
	}
	callers.Wait()

	outcome := Outcome{Seconds: time.Since(l.start).Seconds()}
	latency, service := NewHistogram(), NewHistogram()
	for _, t := range tallies {
		latency.counts.Merge(t.latency.counts)
		service.counts.Merge(t.service.counts)
		outcome.Requests += t.requests
		if outcome.Failed += t.failed; t.failed > 0 && outcome.FirstFailure == "" {
			outcome.FirstFailure = t.firstFailure.Error()
		}
	}
	if ctx.Err() == nil && !l.enough.Load() {
		outcome.Unsent = max(int64(pace.Rate*pace.Duration.Seconds())-outcome.Requests, 0)
	}
	outcome.Latency, outcome.Service = latency.Percentiles(), service.Percentiles()
	return outcome
}

func (l *loop) drive(ctx context.Context, call Call, t *tally) {
	for ctx.Err() == nil && !l.enough.Load() {
		due, sent, ok := l.awaitTurn(ctx, t.requests == 0)
		if !ok {
			return
		}
		err := call(ctx)
		if errors.Is(err, errEnough) {
			l.enough.Store(true)
			return
		}
		done := time.Since(l.start)
		t.latency.Record(done - due)
		t.service.Record(done - sent)
		if t.requests++; err != nil {
			if t.failed++; t.firstFailure == nil {
				t.firstFailure = err
			}
		}
	}
}

// awaitTurn gives times since the start. At a fixed rate the timetable never gives way to slow answers.
func (l *loop) awaitTurn(ctx context.Context, first bool) (due, sent time.Duration, ok bool) {
	now := time.Since(l.start)
	if l.Rate == 0 {
		return now, now, first || now < l.Duration
	}
	due = time.Duration(float64(l.tickets.Add(1)-1) / l.Rate * float64(time.Second))
	if due >= l.Duration {
		return 0, 0, false
	}
	if due > now {
		select {
		case <-ctx.Done():
			return 0, 0, false
		case <-time.After(due - now):
		}
	}
	return due, time.Since(l.start), true
}
