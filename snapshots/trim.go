package snapshots

import (
	"context"
	"fmt"
	"slices"

	"github.com/authz-node/authz/bus"
)

// Replay carries a snapshot along the log to a later revision. It fails at a format that this build does not know.
func (s *Store) Replay(ctx context.Context, from Snapshot, revision uint64) (Snapshot, error) {
	err := s.log.Read(ctx, from.Position.Log, from.Position.Revision+1, revision, from.Apply)
	return from, err
}

// Apply moves the snapshot on by the next message of its log.
func (s *Snapshot) Apply(entry bus.Entry) error {
	state, verdict := s.State.Apply(entry.Revision, entry.Stamp, entry.Body)
	if verdict.Halt {
		return fmt.Errorf("revision %d: %s", entry.Revision, verdict.Err.Message)
	}
	s.State, s.Position = state, entry.Position(s.Position.Log)
	return nil
}

// Trim deletes the log's messages before the newest snapshot that is old enough and has another after it. Both are
// read back first, and the log between them must turn the one into the other. It returns the revision that the log now
// starts at, or 0 if there was nothing to delete.
func (s *Store) Trim(ctx context.Context, oldEnough func(Info) bool) (uint64, error) {
	head, err := s.head(ctx)
	if err != nil {
		return 0, err
	}
	infos, err := s.List(ctx, head)
	if err != nil {
		return 0, err
	}
	for i, info := range slices.Backward(infos) {
		if i == len(infos)-1 || info.Revision <= head.First || !oldEnough(info) {
			continue
		}
		switch at, err := s.readBackPair(ctx, info, infos[i+1:]); {
		case err != nil:
			return 0, err
		case at.Revision > 0:
			ctx, cancel := context.WithTimeout(ctx, 6*requestTimeout)
			defer cancel()
			return at.Revision, s.log.Trim(ctx, at)
		}
	}
	return 0, nil
}

// readBackPair gives the position of a snapshot if it and one of the later ones are good, and otherwise none.
func (s *Store) readBackPair(ctx context.Context, info Info, later []Info) (bus.Position, error) {
	second, found, err := s.firstGood(ctx, later)
	if err != nil || found < 0 {
		return bus.Position{}, err
	}
	revision, digest := second.Position.Revision, second.State.Digest() // so that only one state is held at a time
	first, found, err := s.firstGood(ctx, []Info{info})
	if err != nil || found < 0 {
		return bus.Position{}, err
	}
	replayed, err := s.Replay(ctx, first, revision)
	if err != nil {
		return bus.Position{}, err
	}
	if replayed.State.Digest() != digest {
		return bus.Position{}, fmt.Errorf("the log is left whole: replaying it from snapshot %s does not give the snapshot at %d", info.Name, revision)
	}
	return first.Position, nil
}
