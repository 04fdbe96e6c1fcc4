package ratios

import (
	"context"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/loadtest/internal/deployment"
	"github.com/authz-node/authz/loadtest/internal/driver"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

// rawStream is a stream with a log's settings on the same server, which no node follows. It goes with that server.
type rawStream struct {
	js     jetstream.JetStream
	config jetstream.StreamConfig
	// change gives bodies like those that the nodes get.
	change func(n int) []byte
}

func newRawStream(ctx context.Context, t *driver.Traffic, drive workload.Drive) (*rawStream, error) {
	raw := &rawStream{js: t.Conn.JetStream(), config: bus.LogConfig(bus.UniqueName("baseline"), 1)}
	raw.change = func(n int) []byte { return workload.Encode(drive.Change(t.Queries, n)) }
	_, err := raw.js.CreateStream(ctx, raw.config)
	return raw, err
}

func (r *rawStream) publisher() driver.Call {
	n := 0
	return func(ctx context.Context) error {
		n++
		_, err := r.js.Publish(ctx, r.config.Subjects[0], r.change(n))
		return err
	}
}

// consume hands on each message from a push consumer that does nothing else.
func (r *rawStream) consume(ctx context.Context, d *deployment.Deployment, from bus.Options, handle nats.MsgHandler) error {
	conn, err := d.Connect(from)
	if err != nil {
		return err
	}
	sub, err := conn.NATS().Subscribe(conn.NATS().NewInbox(), handle)
	if err != nil {
		return err
	}
	_, err = conn.JetStream().CreatePushConsumer(ctx, r.config.Name, jetstream.ConsumerConfig{
		DeliverSubject: sub.Subject, AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true,
	})
	return err
}

func measureMutations(ctx context.Context, b *Bench) error {
	if err := b.compareMutations(ctx, "each synced to disk", false, 0.8); err != nil {
		return err
	}
	return b.compareMutations(ctx, "sharing syncs in format 2", true, 1.5)
}

func (b *Bench) compareMutations(ctx context.Context, how string, format2 bool, target float64) error {
	return b.WithTraffic(ctx, deployment.Config{Nodes: 1, Format2: format2}, func(t *driver.Traffic) error {
		raw, err := newRawStream(ctx, t, b.Drive)
		if err != nil {
			return err
		}
		followed, err := newRawStream(ctx, t, b.Drive)
		if err != nil {
			return err
		}
		if err := followed.consume(ctx, t.Deployment, t.Near, func(*nats.Msg) {}); err != nil {
			return err
		}
		sides, err := b.Interleave(ctx, Calling("mutate, "+how, flatOut, t.Writes), Calling("raw publishes", flatOut, raw.publisher),
			Calling("raw publishes with a consumer", flatOut, followed.publisher))
		if err != nil {
			return err
		}
		b.Report(
			report.Ratio("Acknowledged mutations, "+how, sides[0].Rate(), sides[1].Rate(), report.AtLeast(target)),
			report.Ratio("Acknowledged mutations, "+how+", beside a stream that is read too", sides[0].Rate(), sides[2].Rate(), nil))
		return nil
	})
}

// measureVisibility takes JetStream's acknowledgement on both sides. The reply to mutate comes later, and would give
// the other node a head start.
func measureVisibility(ctx context.Context, b *Bench) error {
	return b.WithTraffic(ctx, deployment.Config{Nodes: 2}, func(t *driver.Traffic) error {
		raw, err := newRawStream(ctx, t, b.Drive)
		if err != nil {
			return err
		}
		// Like the log, the raw stream has one consumer beside the server and one across a socket.
		if err := raw.consume(ctx, t.Deployment, t.Near, func(*nats.Msg) {}); err != nil {
			return err
		}
		delivered := make(chan struct{}, 1)
		if err := raw.consume(ctx, t.Deployment, t.Far, func(*nats.Msg) { delivered <- struct{}{} }); err != nil {
			return err
		}
		other := t.Nodes[1].Service(t.Namespace).Projector()
		log, revision := other.Latest().Position.Log, uint64(0)
		sides, err := b.Interleave(ctx,
			propagating("other node", func(ctx context.Context) (err error) {
				revision, err = t.Log.Append(ctx, t.NextChange())
				return err
			}, func(ctx context.Context) error {
				_, err := other.Reach(ctx, log, revision)
				return err
			}),
			propagating("bare consumer", raw.publisher(), func(ctx context.Context) error {
				select {
				case <-delivered:
					return nil
				case <-ctx.Done():
					return ctx.Err()
				}
			}))
		if err != nil {
			return err
		}
		b.Report(
			report.Ratio("p99 from acknowledgement to visible on another node", sides[0].lateP99(), sides[1].lateP99(), report.AtMost(2)),
			report.Ratio("p99 from publishing to visible on another node", sides[0].p99(), sides[1].p99(), nil))
		return nil
	})
}

// propagating publishes one message at a time and awaits its arrival. Its LateP99 counts from the acknowledgement.
func propagating(label string, publish, await driver.Call) Side {
	return Side{label, func(ctx context.Context, length time.Duration) (Sample, error) {
		sinceAcknowledged := driver.NewHistogram()
		sample, err := Calling(label, driver.Pace{Callers: 1}, func() driver.Call {
			return func(ctx context.Context) error {
				if err := publish(ctx); err != nil {
					return err
				}
				acknowledged := time.Now()
				err := await(ctx)
				sinceAcknowledged.Record(time.Since(acknowledged))
				return err
			}
		}).Run(ctx, length)
		sample.LateP99 = sinceAcknowledged.Percentiles().P99
		return sample, err
	}}
}
