package cache

import (
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/authz-node/authz/bus"
)

const (
	fewestMarks = 1 << 16
	mostMarks   = 1 << 22
	// recentMessages is how far an answer may lag behind the feed and still be kept.
	recentMessages = 1024
)

// changes is what one unbroken pass over the log has seen. One goroutine notes, and any may ask.
type changes struct {
	start uint64
	// marks hold the latest revision that touched each dependency, in two places that it shares with others. Sharing
	// bounds the memory, and can only outdate a decision too early: when both places were marked for others.
	marks []atomic.Uint64
	// stamps are those of the latest messages, by revision.
	stamps [recentMessages]atomic.Int64
}

func newChanges(decisions int, start bus.Position) *changes {
	size := 1 << bits.Len(uint(min(max(decisions, fewestMarks/2), mostMarks/2)*2-1))
	c := &changes{start: start.Revision, marks: make([]atomic.Uint64, size)}
	c.stamps[start.Revision%recentMessages].Store(start.Stamp)
	return c
}

func (c *changes) marksOf(d dependency) (first, second *atomic.Uint64) {
	mask := dependency(len(c.marks) - 1)
	return &c.marks[d&mask], &c.marks[d>>32&mask]
}

func (c *changes) note(message bus.Entry) {
	c.stamps[message.Revision%recentMessages].Store(message.Stamp.UnixNano())
	for _, d := range touchedBy(message.Body) {
		first, second := c.marksOf(d)
		first.Store(message.Revision)
		second.Store(message.Revision)
	}
}

// since reports whether any of the dependencies may have been touched after a revision.
func (c *changes) since(revision uint64, dependencies []dependency) bool {
	for _, d := range dependencies {
		if first, second := c.marksOf(d); first.Load() > revision && second.Load() > revision {
			return true
		}
	}
	return false
}

// passedThrough reports whether a state, at a revision that the pass has reached, is one that it saw. A node that has
// not yet noticed a rewound log has the same revisions, but an earlier log time.
func (c *changes) passedThrough(revision uint64, logTime time.Time) bool {
	stamp := c.stamps[revision%recentMessages].Load()
	return revision >= c.start && (stamp == 0 || !logTime.Before(time.Unix(0, stamp)))
}
