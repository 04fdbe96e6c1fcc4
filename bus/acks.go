package bus

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// ackTimeout bounds a publish whose context has no deadline.
	ackTimeout = 5 * time.Second
	// crowdedFor is how long a stream counts as having a namesake after the last sign of one.
	crowdedFor = 5 * time.Second
	// mostAcks is how many answers to one publish may wait to be read.
	mostAcks = 16
)

// acks collects every answer to a publish. The library takes the first, but a leaf node passes a publish on, so a
// stream of the same name in another JetStream stores it too, and may answer sooner.
type acks struct {
	nc     *nats.Conn
	closed chan struct{}
	close  func()

	mu      sync.Mutex
	inbox   *nats.Subscription
	waiting map[string]chan *nats.Msg
	// crowded has, by stream, the last sign of a namesake.
	crowded map[string]time.Time
}

func newAcks(nc *nats.Conn) *acks {
	a := &acks{nc: nc, closed: make(chan struct{}), waiting: map[string]chan *nats.Msg{}, crowded: map[string]time.Time{}}
	a.close = sync.OnceFunc(func() {
		close(a.closed)
		a.mu.Lock()
		defer a.mu.Unlock()
		if a.inbox != nil {
			unsubscribe(a.inbox)
		}
	})
	return a
}

// send publishes a message, and gives the answers to it until done is called.
func (a *acks) send(msg *nats.Msg) (answers chan *nats.Msg, done func(), err error) {
	answers = make(chan *nats.Msg, mostAcks)
	reply, err := a.expect(answers)
	if err != nil {
		return nil, nil, err
	}
	done = func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.waiting, reply)
	}
	if err := a.nc.PublishMsg(&nats.Msg{Subject: msg.Subject, Reply: reply, Header: msg.Header, Data: msg.Data}); err != nil {
		done()
		return nil, nil, err
	}
	return answers, done, nil
}

func (a *acks) expect(answers chan *nats.Msg) (reply string, err error) {
	token := rand.Text()
	a.mu.Lock()
	defer a.mu.Unlock()
	select {
	case <-a.closed:
		return "", nats.ErrConnectionClosed
	default:
	}
	if a.inbox == nil {
		if a.inbox, err = a.nc.Subscribe(a.nc.NewInbox()+".*", a.receive); err != nil {
			return "", err
		}
	}
	reply = strings.TrimSuffix(a.inbox.Subject, "*") + token
	a.waiting[reply] = answers
	return reply, nil
}

func (a *acks) receive(msg *nats.Msg) {
	a.mu.Lock()
	defer a.mu.Unlock()
	select {
	case a.waiting[msg.Subject] <- msg:
	default:
	}
}

func (a *acks) noteNamesake(stream string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.crowded[stream] = time.Now()
}

func (a *acks) hasNamesake(stream string) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return time.Since(a.crowded[stream]) < crowdedFor
}

// ack is a stream's answer. Only one without an Error says which domain it is from.
type ack struct {
	jetstream.PubAck
	Count int                 `json:"count"` // of the messages in a batch
	Error *jetstream.APIError `json:"error"`
}

// next waits for an answer from a stream of that name.
func (a *acks) next(ctx context.Context, answers <-chan *nats.Msg, stream string) (ack, error) {
	for {
		select {
		case <-ctx.Done():
			return ack{}, ctx.Err()
		case <-a.closed:
			return ack{}, nats.ErrConnectionClosed
		case msg := <-answers:
			if nobodyListens(msg) {
				return ack{}, jetstream.ErrNoStreamResponse
			}
			var answer ack
			if json.Unmarshal(msg.Data, &answer) == nil && (answer.Stream == stream || answer.Stream == "" && answer.Error != nil) {
				return answer, nil
			}
		}
	}
}

func nobodyListens(msg *nats.Msg) bool {
	return len(msg.Data) == 0 && msg.Header.Get("Status") == "503"
}

// store publishes to one of the namespace's streams, and believes only that stream's own acknowledgement.
func (l *Log) store(ctx context.Context, stream string, msg *nats.Msg) (*ack, error) {
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, ackTimeout)
		defer cancel()
	}
	for retries := 0; ; retries++ {
		stored, err := l.storeOnce(ctx, stream, msg)
		// For a moment, nobody listens while the leader changes.
		if !errors.Is(err, jetstream.ErrNoStreamResponse) || retries == jetstream.DefaultPubRetryAttempts {
			return stored, err
		}
		sleep(ctx, jetstream.DefaultPubRetryWait)
	}
}

func (l *Log) storeOnce(ctx context.Context, stream string, msg *nats.Msg) (*ack, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	a := l.conn.acks
	answers, done, err := a.send(msg)
	if err != nil {
		return nil, err
	}
	defer done()
	var refusal *jetstream.APIError
	var foreign string
	for heard := 1; ; heard++ {
		answer, err := a.next(ctx, answers, stream)
		if err != nil && foreign != "" {
			return nil, fmt.Errorf("only a second log, in %s, acknowledged it: %w", foreign, err)
		} else if err != nil {
			return nil, err
		}
		if answer.Error == nil {
			if own, err := l.isOwnDomain(ctx, answer.Domain); err != nil {
				return nil, fmt.Errorf("find out who acknowledged it: %w", err)
			} else if own {
				return &answer, nil
			}
			foreign = describeDomain(answer.Domain)
			a.noteNamesake(stream)
		}
		// A refusal could be the namesake's, until both have answered.
		if refusal = cmp.Or(refusal, answer.Error); refusal != nil && (heard > 1 || !a.hasNamesake(stream)) {
			return nil, fmt.Errorf("nats: %w", refusal)
		}
	}
}

func sleep(ctx context.Context, pause time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
}
