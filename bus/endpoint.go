package bus

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

// Bounds on what one endpoint holds in memory. Each has its own, so a flood of one call leaves room for the others.
const (
	defaultMaxInFlight = 2048
	maxInFlightBytes   = 16 << 20
	// maxQuickBytes keeps a large request from holding up the small ones behind it.
	maxQuickBytes = 2 << 10

	// With this many requests received and not yet looked at, in all lanes together, they are shed unread.
	shedBacklog = 32 << 10
	// backlogSampling is how often the backlog is measured, since that takes a lock.
	backlogSampling = 64
	// Past these in one lane the client library drops requests, and their callers time out.
	dropBacklog      = 4 * shedBacklog
	dropBacklogBytes = 64 << 20

	maxPooledReply = 64 << 10
)

var replyBuffers = sync.Pool{New: func() any { return new([]byte) }}

// endpoint is an Endpoint in service.
type endpoint struct {
	Endpoint
	server *Server

	inFlight      atomic.Int64
	inFlightBytes atomic.Int64

	requests atomic.Int64
	failures atomic.Int64
	elapsed  atomic.Int64
}

// lanes is how many subscriptions it gets. Each has one goroutine, which does all the work of a quick call.
func (e *endpoint) lanes() int {
	const most = 64 // one connection feeds no more
	if e.Quick == nil {
		return 1
	}
	return min(runtime.GOMAXPROCS(0), most)
}

// receiver makes the handler of one subscription, whose goroutine alone uses the variables here.
func (e *endpoint) receiver() nats.MsgHandler {
	var (
		buffer   []byte
		received uint
		shedding bool
		patience = shedBacklog / e.lanes()
	)
	return func(msg *nats.Msg) {
		now := time.Now()
		if received++; received%backlogSampling == 0 {
			waiting, _, _ := msg.Sub.Pending()
			shedding = waiting > patience
		}
		if !shedding {
			if e.Quick != nil && len(msg.Data) <= maxQuickBytes {
				if reply, ok := e.Quick(buffer[:0], msg.Data, now); ok {
					buffer = e.finish(msg, reply, now)
					return
				}
			}
			if e.admit(len(msg.Data)) {
				e.server.busy.Go(func() { e.runSlow(msg, now) })
				return
			}
		}
		buffer = e.finish(msg, e.Shed(buffer[:0], msg.Data), now)
	}
}

func (e *endpoint) admit(size int) bool {
	calls, bytes := e.inFlight.Add(1), e.inFlightBytes.Add(int64(size))
	if calls > int64(cmp.Or(e.server.config.MaxInFlight, defaultMaxInFlight)) || bytes > maxInFlightBytes {
		e.release(size)
		return false
	}
	return true
}

func (e *endpoint) release(size int) {
	e.inFlight.Add(-1)
	e.inFlightBytes.Add(-int64(size))
}

func (e *endpoint) runSlow(msg *nats.Msg, began time.Time) {
	buffer, _ := replyBuffers.Get().(*[]byte)
	reply := e.Slow(e.server.ctx, (*buffer)[:0], msg.Data)
	// Before the reply, so that a caller who waits for each answer never finds its own last call in the way.
	e.release(len(msg.Data))
	*buffer = e.finish(msg, reply, began)
	replyBuffers.Put(buffer)
}

// finish sends a reply and returns its buffer if that is worth keeping.
func (e *endpoint) finish(msg *nats.Msg, reply Reply, began time.Time) []byte {
	e.requests.Add(1)
	if reply.Failure != "" {
		e.failures.Add(1)
	}
	if err := e.server.respond(msg.Reply, reply); err != nil {
		e.server.conn.logger.Debug("a reply was not sent", "call", e.Call, "error", err)
	}
	e.elapsed.Add(int64(time.Since(began)))
	if cap(reply.Body) > maxPooledReply {
		return nil
	}
	return reply.Body
}
