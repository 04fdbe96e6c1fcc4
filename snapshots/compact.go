package snapshots

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/authz-node/authz/bus"
)

// Cut says what a compaction must keep. The zero Cut keeps only the last revision.
type Cut struct {
	// Revision, unless 0, stays with all after it.
	Revision uint64
	// Time, unless zero, keeps the revision that was in force then, and all after it.
	Time time.Time
}

func (c Cut) allows(revision uint64, logTime time.Time) bool {
	return (c.Revision == 0 || revision <= c.Revision) && (c.Time.IsZero() || !logTime.After(c.Time))
}

// Compaction is what Compact did.
type Compaction struct {
	// First and Last are the revisions that the log holds afterwards.
	First   uint64 `json:"first"`
	Last    uint64 `json:"last"`
	Deleted uint64 `json:"deleted"`
}

var errPastCut = errors.New("past the cut")

// Compact trims the log right up to a cut. It first takes a snapshot there and one at the head, and needs no node.
// A dry run only finds the cut.
func (s *Store) Compact(ctx context.Context, cut Cut, dryRun bool) (Compaction, error) {
	if err := s.CheckWitnesses(ctx); err != nil { // trimming would hide the damage
		return Compaction{}, err
	}
	head, err := s.head(ctx)
	if err != nil {
		return Compaction{}, err
	}
	if cut.Revision > head.Last {
		return Compaction{}, fmt.Errorf("the log ends at revision %d, before %d", head.Last, cut.Revision)
	}
	result := Compaction{First: head.First, Last: head.Last}
	base, err := s.atCut(ctx, head, cut)
	if err != nil || base.Position.Revision <= head.First {
		return result, err
	}
	first := base.Position.Revision
	if !dryRun {
		if first, err = s.trimTo(ctx, head, base); err != nil {
			return result, err
		}
	}
	result.First = max(first, head.First)
	result.Deleted = result.First - head.First
	return result, nil
}

// atCut gives the last state that the cut allows, or no position if the log starts after it.
func (s *Store) atCut(ctx context.Context, head bus.Head, cut Cut) (Snapshot, error) {
	infos, err := s.newestFirst(ctx, head, 0, head.Last)
	if err != nil {
		return Snapshot{}, err
	}
	infos = slices.DeleteFunc(infos, func(info Info) bool { return !cut.allows(info.Revision, info.LogTime) })
	at, err := s.firstGoodOrStart(ctx, head, infos)
	if errors.Is(err, bus.ErrTrimmed) && len(infos) == 0 {
		return Snapshot{}, nil
	} else if err != nil {
		return Snapshot{}, err
	}
	err = s.log.Read(ctx, head.Log, at.Position.Revision+1, head.Last, func(entry bus.Entry) error {
		if !cut.allows(entry.Revision, entry.Stamp) {
			return errPastCut
		}
		return at.Apply(entry)
	})
	if errors.Is(err, errPastCut) {
		err = nil
	}
	return at, err
}

func (s *Store) trimTo(ctx context.Context, head bus.Head, base Snapshot) (first uint64, err error) {
	end, err := s.Newest(ctx, head, head.Last)
	if err != nil {
		return 0, err
	}
	if end.Position.Revision < base.Position.Revision {
		end = base
	}
	if end, err = s.Replay(ctx, end, head.Last); err != nil {
		return 0, err
	}
	var saved Info
	for _, snapshot := range []Snapshot{base, end} {
		if saved, err = s.Save(ctx, snapshot.ForLogFrom(base.Position.Revision)); err != nil {
			return 0, err
		}
	}
	if first, err = s.Trim(ctx, func(info Info) bool { return info.Revision <= base.Position.Revision }); err != nil {
		return 0, err
	}
	return first, s.Prune(ctx, saved)
}
