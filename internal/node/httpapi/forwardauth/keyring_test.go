package forwardauth

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4"
)

// followed is a keyring on the test's own clock. Its issuer answers with the id of one key, "down" or "hung".
type followed struct {
	keyring
	t       *testing.T
	answer  atomic.Value
	fetches atomic.Int64
}

func follow(t *testing.T, answer string) *followed {
	f := &followed{t: t}
	f.answer.Store(answer)
	f.logger, f.source = silent, func(ctx context.Context) (keySet, error) {
		f.fetches.Add(1)
		switch answer, _ := f.answer.Load().(string); answer {
		case "down":
			return keySet{}, errors.New("down")
		case "hung":
			<-ctx.Done()
			return keySet{}, ctx.Err()
		default:
			return keySet{keys: []jose.JSONWebKey{{KeyID: answer}}}, nil
		}
	}
	go f.follow(t.Context())
	synctest.Wait()
	return f
}

func (f *followed) after(pause time.Duration, id string, want error, waits time.Duration) {
	f.t.Helper()
	time.Sleep(pause)
	synctest.Wait()
	began := time.Now()
	_, err := f.try(f.t.Context(), func(key jose.JSONWebKey) bool { return key.KeyID == id })
	if !errors.Is(err, want) || time.Since(began) != waits {
		f.t.Fatalf("%s gave %v after %v, want %v after %v", id, err, time.Since(began), want, waits)
	}
}

func TestKeysRotate(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		f := follow(t, "down")
		f.after(0, "first", errNoKeys, 0)
		f.answer.Store("first")
		f.after(fetchSpacing, "first", nil, 0)
		before := f.fetches.Load()
		for range 20 {
			f.after(0, "second", errSignature, 0)
		}
		if more := f.fetches.Load() - before; more > 0 {
			t.Errorf("bad tokens caused %d fetches", more)
		}
		f.answer.Store("second")
		f.after(time.Minute, "second", nil, 0)
		// The node is idle, and the very first token after the key was withdrawn is refused.
		f.answer.Store("third")
		f.after(keysFreshFor, "second", errSignature, 0)
		f.answer.Store("down")
		f.after(keysUsableFor-time.Second, "third", nil, 0)
		f.after(time.Second, "third", errNoKeys, 0)
	})
}

func TestAnIssuerThatHangsHoldsUpNoKnownKey(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		f := follow(t, "first")
		f.answer.Store("hung")
		f.after(time.Minute, "second", errNoKeys, fetchPatience)
		f.after(0, "second", errNoKeys, 0)
		for range 2 * keysFreshFor / time.Second {
			f.after(time.Second, "first", nil, 0)
		}
		f.answer.Store("second")
		f.after(fetchTimeout+retryAfter, "first", errSignature, 0)
	})
}

func TestAKeyThatCannotBeUsedIsReportedOnce(t *testing.T) {
	t.Parallel()
	good, _ := json.Marshal(new(newKey(t, "good")).Public())
	text := `{"keys":[{"kid":"torn","kty":"EC","crv":"P-256","x":"AA"},{"kid":"shared","kty":"oct","k":"c2VjcmV0"},7,
		{"kid":"cipher","kty":"future","use":"enc"},` + string(good) + `]}`
	var log bytes.Buffer
	k := keyring{logger: slog.New(slog.NewTextHandler(&log, nil)), source: func(context.Context) (keySet, error) { return parseKeys([]byte(text)) }}
	k.load(t.Context())
	k.load(t.Context())
	if keys := k.held.Load().keys; len(keys) != 1 || keys[0].KeyID != "good" {
		t.Errorf("kept %v", keys)
	}
	text = `{"keys":[]}`
	k.load(t.Context())
	for part, want := range map[string]int{"level=WARN": 4, "torn": 1, "shared": 1, "key 3": 1, "every token is refused": 1, "cipher": 0, "c2VjcmV0": 0} {
		if got := strings.Count(log.String(), part); got != want {
			t.Errorf("%q is %d times in %s", part, got, &log)
		}
	}
}
