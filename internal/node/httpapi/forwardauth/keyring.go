package forwardauth

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
)

const (
	// keysFreshFor bounds how long a key that the issuer has withdrawn is still accepted.
	keysFreshFor = 5 * time.Minute
	// keysUsableFor is that bound while the issuer cannot be reached.
	keysUsableFor = time.Hour
	retryAfter    = 30 * time.Second
	// fetchSpacing keeps a stream of bad tokens from becoming a stream of requests to the issuer.
	fetchSpacing = 5 * time.Second
	fetchTimeout = 10 * time.Second
	// fetchPatience is how long after a fetch began a token without a known key still waits for it.
	fetchPatience = 1500 * time.Millisecond
)

var (
	errNoKeys    = errors.New("the issuer's keys could not be fetched")
	errSignature = errors.New("none of the issuer's keys signed it")
)

// keyring follows an issuer's keys as they rotate. The OIDC library's own never forgets a key while tokens verify, and
// fetches anew for every one that does not.
type keyring struct {
	source keySource
	logger *slog.Logger
	held   atomic.Pointer[heldKeys]

	mu      sync.Mutex
	running *fetch
	// asked is when the last fetch that a token caused ended.
	asked time.Time
}

type heldKeys struct {
	keySet
	at time.Time
}

type fetch struct {
	began time.Time
	done  chan struct{}
}

// follow keeps the keys fresh, so that no request with a known key ever waits for the issuer.
func (k *keyring) follow(ctx context.Context) {
	for {
		before, pause := k.held.Load(), keysFreshFor
		select {
		case <-k.renew(ctx, false).done:
		case <-ctx.Done():
			return
		}
		if k.held.Load() == before {
			pause = retryAfter
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

// usable gives nil if there are no keys, or they are too old.
func (k *keyring) usable() *heldKeys {
	if held := k.held.Load(); held != nil && time.Since(held.at) < keysUsableFor {
		return held
	}
	return nil
}

// try gives the keys among which one verifies, and has them fetched again if none does.
func (k *keyring) try(ctx context.Context, verifies func(jose.JSONWebKey) bool) (*heldKeys, error) {
	known := k.usable()
	if known != nil && slices.ContainsFunc(known.keys, verifies) {
		return known, nil
	}
	// Others depend on this fetch, so it outlives a client that hangs up.
	if f := k.renew(context.WithoutCancel(ctx), true); f != nil {
		select {
		case <-f.done:
		case <-time.After(fetchPatience - time.Since(f.began)):
			return nil, errNoKeys
		}
	}
	switch latest := k.usable(); {
	case latest == nil:
		return nil, errNoKeys
	case latest != known && slices.ContainsFunc(latest.keys, verifies):
		return latest, nil
	}
	return nil, errSignature
}

// renew gives the fetch under way, and starts one if need be. For a token it gives nil if that would be too soon.
func (k *keyring) renew(ctx context.Context, forToken bool) *fetch {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.running != nil || forToken && time.Since(k.asked) < fetchSpacing {
		return k.running
	}
	f := &fetch{began: time.Now(), done: make(chan struct{})}
	k.running = f
	go func() {
		defer close(f.done)
		k.load(ctx)
		k.mu.Lock()
		defer k.mu.Unlock()
		if k.running = nil; forToken {
			k.asked = time.Now()
		}
	}()
	return f
}

func (k *keyring) load(ctx context.Context) {
	limited, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	set, err := k.source(limited)
	if err != nil {
		if ctx.Err() == nil {
			k.logger.Warn("could not fetch the JWT issuer's keys", "reason", err)
		}
		return
	}
	before := k.held.Swap(&heldKeys{keySet: set, at: time.Now()})
	for _, fault := range set.faults {
		if before == nil || !slices.Contains(before.faults, fault) {
			k.logger.Warn("the JWT issuer's keys are not all usable", "reason", fault)
		}
	}
}
