package bus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
)

// Endpoint is one call that a Server answers. Each function appends its reply's body to dst.
type Endpoint struct {
	Call string
	// Quick, if set, is tried first on small requests, on the goroutine that received them. It must not wait or
	// work for long; it returns false to pass the request to Slow.
	Quick func(dst, body []byte, now time.Time) (Reply, bool)
	// Slow runs on a goroutine of its own. Its ctx ends when the server gives up draining.
	Slow func(ctx context.Context, dst, body []byte) Reply
	// Shed answers a request that there is no room for.
	Shed func(dst, body []byte) Reply
	// Direct also serves the call under NodeCall, whether or not the server has joined the queue group.
	Direct bool
}

// ServerConfig describes one node's service of one namespace.
type ServerConfig struct {
	Namespace string
	Node      string
	// Version is shown in service discovery, which wants a semantic version.
	Version   string
	Endpoints []Endpoint
	// ReplyPrefixes are where callers' inboxes may be, besides under _INBOX and _R_ (imports across accounts).
	ReplyPrefixes []string
	// MaxInFlight bounds the slow calls of each endpoint. The default is 2,048.
	MaxInFlight int
}

// Server answers the calls of one namespace. It starts outside the queue group.
type Server struct {
	conn      *Conn
	config    ServerConfig
	endpoints []*endpoint
	// lanes has an endpoint for each subscription in the queue group.
	lanes   []*endpoint
	started time.Time
	ctx     context.Context
	abandon context.CancelFunc
	// busy counts open subscriptions and slow calls. Only a subscription starts a slow call, so it cannot rise from 0.
	busy sync.WaitGroup

	mu     sync.Mutex
	always []*nats.Subscription
	queued []*nats.Subscription
	closed bool
}

// Serve starts answering service discovery and the Direct endpoints.
func (c *Conn) Serve(config ServerConfig) (*Server, error) {
	if err := errors.Join(CheckNamespace(config.Namespace), CheckNodeName(config.Node)); err != nil {
		return nil, err
	}
	for _, prefix := range config.ReplyPrefixes {
		if root, _, _ := strings.Cut(prefix, "."); root == "" || root == "authz" || root[0] == '$' {
			return nil, fmt.Errorf("reply prefix %q would let callers steer replies into streams", prefix)
		}
	}
	s := &Server{conn: c, config: config, started: time.Now().UTC()}
	s.ctx, s.abandon = context.WithCancel(context.Background())
	for _, e := range config.Endpoints {
		served := &endpoint{Endpoint: e, server: s}
		s.endpoints, s.lanes = append(s.endpoints, served), append(s.lanes, slices.Repeat([]*endpoint{served}, served.lanes())...)
	}
	if err := s.subscribeAlways(); err != nil {
		s.drain(s.always)
		s.abandon()
		return nil, fmt.Errorf("serve namespace %s: %w", config.Namespace, err)
	}
	return s, nil
}

func (s *Server) subscribeAlways() error {
	handlers := s.discovery()
	for _, e := range s.endpoints {
		if e.Direct {
			handlers[Subject(s.config.Namespace, NodeCall(s.config.Node, e.Call))] = e.receiver()
			handlers[Subject(s.config.Namespace, NodeCall(EveryNode, e.Call))] = e.receiver()
		}
	}
	for subject, handler := range handlers {
		sub, err := s.subscribe(subject, "", handler)
		if err != nil {
			return err
		}
		s.always = append(s.always, sub)
	}
	return s.conn.nc.FlushTimeout(probeTimeout)
}

func (s *Server) subscribe(subject, queue string, handler nats.MsgHandler) (*nats.Subscription, error) {
	sub, err := s.conn.nc.QueueSubscribe(subject, queue, func(msg *nats.Msg) {
		// A consumer can be made to deliver a stored message here, but it keeps the subject it was stored under.
		if msg.Subject == subject && s.isInbox(msg.Reply) {
			handler(msg)
		}
	})
	if err != nil {
		return nil, err
	}
	s.busy.Add(1)
	done := sync.OnceFunc(s.busy.Done)
	sub.SetClosedHandler(func(string) { done() })
	if err := sub.SetPendingLimits(dropBacklog, dropBacklogBytes); err != nil {
		done()
		return nil, err
	}
	return sub, nil
}

// maxReplyBytes keeps a reply's protocol line far below the length at which the server closes the connection.
const maxReplyBytes = 1024

// isInbox is the guard against a caller who names the log, or any other subject, as the place for its reply.
func (s *Server) isInbox(reply string) bool {
	if len(reply) > maxReplyBytes {
		return false
	}
	if strings.HasPrefix(reply, "_INBOX") || strings.HasPrefix(reply, "_R_.") {
		return true
	}
	for _, prefix := range s.config.ReplyPrefixes {
		if rest, ok := strings.CutPrefix(reply, strings.TrimSuffix(prefix, ".")); ok && strings.HasPrefix(rest, ".") {
			return true
		}
	}
	return false
}

func (s *Server) respond(inbox string, reply Reply) error {
	if reply.Failure == "" {
		return s.conn.nc.Publish(inbox, reply.Body)
	}
	return s.conn.nc.PublishMsg(&nats.Msg{Subject: inbox, Data: reply.Body, Header: nats.Header{
		micro.ErrorHeader:     {reply.Failure},
		micro.ErrorCodeHeader: {strconv.Itoa(reply.Status)},
	}})
}

// Join enters the queue group, and returns once NATS knows. Joining twice changes nothing.
func (s *Server) Join() error {
	if err := s.subscribeQueued(); err != nil {
		return fmt.Errorf("join the queue group of %s: %w", s.config.Namespace, err)
	}
	return s.conn.nc.FlushTimeout(probeTimeout)
}

func (s *Server) subscribeQueued() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errors.New("the server is closed")
	}
	for _, e := range s.lanes[len(s.queued):] {
		sub, err := s.subscribe(Subject(s.config.Namespace, e.Call), queueGroup, e.receiver())
		if err != nil {
			return err
		}
		s.queued = append(s.queued, sub)
	}
	return nil
}

// Leave quits the queue group. Requests that were already on their way are still answered.
func (s *Server) Leave() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drain(s.queued)
	s.queued = nil
}

// Close stops taking requests and waits for those in hand. When ctx ends first, it abandons them.
func (s *Server) Close(ctx context.Context) error {
	defer s.abandon()
	s.mu.Lock()
	s.drain(s.queued)
	s.drain(s.always)
	s.queued, s.always, s.closed = nil, nil, true
	s.mu.Unlock()

	idle := make(chan struct{})
	go func() {
		s.busy.Wait()
		close(idle)
	}()
	select {
	case <-idle:
	case <-ctx.Done():
		return fmt.Errorf("calls to %s were still running: %w", s.config.Namespace, ctx.Err())
	}
	if !s.conn.nc.IsConnected() {
		return nil
	}
	return s.conn.nc.FlushTimeout(probeTimeout)
}

func (s *Server) drain(subs []*nats.Subscription) {
	for _, sub := range subs {
		// Draining waits for the server, and without one nothing is on its way.
		if !s.conn.nc.IsConnected() || sub.Drain() != nil {
			unsubscribe(sub)
		}
	}
}
