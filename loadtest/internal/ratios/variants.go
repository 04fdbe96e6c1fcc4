package ratios

import (
	"context"
	"io"
	"time"

	"github.com/authz-node/authz/loadtest/internal/deployment"
	"github.com/authz-node/authz/loadtest/internal/driver"
	"github.com/authz-node/authz/loadtest/internal/report"
)

// drive is what `loadtest run` does, for as long as the rounds of one side take. Every answer is verified.
func (b *Bench) drive(ctx context.Context, nodes int, vary func(*driver.Plan)) (*driver.Result, error) {
	plan := driver.Plan{Drive: b.Drive, Pace: flatOut, Pool: b.Pool(), Batch: 1, MessagePack: true}
	plan.Pace.Duration = time.Duration(b.rounds) * b.roundTime
	vary(&plan)
	result, err := driver.Run(ctx, deployment.Config{Nodes: nodes}, plan, io.Discard)
	if err != nil {
		return nil, err
	}
	return result, result.Err()
}

func (b *Bench) figure(what, unit string, value float64) {
	b.Report(report.Figure(what, once("", unit, value), nil))
}

func measureVariants(ctx context.Context, b *Bench) error {
	for _, variant := range []struct {
		name string
		vary func(*driver.Plan)
	}{
		{"on drive", func(*driver.Plan) {}},
		{"with skewed queries", func(p *driver.Plan) { p.Drive.Skew = true }},
		{"with denies and time limits", func(p *driver.Plan) { p.Drive.Conditions = true }},
		{"with 1% writes", func(p *driver.Plan) { p.Writes = 0.01 }},
		{"at 10 times the documents", func(p *driver.Plan) { p.Drive = p.Drive.Times(10) }},
	} {
		result, err := b.drive(ctx, 1, variant.vary)
		if err != nil {
			return err
		}
		b.figure("Requests over NATS "+variant.name, "/s", result.Rate())
		b.figure("p99 "+variant.name, "µs", result.Latency.P99)
	}
	return nil
}

func measureSpread(ctx context.Context, b *Bench) error {
	result, err := b.drive(ctx, 3, func(p *driver.Plan) { p.Drive.Skew, p.Drive.Conditions, p.Writes = true, true, 0.01 })
	if err != nil {
		return err
	}
	b.figure("Requests to three nodes with skew, denies, time limits and 1% writes", "/s", result.Rate())
	b.figure("Load on the busiest of the three, above the mean", "%", 100*(result.Imbalance()-1))
	b.figure("Answers that a write had changed, all of them right", "", float64(result.Verification.Changed))
	return nil
}
