package driver

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

// These tests run on a simulated clock, so their times are exact on any machine.

func sleeper(durations func(request int) time.Duration) func() Call {
	return func() Call {
		request := 0
		return func(ctx context.Context) error {
			request++
			select {
			case <-time.After(durations(request)):
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
}

func TestAFixedRateChargesAStallToAllThatItHeldUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		outcome := Loop(t.Context(), Pace{Callers: 1, Rate: 100, Duration: 10 * time.Second}, sleeper(func(request int) time.Duration {
			if request == 100 {
				return 2 * time.Second
			}
			return time.Millisecond
		}))
		if outcome.Requests != 1000 || outcome.Err() != nil {
			t.Errorf("%d requests, %v", outcome.Requests, outcome.Err())
		}
		if outcome.Latency.P90 < 1e6 || outcome.Service.P99 > 1100 {
			t.Errorf("since due %+v, since sent %+v", outcome.Latency, outcome.Service)
		}
	})
}

func TestAClosedLoopKeepsEveryCallerBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		outcome := Loop(t.Context(), Pace{Callers: 4, Duration: time.Second}, sleeper(func(int) time.Duration { return 10 * time.Millisecond }))
		if outcome.Rate() != 400 {
			t.Errorf("rate %v, want 400", outcome.Rate())
		}
	})
}

func TestARunEndsThoughNothingAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		outcome := Loop(t.Context(), Pace{Callers: 2, Rate: 100, Duration: time.Second}, sleeper(func(int) time.Duration { return time.Hour }))
		if outcome.Failed != 2 || outcome.Unsent != 98 || outcome.Seconds != (time.Second+grace).Seconds() || outcome.Err() == nil {
			t.Errorf("%+v", outcome)
		}
	})
}

func TestFailuresDoNotCountTowardsTheRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		outcome := Loop(t.Context(), Pace{Callers: 1, Rate: 10, Duration: time.Second}, func() Call {
			return func(context.Context) error { return errors.New("refused") }
		})
		if outcome.Rate() != 0 || outcome.FirstFailure != "refused" {
			t.Errorf("%+v", outcome)
		}
	})
}
