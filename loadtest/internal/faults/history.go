package faults

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/authz-node/authz/events"
)

// documents is how many objects the writers fight over. Each has one reader at a time: a write grants READ to a
// user that no other write names, and so revokes the grant before it, for good.
const documents = 8

// grant numbers a write, from 1, and names both its mutation and its user.
type grant int

func (g grant) String() string { return fmt.Sprint("g", int(g)) }

func objectOf(document int) events.Object { return events.Object(fmt.Sprint("doc:", document)) }

// span is from just before a request was first sent to just after its reply came, since the run began.
type span struct{ called, returned time.Duration }

// write is an acknowledged mutation. Its span covers all its retries.
type write struct {
	span
	document int
	grant    grant
	waitAll  bool
	revision uint64
}

// question asks whether a grant's user may read a document.
type question struct {
	document    int
	grant       grant
	minRevision uint64
	full        bool
}

// answer is a question that was decided.
type answer struct {
	span
	question
	// from is "node", or the mode of the Go client that was asked.
	from     string
	allowed  bool
	revision uint64
}

func (a answer) String() string {
	return fmt.Sprintf("%s said %t for %v on %s at revision %d, when asked at %v",
		a.from, a.allowed, a.grant, objectOf(a.document), a.revision, a.called.Round(time.Millisecond))
}

const fromNode = "node"

// digest is what a node said of its state.
type digest struct {
	node, log, sum string
	revision       uint64
}

// history is all that callers saw. It is also where askers learn what is worth asking.
type history struct {
	began time.Time

	mu      sync.Mutex
	granted grant
	writes  []write // in the order of their acknowledgements
	answers []answer
	digests []digest
	// retried counts attempts to write that got no verdict, and unanswered the questions that got no decision.
	retried, unanswered int
}

func (h *history) now() time.Duration { return time.Since(h.began) }

func (h *history) locked(do func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	do()
}

// recent gives the write to a document that is so many back from the last one up to a revision, or the oldest
// that there is. It needs the lock.
func (h *history) recent(document int, revision uint64, back int) (found write) {
	for _, w := range slices.Backward(h.writes) {
		if w.document == document && w.revision <= revision {
			if found, back = w, back-1; back < 0 {
				break
			}
		}
	}
	return found
}

// servedSince says what has yet to succeed, of all that began after a time.
func (h *history) servedSince(since time.Duration) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, waitAll := range []bool{false, true} {
		if !slices.ContainsFunc(h.writes, func(w write) bool { return w.called > since && w.waitAll == waitAll }) {
			return fmt.Errorf("no write was acknowledged (wait all: %t)", waitAll)
		}
	}
	sources := []string{fromNode}
	for _, mode := range copies {
		sources = append(sources, string(mode))
	}
	for _, from := range sources {
		if !slices.ContainsFunc(h.answers, func(a answer) bool { return a.called > since && a.from == from && a.full }) {
			return fmt.Errorf("no %s answered with full consistency", from)
		}
	}
	return nil
}
