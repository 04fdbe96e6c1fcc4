package node

import (
	"io"
	"net/http"
)

// HandleHealth adds the probes: /healthz holds while the process works, /readyz while every namespace answers.
func (n *Node) HandleHealth(mux *http.ServeMux) {
	mux.Handle("GET /healthz", probe(n.Err))
	mux.Handle("GET /readyz", probe(n.Ready))
}

func probe(trouble func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		if err := trouble(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n") // a prober that has gone needs no answer
	}
}
