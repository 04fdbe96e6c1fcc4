package bus

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A batch costs a server about as much as smallestBatch messages that it syncs one by one.
	smallestBatch = 16
	largestBatch  = 256
	// syncLike is a time per message that shows a server which syncs each. Any other would be slowed by batches.
	syncLike = 100 * time.Microsecond
	// queueFor is how long appends go on queueing after the last sign of a crowd.
	queueFor = time.Second
	// mostLinger bounds the wait for more after a batch.
	mostLinger = 10 * time.Millisecond
	// shunFor is how long appends go singly after a batch has failed or was not allowed.
	shunFor = time.Minute
)

// crowd lets appends that come together share a sync. While they are few, each goes to the server at once. Otherwise
// they queue, and all that came during one round go as the next.
type crowd struct {
	inFlight atomic.Int64

	mu                   sync.Mutex
	queueUntil, shunning time.Time
	allowed, sending     bool
	queue                []*queued
	// gathered is closed once the queue has that many.
	gathered chan struct{}
	expected int
}

type queued struct {
	ctx   context.Context
	after uint64
	body  []byte
	done  chan appended
}

type appended struct {
	revision uint64
	err      error
}

// AppendSharing is Append with Log.Append, but under load several share a sync. That takes atomic batches, which it
// switches on when first needed. Releases that know only log format 1 refuse such a stream, so it is for later formats.
func (s *Storage) AppendSharing(ctx context.Context, after uint64, body []byte) (uint64, error) {
	if err := s.admit(ctx, body); err != nil {
		return 0, err
	}
	q := &queued{ctx, after, body, make(chan appended, 1)}
	if len(body) > largestBatched || !s.enqueue(q) {
		return s.appendSingly(q)
	}
	select {
	case result := <-q.done:
		return result.revision, result.err
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

func (s *Storage) appendSingly(q *queued) (uint64, error) {
	c := &s.crowd
	ahead, began := c.inFlight.Add(1), time.Now()
	defer c.inFlight.Add(-1)
	revision, err := s.log.watch(q.ctx, q.after, q.body, func(ctx context.Context) (uint64, error) { return s.log.Append(ctx, q.body) })
	if err == nil && ahead > smallestBatch && time.Since(began) > time.Duration(ahead)*syncLike {
		c.goOnQueueing()
	}
	return revision, err
}

func (c *crowd) goOnQueueing() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if now := time.Now(); now.After(c.shunning) {
		c.queueUntil = now.Add(queueFor)
	}
}

func (c *crowd) shun() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.queueUntil, c.shunning = time.Time{}, time.Now().Add(shunFor)
}

func (s *Storage) enqueue(q *queued) bool {
	c := &s.crowd
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Now().After(c.queueUntil) || s.log.heads.replicated.Load() {
		return false
	}
	if c.queue = append(c.queue, q); !c.sending {
		c.sending = true
		go s.sendRounds()
	}
	if c.gathered != nil && len(c.queue) >= c.expected {
		close(c.gathered)
		c.gathered = nil
	}
	return true
}

// nextRound leaves out those who have given up, and is empty once nobody waits.
func (c *crowd) nextRound() (round []*queued, shunning bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.queue = slices.DeleteFunc(c.queue, func(q *queued) bool { return q.ctx.Err() != nil })
	count := min(len(c.queue), largestBatch)
	round, c.queue, c.sending = c.queue[:count:count], slices.Clone(c.queue[count:]), count > 0
	return round, time.Now().Before(c.shunning)
}

func (s *Storage) sendRounds() {
	for round, shunning := s.crowd.nextRound(); len(round) > 0; round, shunning = s.crowd.nextRound() {
		if !shunning && len(round) >= smallestBatch && s.sendBatch(round) {
			continue
		}
		var singles sync.WaitGroup
		for _, q := range round {
			singles.Go(func() {
				revision, err := s.appendSingly(q)
				q.done <- appended{revision, err}
			})
		}
		singles.Wait()
	}
}

// sendBatch reports false if nothing was stored, and the round may go singly.
func (s *Storage) sendBatch(round []*queued) bool {
	c := &s.crowd
	ctx, cancel := context.WithTimeout(context.Background(), ackTimeout)
	defer cancel()
	if !c.allowed { // only the sending goroutine touches it
		quick, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		if err := s.log.allowBatches(quick); err != nil {
			s.log.conn.logger.Debug("mutations do not share syncs", "stream", s.log.name, "reason", err)
			c.shun()
			return false
		}
	}
	bodies := make([][]byte, len(round))
	for i, q := range round {
		bodies[i] = q.body
	}
	// A batch is stored from its first message on, so a log that lacks that one lacks all.
	began := time.Now()
	last, err := s.log.watch(ctx, round[0].after, bodies[0], func(ctx context.Context) (uint64, error) { return s.log.appendBatch(ctx, bodies) })
	if c.allowed = err == nil; err != nil {
		c.shun()
	}
	if errors.Is(err, errBatchRefused) {
		return false
	}
	c.goOnQueueing()
	gathered := c.expect(len(round))
	for i, q := range round {
		if err != nil {
			q.done <- appended{err: err}
		} else {
			q.done <- appended{revision: last - uint64(len(round)-1-i)}
		}
	}
	// Busy writers come again at once. Without this wait they would split into two crowds, which take turns.
	select {
	case <-gathered:
	case <-time.After(min(time.Since(began)/2, mostLinger)):
	}
	return true
}

// expect gives a channel that closes when that many more have queued.
func (c *crowd) expect(more int) <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.gathered, c.expected = make(chan struct{}), min(len(c.queue)+more, largestBatch)
	return c.gathered
}
