package snapshots

import (
	"context"
	"errors"
	"slices"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
)

// Inspection is what reading a whole log and its snapshots showed.
type Inspection struct {
	// Head is zero if the log's stream is gone.
	Head bus.Head `json:"-"`
	// First and Last are the revisions that the log spans.
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
	// Missing are the revisions that the log once had, and has lost other than by trimming.
	Missing []bus.Span `json:"missing"`
	// Witnessed is the furthest place that the log is known to have reached, if it no longer has it.
	Witnessed bus.Position `json:"-"`
	Snapshots []Finding    `json:"snapshots"`
	// Digest is that of the state at Last. It is empty if the log cannot be replayed that far.
	Digest string `json:"digest,omitzero"`
}

// Finding is the verdict on one snapshot. Fault is empty if it is good.
type Finding struct {
	Name     string `json:"name"`
	Revision uint64 `json:"revision"`
	Fault    string `json:"fault,omitzero"`
}

// Sound reports whether nothing is missing or damaged.
func (i Inspection) Sound() bool {
	return len(i.Missing) == 0 && !slices.ContainsFunc(i.Snapshots, func(f Finding) bool { return f.Fault != "" })
}

// Inspect reads every message and snapshot of the log, holds the log to its witnesses, and each snapshot to a replay.
// It writes nothing. An error means that there is no verdict.
func (s *Store) Inspect(ctx context.Context) (Inspection, error) {
	if gone, ok := errors.AsType[*bus.LossError](s.log.CheckGone(ctx)); ok {
		return Inspection{Missing: []bus.Span{gone.Missing}, Witnessed: gone.Witnessed, Snapshots: []Finding{}}, nil
	}
	witnessed := s.CheckWitnesses(ctx)
	loss, lost := errors.AsType[*bus.LossError](witnessed)
	if witnessed != nil && !lost {
		return Inspection{}, witnessed
	}
	head, err := s.head(ctx)
	if err != nil {
		return Inspection{}, err
	}
	found := Inspection{Head: head, First: head.First, Last: head.Last, Missing: []bus.Span{}, Snapshots: []Finding{}}
	infos, err := s.List(ctx, head)
	if err != nil {
		return Inspection{}, err
	}
	digests := map[uint64][]string{} // by revision, in the order of the findings
	for _, info := range infos {
		finding, digest := Finding{Name: info.Name, Revision: info.Revision}, ""
		if snapshot, err := s.load(ctx, info); errors.Is(err, ErrUnusable) {
			finding.Fault = err.Error()
		} else if err != nil {
			return Inspection{}, err
		} else {
			digest = snapshot.State.Digest()
		}
		found.Snapshots, digests[info.Revision] = append(found.Snapshots, finding), append(digests[info.Revision], digest)
	}
	if err := s.replayAgainst(ctx, &found, digests); err != nil {
		return Inspection{}, err
	}
	if lost && loss.Witnessed.Revision > 0 {
		found.Missing, found.Witnessed = append(found.Missing, loss.Missing), loss.Witnessed
	}
	return found, nil
}

func (s *Store) replayAgainst(ctx context.Context, found *Inspection, digests map[uint64][]string) error {
	at, err := s.Oldest(ctx, found.Head)
	if errors.Is(err, bus.ErrTrimmed) {
		found.Missing = append(found.Missing, bus.Span{First: 1, Last: found.First - 1})
	} else if err != nil {
		return err
	}
	gaps, err := s.log.ReadRemains(ctx, found.Head, func(entry bus.Entry) error {
		if at.State == nil || entry.Revision != at.Position.Revision+1 {
			return nil
		}
		if err := at.Apply(entry); err != nil {
			return err
		}
		for i, digest := range digests[entry.Revision] {
			if digest != "" && digest != at.State.Digest() {
				first := slices.IndexFunc(found.Snapshots, func(f Finding) bool { return f.Revision == entry.Revision })
				found.Snapshots[first+i].Fault = "replaying the log gives another state"
			}
		}
		return nil
	})
	found.Missing = append(found.Missing, gaps...)
	if at.State != nil && at.Position.Revision == found.Last {
		found.Digest = at.State.Digest()
	}
	return err
}

// BestRemains gives the state to rebuild a damaged log from: the newest snapshot that holds any of what is missing,
// or else the state that the log starts from, or else the empty one.
func (s *Store) BestRemains(ctx context.Context, found Inspection) (Snapshot, error) {
	infos, err := s.allFor(ctx, found.Head)
	if err != nil {
		return Snapshot{}, err
	}
	for _, info := range slices.Backward(infos) {
		if info.Log != found.Head.Log && info.Log != found.Witnessed.Log || len(found.Missing) == 0 || info.Revision < found.Missing[0].First {
			continue
		}
		if snapshot, err := s.read(ctx, info); !errors.Is(err, ErrUnusable) {
			snapshot.Position.Log = found.Head.Log
			return snapshot, err
		}
	}
	start, err := s.Oldest(ctx, found.Head)
	if errors.Is(err, bus.ErrTrimmed) {
		return Snapshot{State: engine.New(), Position: bus.Position{Log: found.Head.Log}}, nil
	}
	return start, err
}
