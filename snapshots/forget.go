package snapshots

import (
	"context"
	"fmt"
)

// Forget is Compact up to a revision, and also deletes every snapshot that was there before. Compact would spare the one
// just before the cut, and the last of each earlier log.
func (s *Store) Forget(ctx context.Context, until uint64) (Compaction, error) {
	earlier, err := s.all(ctx)
	if err != nil {
		return Compaction{}, err
	}
	done, err := s.Compact(ctx, Cut{Revision: until}, false)
	if err != nil {
		return done, err
	}
	// Only then does the log rest on the snapshots that were just taken.
	if done.Deleted == 0 || done.First != until {
		return done, fmt.Errorf("the log starts at revision %d, and was not trimmed to %d", done.First, until)
	}
	for _, info := range earlier {
		if err := s.bucket.Delete(ctx, info.Object); err != nil {
			return done, err
		}
	}
	return done, nil
}
