package ratios

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/node/httpapi"
	"github.com/authz-node/authz/internal/node/httpapi/forwardauth"
	"github.com/authz-node/authz/loadtest/internal/deployment"
	"github.com/authz-node/authz/loadtest/internal/driver"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

const (
	tokenIssuer = "https://issuer.example"
	tokenCount  = 100
	// One token in this many lacks the role, and is refused.
	refusedEvery = 50
)

// asked is a request, with the status and the user that it must get.
type asked struct {
	header http.Header
	status int
	user   string
}

func measureForwardAuth(ctx context.Context, b *Bench) (err error) {
	dir, err := os.MkdirTemp("", "authz-loadtest-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	keys := filepath.Join(dir, "keys.json")
	requests, err := signRequests(keys)
	if err != nil {
		return err
	}
	d, err := deployment.Start(ctx, deployment.Config{Nodes: 1, Unsynced: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	rules := events.Op{Kind: events.RulesPut, Scope: events.WebScope, Rules: []events.Rule{{Path: "/orders/**", Access: "hasRole('CLERK')"}}}
	if _, err := d.Load(ctx, slices.Values([]events.Op{rules})); err != nil {
		return err
	}
	server, err := httpapi.Listen(httpapi.Config{Listen: "127.0.0.1:0", Open: true, ForwardAuth: forwardauth.Config{
		TrustedProxies: []string{"127.0.0.1"}, RolePrefix: "ROLE_",
		JWT: forwardauth.JWTConfig{Issuer: tokenIssuer, Audiences: []string{"shop"}, JWKS: keys, RolesClaims: []string{"roles"}},
	}})
	if err != nil {
		return err
	}
	ended := make(chan error, 1)
	go func() { ended <- server.Serve(d.Nodes[0]) }()
	transport := &http.Transport{MaxIdleConnsPerHost: Callers}
	defer func() {
		transport.CloseIdleConnections()
		err = errors.Join(err, server.Close(ctx), <-ended)
	}()
	health := func(label string, header http.Header) Side {
		return Calling(label, flatOut, getting(transport, server.URL()+"/healthz", []asked{{header, http.StatusOK, ""}}))
	}
	sides, err := b.Interleave(ctx, Calling("forward auth", flatOut, getting(transport, server.URL()+"/forward-auth", requests)),
		health("/healthz", http.Header{}), health("/healthz with the same headers", requests[0].header))
	if err == nil {
		b.Report(report.Ratio("Forward auth with an RS256 token seen before", sides[0].Rate(), sides[1].Rate(), report.AtLeast(0.8)),
			report.Ratio("The same, beside a request that is as large", sides[0].Rate(), sides[2].Rate(), nil))
	}
	return err
}

// signRequests writes the issuer's keys to a file.
func signRequests(path string) (requests []asked, _ error) {
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	key := jose.JSONWebKey{Key: private, KeyID: "first", Algorithm: string(jose.RS256)}
	published, marshalErr := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key.Public()}})
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: key}, nil)
	if err = errors.Join(err, marshalErr); err != nil {
		return nil, err
	}
	for n := range tokenCount {
		request, roles := asked{status: http.StatusOK, user: workload.UserName(n)}, []string{"USER", "CLERK"}
		if n%refusedEvery == 0 {
			request, roles = asked{status: http.StatusForbidden}, roles[:1]
		}
		claims := jwt.Claims{Issuer: tokenIssuer, Audience: jwt.Audience{"shop"}, Subject: workload.UserName(n), Expiry: jwt.NewNumericDate(time.Now().Add(rowTimeout))}
		token, err := jwt.Signed(signer).Claims(claims).Claims(map[string]any{"roles": roles, "scope": "openid profile"}).Serialize()
		if err != nil {
			return nil, err
		}
		request.header = http.Header{
			"Authorization": {"Bearer " + token}, "X-Forwarded-Method": {"GET"}, "X-Forwarded-Uri": {fmt.Sprint("/orders/", n)}, "X-Forwarded-For": {"192.0.2.7"},
		}
		requests = append(requests, request)
	}
	return requests, os.WriteFile(path, published, 0o600)
}

func getting(transport *http.Transport, url string, requests []asked) func() driver.Call {
	var sent atomic.Int64
	call := func(ctx context.Context) error {
		want := &requests[int(sent.Add(1))%len(requests)]
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		if err != nil {
			return err
		}
		request.Header = want.header
		response, err := transport.RoundTrip(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if _, err := io.Copy(io.Discard, response.Body); err != nil {
			return err
		}
		if user := response.Header.Get("X-Authz-User"); response.StatusCode != want.status || user != want.user {
			return fmt.Errorf("wrong answer: got %d for %q, and want %d for %q", response.StatusCode, user, want.status, want.user)
		}
		return nil
	}
	return func() driver.Call { return call }
}
