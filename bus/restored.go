package bus

import (
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A publisher cannot set a message's timestamp, so a restore puts the original one in a header. Any publisher can
// send that header, so it counts only up to the revision in the stream's metadata, which publishers cannot change.
const (
	stampHeader = "Authz-Stamp"
	throughKey  = "authz.restored_through"
	// stampKeyPrefix and a revision hold the stamp of a message that left no room for the header.
	stampKeyPrefix = "authz.stamp."
	// unfinishedKey is removed by the last step of a restore.
	unfinishedKey = "authz.restoring"
)

// restored is what a stream's metadata says of the messages that a restore wrote. It is nil if there are none.
type restored struct {
	through  uint64
	metadata map[string]string
}

func restoredOf(config *jetstream.StreamConfig) *restored {
	through, err := strconv.ParseUint(config.Metadata[throughKey], 10, 64)
	if err != nil {
		return nil
	}
	return &restored{through: through, metadata: config.Metadata}
}

func (r *restored) covers(revision uint64) bool { return r != nil && revision <= r.through }

// stamp gives a message's first timestamp, from the one that this stream stored it with.
func (r *restored) stamp(revision uint64, header nats.Header, stored time.Time) time.Time {
	if !r.covers(revision) {
		return stored
	}
	text := header.Get(stampHeader)
	if text == "" {
		text = r.metadata[stampKey(revision)]
	}
	nanoseconds, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return stored
	}
	return time.Unix(0, nanoseconds)
}

func stampKey(revision uint64) string { return stampKeyPrefix + strconv.FormatUint(revision, 10) }

func isUnfinished(config *jetstream.StreamConfig) bool { return config.Metadata[unfinishedKey] != "" }

// refuseUnfinished hides half a log from all but the restore that is writing it: what is missing may be a revocation.
func (l *Log) refuseUnfinished(config *jetstream.StreamConfig) error {
	if isUnfinished(config) && config.Metadata[unfinishedKey] != l.restoring {
		return fmt.Errorf("%w yet: a restore into %s has not finished; if none is running, run it again", ErrNoLog, l.name)
	}
	return nil
}
