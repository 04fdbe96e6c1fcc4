package bus

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/authz-node/authz/bus/internal/room"
)

const (
	heartbeat = 500 * time.Millisecond
	// silenceLimit is how long a consumer may send nothing, not even a heartbeat, before it is given up.
	silenceLimit = 3 * heartbeat
	// abandonedAfter is when the server removes a consumer that nobody listens to.
	abandonedAfter = 3 * time.Second
	maxRun         = 512
	// maxBacklogBytes is above the server's flow control window, so it is reached only if that fails.
	maxBacklogBytes = 128 << 20
)

var (
	errSkipped     = errors.New("the consumer skipped a revision")
	errForeign     = errors.New("a message came from another stream")
	errSilent      = errors.New("the consumer went silent")
	errReconnected = errors.New("the connection was lost")
)

// consumer reads one ephemeral push consumer from a plain subscription. The library's ordered consumer will not
// do: it steps over purged messages, carries on into a recreated stream, and takes a stored message with a Status
// header for a control message.
type consumer struct {
	*follower
	heard  atomic.Bool // a message came, or one is being applied
	failed chan error

	mu      sync.Mutex // held until the stream is verified, and while a message is handled
	stopped bool
	run     []Entry
	batches syncWatch
}

// consume follows the log through one consumer and says why that ended.
func (f *follower) consume(ctx context.Context) error {
	nc := f.log.conn.nc
	lost := nc.StatusChanged(nats.RECONNECTING, nats.CLOSED)
	defer nc.RemoveStatusListener(lost)

	c := &consumer{follower: f, failed: make(chan error, 1)}
	recalled := f.log.consumers.Recalled()
	sub, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer unsubscribe(sub)
	defer c.stop()
	f.noteOpened()

	watchdog := time.NewTicker(silenceLimit)
	defer watchdog.Stop()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case err := <-c.failed:
			return err
		case <-recalled:
			return room.ErrNoConsumer
		case <-lost:
			return errReconnected
		case <-watchdog.C:
			if waiting, _, _ := sub.Pending(); !c.heard.Swap(false) && waiting <= 0 {
				return errSilent
			}
		}
	}
}

func (c *consumer) open(ctx context.Context) (*nats.Subscription, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	sub, err := c.log.conn.nc.Subscribe(c.log.conn.nc.NewInbox(), c.receive)
	if err != nil {
		return nil, err
	}
	if err = sub.SetPendingLimits(-1, maxBacklogBytes); err == nil {
		err = c.createInRoom(ctx, sub.Subject)
	}
	if err != nil {
		c.stopped = true
		unsubscribe(sub)
		return nil, err
	}
	return sub, nil
}

func (c *consumer) create(ctx context.Context, inbox string) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	err := c.log.createConsumer(ctx, jetstream.ConsumerConfig{
		DeliverSubject:    inbox,
		OptStartSeq:       c.at.Revision + 1,
		AckPolicy:         jetstream.AckNonePolicy,
		FlowControl:       true,
		IdleHeartbeat:     heartbeat,
		InactiveThreshold: abandonedAfter,
	})
	if err != nil {
		return err
	}
	// A consumer dies with its stream, so verifying after it exists covers all that it will deliver.
	return c.verify(ctx)
}

func (c *consumer) stop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stopped = true
}

func (c *consumer) receive(msg *nats.Msg) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stopped {
		return
	}
	defer c.heard.Store(true)
	c.noteDelivery()
	if err := c.handle(msg); err != nil {
		c.stopped = true
		c.failed <- err
	}
}

func (c *consumer) handle(msg *nats.Msg) error {
	// Only the reply subject tells a stored message from a control message: a publisher chooses the headers.
	if !strings.HasPrefix(msg.Reply, "$JS.ACK.") {
		if err := c.flush(); err != nil {
			return err
		}
		return c.control(msg)
	}
	meta, err := msg.Metadata()
	if err != nil {
		return fmt.Errorf("read a delivery's sequence: %w", err)
	}
	// Whoever may create a consumer can aim it here, or alter this one. Neither may blank a message out.
	switch next := c.at.Revision + uint64(len(c.run)) + 1; {
	case meta.Stream != c.log.name:
		return errors.Join(c.flush(), errForeign)
	case meta.Sequence.Stream == next && c.log.lacksBody(msg):
		return errors.Join(c.flush(), errSkipped)
	case meta.Sequence.Stream == next:
		c.batches.note(msg, meta)
		c.run = append(c.run, c.log.entry(next, c.restored.stamp(next, msg.Header, meta.Timestamp), msg.Subject, msg.Data))
	case meta.Sequence.Stream > next:
		return errors.Join(c.flush(), errSkipped)
	}
	// The count includes the message in hand.
	if waiting, _, _ := msg.Sub.Pending(); waiting > 1 && len(c.run) < maxRun {
		return nil
	}
	return c.flush()
}

// lacksBody recognizes what a consumer with headers_only delivers.
func (l *Log) lacksBody(msg *nats.Msg) bool {
	return len(msg.Data) == 0 && msg.Subject == l.subject && len(msg.Header[nats.MsgSize]) > 0
}

func (c *consumer) flush() error {
	if len(c.run) == 0 {
		return nil
	}
	err := c.batches.await(c.log)
	if err == nil {
		err = c.deliver(c.run)
	}
	clear(c.run)
	c.run = c.run[:0]
	return err
}

// control answers flow control, and checks a heartbeat for deliveries that never arrived.
func (c *consumer) control(msg *nats.Msg) error {
	if status := msg.Header.Get("Status"); status != "100" {
		return fmt.Errorf("the consumer ended with status %.3q", status)
	}
	for _, resume := range []string{msg.Reply, msg.Header.Get("Nats-Consumer-Stalled")} {
		if strings.HasPrefix(resume, "$JS.FC.") {
			return c.log.conn.nc.Publish(resume, nil)
		}
	}
	var sent uint64
	if _, err := fmt.Sscan(msg.Header.Get("Nats-Last-Stream"), &sent); err == nil && sent > c.at.Revision {
		return errSkipped
	}
	return nil
}
