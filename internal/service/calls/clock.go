package calls

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/history"
	"github.com/authz-node/authz/internal/service/protocol"
)

const (
	// clockReadingLife spares most mutations the question to the server.
	clockReadingLife   = time.Second
	clockWatchInterval = 5 * time.Second
)

// serverClock is the last reading of the clock that stamps the log.
type serverClock struct {
	mu   sync.Mutex
	read time.Time
	// shown keeps running by the monotonic clock, so a step of this node's own clock shows at once.
	shown time.Time
}

// clockSkew is how far the clock that will stamp the next message is ahead of this node's.
func (s *Service) clockSkew(ctx context.Context) (time.Duration, error) {
	c := &s.serverClock
	c.mu.Lock()
	defer c.mu.Unlock()
	skew := func() time.Duration { return c.shown.Add(time.Since(c.read)).Sub(time.Now().Round(0)) }
	if time.Since(c.read) > clockReadingLife || skew().Abs() > history.ClockTolerance {
		shown, err := s.config.Projector.Log().Clock(ctx)
		if err != nil {
			return 0, err
		}
		c.read, c.shown = time.Now(), shown
	}
	return skew(), nil
}

func skewFault(skew time.Duration) string {
	if skew.Abs() <= history.ClockTolerance {
		return ""
	}
	now := time.Now().UTC()
	return fmt.Sprintf("the NATS server's clock shows %s, and this node's %s: correct the one that is wrong",
		now.Add(skew).Format(time.RFC3339), now.Format(time.RFC3339))
}

// LogTimeFault says what to do if log time is in the future, and is empty otherwise.
func (s *Service) LogTimeFault() string {
	state := s.config.Projector.Latest().State
	if time.Until(state.LogTime()) <= history.ClockTolerance {
		return ""
	}
	remedy := "`authz-node reset-time --namespace " + s.Namespace() + "`"
	if state.Format() < events.Format2 {
		remedy = "`authz-node upgrade --namespace " + s.Namespace() + "` and " + remedy
	}
	return fmt.Sprintf("log time is %s, which is in the future by this node's clock: make sure that the clocks are right, and then run %s",
		state.LogTime().Format(time.RFC3339), remedy)
}

// clockFault is for reports, which do without the server's clock if it cannot be read soon.
func (s *Service) clockFault(ctx context.Context) string {
	if s.config.Leases != nil && s.Ready() == nil {
		ctx, cancel := context.WithTimeout(ctx, clockReadingLife)
		defer cancel()
		if skew, err := s.clockSkew(ctx); err == nil && skewFault(skew) != "" {
			return skewFault(skew)
		}
	}
	return s.LogTimeFault()
}

// admitTime keeps out what the log would judge at a wrong time. Its code is not one that clients retry, so that an outbox
// goes on to the mutations behind it.
func (s *Service) admitTime(ctx context.Context, m *events.Mutation) error {
	resets := len(m.Ops) == 1 && m.Ops[0].Kind == events.TimeReset
	if m.Actor == nil && !resets {
		return nil
	}
	skew, err := s.clockSkew(ctx)
	if err != nil {
		return err
	}
	fault := skewFault(skew)
	switch {
	case fault != "" && resets:
		return events.Errorf(events.Conflict, "log time would be reset by a clock that may be wrong, so nothing was stored: %s", fault)
	case fault == "" && m.Actor != nil:
		fault = s.LogTimeFault()
	}
	if fault != "" {
		return events.Errorf(events.Conflict, "an actor's rights are judged at log time, which cannot be trusted, so nothing was stored: %s", fault)
	}
	return nil
}

// WatchLogTime logs each time that log time is found to be in the future, until ctx ends.
func (s *Service) WatchLogTime(ctx context.Context) error {
	for faulty := false; ; {
		fault := s.LogTimeFault()
		if fault != "" && !faulty {
			s.config.Logger.Error("mutations with an actor are refused", "reason", fault)
		}
		faulty = fault != ""
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(clockWatchInterval):
		}
	}
}

// refuseWrongTime fails if a request would be judged at a past log time that is known to be wrong.
func (at *Moment) refuseWrongTime(request any) error {
	if at.wrongTime == nil {
		return nil
	}
	var caller *engine.Caller
	switch r := request.(type) {
	case *protocol.ReadRequest, *protocol.ReadACLsRequest, *protocol.ListChildrenRequest, *protocol.ListNamesRequest, *protocol.ExportRequest:
		return nil
	case *protocol.PlanOffboardRequest:
		return nil
	case *protocol.BatchRequest:
		if !slices.ContainsFunc(r.Checks, func(item protocol.BatchItem) bool { return item.At.IsZero() }) {
			return nil
		}
	case *protocol.CheckRequest:
		caller = &r.Caller
	case *protocol.FilterRequest:
		caller = &r.Caller
	case *protocol.EvaluateRequest:
		caller = &r.Caller
	case *protocol.WebRequest:
		caller = &r.Caller
	case *protocol.MethodRequest:
		caller = &r.Caller
	case *protocol.ListObjectsRequest:
		caller = &r.Caller
	case *protocol.ListSubjectsRequest:
		caller = &r.Caller
	case *protocol.ListPermissionsRequest:
		caller = &r.Caller
	}
	if caller != nil && !caller.At.IsZero() {
		return nil
	}
	return at.wrongTime
}
