package forwardauth

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/authz-node/authz/internal/testkit/oidctest"
)

// A verifier that has seen the token must answer as one that never has, at every turn of its life and of its key's.
func TestARememberedTokenIsJudgedAsANewOne(t *testing.T) {
	t.Parallel()
	for _, lenient := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			i := Issuer{&oidctest.Issuer{URL: "https://issuer.example", Key: newKey(t, "first")}}
			config := i.Config()
			config.ExpiredAsAnonymous = lenient
			v, published := mustVerifier(t, config), keySet{keys: []jose.JSONWebKey{i.Key.Public()}}
			var down error
			v.keys.source = func(context.Context) (keySet, error) { return published, down }
			expect := func(token string, want error, expired bool) {
				t.Helper()
				fresh := mustVerifier(t, config)
				fresh.keys = v.keys
				for _, judge := range []*verifier{v, v, fresh} {
					if id, err := judge.verify(t.Context(), token); !errors.Is(err, want) || id.expired != expired || (id.user == "ann") != (want == nil) {
						t.Fatalf("got %+v, %v; want %v", id, err, want)
					}
				}
			}
			short, long := i.sign(t, i.Key, Claims{"exp": time.Now().Add(time.Minute).Unix()}), i.sign(t, i.Key, nil)
			expect(long, nil, false)
			time.Sleep(time.Minute + clockSkew)
			expect(short, nil, false)
			if time.Sleep(time.Nanosecond); lenient {
				expect(short, nil, true)
			} else {
				expect(short, errExpired, false)
			}
			if remembered := v.seen.byDigest.EstimatedSize(); remembered != 2 {
				t.Errorf("%d tokens are remembered", remembered)
			}

			both := published
			published = keySet{}
			v.keys.load(t.Context())
			expect(long, errSignature, false)
			published = both
			v.keys.load(t.Context())
			expect(long, nil, false)
			down = errors.New("down")
			time.Sleep(keysUsableFor)
			expect(long, errNoKeys, false)
		})
	}
}
