package faults

import (
	"context"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// finalLog is the log as it stands after the last fault.
type finalLog struct {
	id      string
	entries []bus.Entry
}

func readLog(ctx context.Context, conn *bus.Conn) (final finalLog, err error) {
	log, err := conn.Log(namespace)
	if err != nil {
		return final, err
	}
	err = await(ctx, "the log is read", func() error {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		head, err := log.Head(ctx)
		if err != nil {
			return err
		}
		final = finalLog{id: head.Log}
		return log.Read(ctx, head.Log, 1, head.Last, func(entry bus.Entry) error {
			final.entries = append(final.entries, entry)
			return nil
		})
	})
	return final, err
}

// revisions gives where each mutation id first stands. A retry may have stored it again, to no effect.
func (l finalLog) revisions() map[string]uint64 {
	first := map[string]uint64{}
	for _, entry := range l.entries {
		if mutation, err := events.Decode(entry.Body); err == nil && first[mutation.ID] == 0 {
			first[mutation.ID] = entry.Revision
		}
	}
	return first
}

// sums replays the whole log, with no snapshot, and gives the digest at each revision that a node reported.
func (l finalLog) sums(reported []digest) map[uint64]string {
	state := engine.New()
	sums := map[uint64]string{}
	for _, d := range reported {
		sums[d.revision] = ""
	}
	sums[0] = state.Digest()
	for _, entry := range l.entries {
		state, _ = state.Apply(entry.Revision, entry.Stamp, entry.Body)
		if _, wanted := sums[entry.Revision]; wanted {
			sums[entry.Revision] = state.Digest()
		}
	}
	return sums
}
