package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/authz-node/authz/internal/node"
)

// httpSide is a node's HTTP server. Its zero value is one that is switched off.
type httpSide struct {
	url    string
	failed chan error
	server *http.Server
}

func startHTTP(ctx context.Context, address string, n *node.Node) (httpSide, error) {
	if address == "" {
		return httpSide{}, nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return httpSide{}, fmt.Errorf("--http: %w", err)
	}
	mux := http.NewServeMux()
	n.HandleHealth(mux)
	web := httpSide{
		url:    "http://" + listener.Addr().String(),
		failed: make(chan error, 1),
		server: &http.Server{Handler: mux, ReadTimeout: 10 * time.Second, WriteTimeout: 10 * time.Second},
	}
	go func() { web.failed <- web.server.Serve(listener) }()
	return web, nil
}

func (h httpSide) close() {
	if h.server != nil {
		_ = h.server.Close() // probes have nothing to finish
	}
}
