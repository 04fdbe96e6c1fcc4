package bus

import (
	"encoding/json"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// Mark is how far a copy has come.
type Mark struct {
	Log      string `json:"log"`
	Revision uint64 `json:"revision"`
	// LogTime, in Unix nanoseconds, exposes a copy that is at a higher revision of a history since rewound.
	LogTime int64 `json:"log_time,string"`
}

// Covers reports whether a copy at m has applied the message at other.
func (m Mark) Covers(other Mark) bool {
	return m.Log == other.Log && m.Revision >= other.Revision && m.LogTime >= other.LogTime
}

// Standing is what a holder says of itself. By giving its Mark, it promises never to answer from before it.
type Standing struct {
	Holder
	Mark
	Ready bool `json:"ready"`
	// Reason says why it is not ready.
	Reason string `json:"reason,omitempty"`
}

// askLifetime is how long a holder goes on reporting progress after being asked. Askers repeat themselves.
const askLifetime = time.Second

// Reporter tells nodes that wait for every holder how far one holder has come.
type Reporter struct {
	log      *Log
	standing func() Standing
	sub      *nats.Subscription

	mu       sync.Mutex
	wanted   uint64
	wantedAt time.Time
}

// Report answers for a holder until Close. standing must describe what the holder answers from at that moment.
func (l *Log) Report(standing func() Standing) (*Reporter, error) {
	r := &Reporter{log: l, standing: standing}
	var err error
	if r.sub, err = l.conn.nc.Subscribe(leaseSubject(l.namespace, "ask"), r.asked); err != nil {
		return nil, fmt.Errorf("listen for questions about the lease: %w", err)
	}
	return r, nil
}

func (r *Reporter) asked(msg *nats.Msg) {
	revision, err := strconv.ParseUint(string(msg.Data), 10, 64)
	if err != nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if standing := r.standing(); standing.Revision >= revision {
		r.publish(standing)
		return
	}
	if time.Since(r.wantedAt) > askLifetime {
		r.wanted = 0
	}
	r.wanted, r.wantedAt = max(r.wanted, revision), time.Now()
}

// Advanced must be called each time that the holder's Mark has moved. It is cheap when nobody waits.
func (r *Reporter) Advanced() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.wanted == 0 {
		return
	}
	standing := r.standing()
	r.publish(standing)
	if standing.Revision >= r.wanted || time.Since(r.wantedAt) > askLifetime {
		r.wanted = 0
	}
}

// publish may fail unnoticed: the asker asks again, and at worst waits out the lease.
func (r *Reporter) publish(standing Standing) {
	body, _ := json.Marshal(standing) // only numbers and strings
	_ = r.log.conn.nc.Publish(standingSubject(r.log.namespace, standing.Replica), body)
}

// standingSubject differs by kind, so that permissions can keep a replica from speaking for a node.
func standingSubject(namespace string, replica bool) string {
	if replica {
		return leaseSubject(namespace, "standing.replica")
	}
	return leaseSubject(namespace, "standing.node")
}

// Close stops answering.
func (r *Reporter) Close() { unsubscribe(r.sub) }
