// Package audit records decisions in a stream of their own, and reads them back.
//
// Whoever decides only leaves a note in a bounded queue. Finding the deciding entry, encoding and storing happen behind.
package audit

import (
	"cmp"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
)

// Level says which decisions are recorded.
type Level string

// The levels. Each includes the one before.
const (
	Entries Level = "entries" // those made by an entry that asks for it
	Denials Level = "denials"
	All     Level = "all"
)

// Config describes a Recorder. Only Log is required.
type Config struct {
	// Log is the namespace's log of mutations.
	Log   *bus.Log
	Node  string
	Level Level
	// Retention makes the recorder see to it that the stream exists. A replica leaves that to the nodes.
	Retention *bus.AuditRetention
	Logger    *slog.Logger
}

const (
	mostQueuedBytes = 32 << 20
	noteBytes       = 400 // beside its names
	mostTextBytes   = events.MaxExpression
)

// Recorder takes decisions and never makes its caller wait. It is safe for concurrent use. A nil one wants nothing.
type Recorder struct {
	config          Config
	stream          *bus.Log
	denials, grants bool

	queuedBytes     atomic.Int64
	stored, dropped atomic.Uint64
	waiting         atomic.Int64
	growth          growth
	wake            chan struct{}
	mu              sync.Mutex
	queue           []*note
	closed          bool
}

// New checks the configuration. Nothing is stored until Run is called.
func New(config Config) (*Recorder, error) {
	config.Level, config.Logger = cmp.Or(config.Level, Entries), cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	switch keep := *cmp.Or(config.Retention, new(bus.AuditRetention)); {
	case config.Level != Entries && config.Level != Denials && config.Level != All:
		return nil, fmt.Errorf("the audit level must be entries, denials or all, not %q", config.Level)
	case keep.MaxAge != 0 && keep.MaxAge < time.Second:
		return nil, fmt.Errorf("audit records must be kept for a second or more, not %v", keep.MaxAge)
	case keep.MaxBytes != 0 && keep.MaxBytes < bus.MaxMessageBytes:
		return nil, fmt.Errorf("the audit stream must have room for %d bytes or more, not %d", bus.MaxMessageBytes, keep.MaxBytes)
	}
	return &Recorder{
		config: config, stream: config.Log.Audit(), wake: make(chan struct{}, 1),
		denials: config.Level != Entries, grants: config.Level == All,
	}, nil
}

// Wants says whether a decision is to be recorded, given whether its entry asks for that.
func (r *Recorder) Wants(allowed, audited bool) bool {
	return r != nil && (audited || r.grants || (r.denials && !allowed))
}

// Level is the one in force, and empty for a nil Recorder.
func (r *Recorder) Level() Level {
	if r == nil {
		return ""
	}
	return r.config.Level
}

// Counts gives the totals so far. A record that is just being stored may count twice, but is never missed.
func (r *Recorder) Counts() protocol.AuditCounts {
	if r == nil {
		return protocol.AuditCounts{}
	}
	waiting := uint64(r.waiting.Load())
	return protocol.AuditCounts{Waiting: waiting, Stored: r.stored.Load(), Dropped: r.dropped.Load()}
}

// Occasion is what the decisions of one question have in common.
type Occasion struct {
	State *engine.State
	Log   string
	Now   time.Time
	Call  string
	// Request is what rules were asked about, if they were, and Host is that of an HTTP request.
	Request, Host string
	// Assumed says that State has ops which the question brought.
	Assumed bool
}

// note is a record that may still lack its reason and its deciding entry.
type note struct {
	protocol.AuditRecord
	state *engine.State // set until the decision has been explained
	bytes int
}

// Check records a decision on an object. It keeps nothing that belongs to the caller.
func (r *Recorder) Check(on Occasion, caller *engine.Caller, object events.Object, permission []events.Permission, allowed bool) {
	bytes := len(object)
	for _, p := range permission {
		bytes += 24 + len(p.Name)
	}
	n := r.begin(on, caller, bytes)
	if n == nil {
		return
	}
	n.state, n.Object, n.Allowed = on.State, events.Object(strings.Clone(string(object))), allowed
	for _, p := range permission {
		n.Permission = append(n.Permission, events.Permission{Name: strings.Clone(p.Name), Mask: p.Mask})
	}
	// That is cheaper than to copy the context, which its owner may change, or to keep a state for one question.
	if len(caller.Context) > 0 || on.Assumed {
		n.explain(caller.Context)
	}
	r.enqueue(n)
}

// Ruling records the outcome of a rule or an expression.
func (r *Recorder) Ruling(on Occasion, caller *engine.Caller, ruling *engine.Ruling) {
	if n := r.begin(on, caller, 0); n != nil {
		if n.Allowed, n.Reason = ruling.Allowed, ruling.Reason; ruling.Rule != nil {
			n.Rule = new(*ruling.Rule)
		}
		r.enqueue(n)
	}
}

// begin takes room in the queue, or else counts the record as dropped and gives nil.
func (r *Recorder) begin(on Occasion, caller *engine.Caller, bytes int) *note {
	request, host := on.Request[:min(len(on.Request), mostTextBytes)], on.Host[:min(len(on.Host), events.MaxName)]
	bytes += noteBytes + len(request) + len(host) + len(caller.User) + len(caller.AnonymousAs) + len(caller.IP) +
		bytesOf(caller.Roles) + bytesOf(caller.Groups)
	if r.queuedBytes.Add(int64(bytes)) > mostQueuedBytes {
		r.queuedBytes.Add(-int64(bytes))
		r.dropped.Add(1)
		return nil
	}
	return &note{bytes: bytes, AuditRecord: protocol.AuditRecord{
		Time: on.Now, Node: r.config.Node, Log: strings.Clone(on.Log), Revision: on.State.Revision(), Call: strings.Clone(on.Call),
		User: strings.Clone(caller.User), Authentication: engine.Authentication(strings.Clone(string(caller.Authentication))),
		IP: strings.Clone(caller.IP), At: caller.At, Roles: cloneEach(caller.Roles), Groups: cloneEach(caller.Groups), Assumed: on.Assumed,
		AnonymousAs: strings.Clone(caller.AnonymousAs), OnlyRoles: caller.OnlyRoles,
		Request: strings.Clone(request), Host: strings.Clone(host), Cut: len(request) < len(on.Request) || len(host) < len(on.Host),
	}}
}

func bytesOf(names []string) (bytes int) {
	for _, name := range names {
		bytes += 16 + len(name)
	}
	return bytes
}

func cloneEach(names []string) (clones []string) {
	for _, name := range names {
		clones = append(clones, strings.Clone(name))
	}
	return clones
}

func (r *Recorder) enqueue(n *note) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		r.dropped.Add(1)
		return
	}
	r.waiting.Add(1)
	if r.queue = append(r.queue, n); len(r.queue) == 1 {
		select {
		case r.wake <- struct{}{}:
		default:
		}
	}
}

// explain decides again, from the same state at the same time, to learn why.
func (n *note) explain(variables map[string]any) {
	if n.state == nil {
		return
	}
	decision, err := n.state.Check(&engine.Check{
		Caller: engine.Caller{
			User: n.User, AnonymousAs: n.AnonymousAs, Roles: n.Roles, OnlyRoles: n.OnlyRoles, Groups: n.Groups,
			Authentication: n.Authentication, IP: n.IP, Context: variables, At: n.At, Explain: true,
		},
		Object: n.Object, Permission: n.Permission,
	}, n.Time)
	if n.state, n.Reason = nil, engine.Failed; err == nil {
		n.Reason, n.Deciding = decision.Reason, decision.Explanation.Deciding
	}
}
