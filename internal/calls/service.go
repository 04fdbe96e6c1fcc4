package calls

import (
	"cmp"
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/projector"
)

// DefaultMaxWait is how long a question waits for its revision.
const DefaultMaxWait = 3 * time.Second

// Config describes a Service. Only Projector is required.
type Config struct {
	Projector *projector.Projector
	// Leases is nil in a replica, which serves questions only.
	Leases *bus.Leases
	// Past gives the state at a revision before the view's. Without it, at_revision finds no history.
	Past func(ctx context.Context, view *projector.View, revision uint64) (*engine.State, error)
	// Now is the time that conditions are judged at, by default the real one. Freshness always goes by the real one.
	Now func() time.Time
	// MaxWait bounds the wait for min_revision and for consistency.
	MaxWait time.Duration
	// MaxReply is the largest reply in bytes, at most and by default the limit of a message.
	MaxReply int
	Version  string
	Logger   *slog.Logger
}

// Service answers the calls of one namespace. It is safe for concurrent use. Its failures all pass events.AsError.
type Service struct {
	config Config
	heavy  gate
	meter  *meter
	hold   atomic.Pointer[events.Error]
}

// New makes the service of the projector's namespace.
func New(config Config) *Service {
	config.MaxWait = cmp.Or(config.MaxWait, DefaultMaxWait)
	config.MaxReply = min(cmp.Or(config.MaxReply, events.MaxMessage), events.MaxMessage)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	return &Service{config: config, heavy: newGate(), meter: newMeter(config)}
}

// Namespace is the namespace served.
func (s *Service) Namespace() string { return s.config.Projector.Log().Namespace() }

// Projector is the copy that the service answers from.
func (s *Service) Projector() *projector.Projector { return s.config.Projector }

// Hold makes the service stale, for that reason, until the returned function is called.
func (s *Service) Hold(reason string) (release func()) {
	s.hold.Store(events.Errorf(events.Stale, "%s is not ready: %s", s.config.Projector.Name(), reason))
	return func() { s.hold.Store(nil) }
}

// Ready is nil if the service answers now, and otherwise says why not.
func (s *Service) Ready() error {
	_, err := s.fresh(time.Now())
	return err
}

func (s *Service) fresh(now time.Time) (*projector.View, error) {
	// The hold comes first, so that a view from before its release is never served.
	held := s.hold.Load()
	view, err := s.config.Projector.Fresh(now)
	if err == nil && held != nil {
		return nil, held
	}
	return view, err
}
