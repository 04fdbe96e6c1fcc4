package projector

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// Outcome is what became of a message that was submitted.
type Outcome struct {
	Verdict engine.Verdict
	// Mark is the place of the message itself, even if it repeated an earlier one.
	Mark bus.Mark

	advice *[]events.Warning // a pointer keeps Outcome comparable
}

// Warnings are those on a message that was accepted and is no repeat.
func (o Outcome) Warnings() []events.Warning {
	if o.advice == nil {
		return nil
	}
	return slices.Clone(*o.advice)
}

// submission collects the outcome of every message with one body. It listens from before the append, since the
// message may be applied before its acknowledgement says which of them it was.
type submission struct {
	outcomes []Outcome
	settled  chan struct{}
}

// Submit appends a message and waits for its verdict. A failure is an *events.Error: after unavailable the
// message may or may not be in the log, unless the text begins with that of bus.ErrFull.
func (p *Projector) Submit(ctx context.Context, body []byte) (Outcome, error) {
	return p.submit(ctx, nil, body)
}

// SubmitAfter is Submit if the log ends at that revision, and otherwise returns bus.ErrMoved.
func (p *Projector) SubmitAfter(ctx context.Context, revision uint64, body []byte) (Outcome, error) {
	return p.submit(ctx, &revision, body)
}

func (p *Projector) submit(ctx context.Context, expected *uint64, body []byte) (Outcome, error) {
	before, err := p.Fresh(time.Now())
	if err != nil {
		return Outcome{}, err
	}
	s := &submission{settled: make(chan struct{}, 1)}
	defer p.listen(string(body), s)()

	revision, err := p.append(ctx, before, expected, body)
	switch {
	case errors.Is(err, bus.ErrMoved):
		return Outcome{}, err
	case errors.Is(err, bus.ErrFull):
		return Outcome{}, events.Errorf(events.Unavailable, "%v", err)
	case errors.Is(err, bus.ErrTooLarge):
		return Outcome{}, events.Errorf(events.TooLarge, "the mutation has %d bytes, which is more than NATS takes", len(body))
	case err != nil:
		return Outcome{}, events.Errorf(events.Unavailable, "the mutation may or may not be stored, so retry it with the same id: %v", err)
	case revision <= before.Position.Revision:
		p.proveSoon()
	}
	for {
		if outcome, ok := p.outcomeAt(s, revision); ok {
			return outcome, nil
		}
		select {
		case <-s.settled:
		case <-ctx.Done():
			return Outcome{}, events.Errorf(events.Unavailable,
				"the mutation is stored at revision %d but was not applied in time, so retry it with the same id", revision)
		}
	}
}

func (p *Projector) listen(body string, s *submission) (stop func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.submissions[body] = append(p.submissions[body], s)
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if rest := slices.DeleteFunc(p.submissions[body], func(other *submission) bool { return other == s }); len(rest) > 0 {
			p.submissions[body] = rest
		} else {
			delete(p.submissions, body)
		}
	}
}

// awaited reports whether somebody here waits for a message, and so has a use for its warnings.
func (p *Projector) awaited(body []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.submissions[string(body)]) > 0
}

func (p *Projector) outcomeAt(s *submission, revision uint64) (Outcome, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, outcome := range s.outcomes {
		if outcome.Mark.Revision == revision {
			return outcome, true
		}
	}
	return Outcome{}, false
}

// settle needs the lock, and the view to include the message already.
func (p *Projector) settle(applied *Applied) {
	for _, s := range p.submissions[string(applied.Body)] {
		outcome := Outcome{Verdict: applied.Verdict, Mark: markOf(applied.Log, applied.After)}
		if len(applied.warnings) > 0 {
			outcome.advice = new(applied.warnings)
		}
		s.outcomes = append(s.outcomes, outcome)
		select {
		case s.settled <- struct{}{}:
		default:
		}
	}
}

// forgetOutcomes needs the lock.
func (p *Projector) forgetOutcomes() {
	for _, listeners := range p.submissions {
		for _, s := range listeners {
			s.outcomes = nil
		}
	}
}
