package client

import "time"

// WithClock has time conditions judged by another clock.
func (c Config) WithClock(now func() time.Time) Config {
	c.now = now
	return c
}
