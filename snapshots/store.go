package snapshots

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
)

// The labels by which a snapshot is chosen without reading it.
const (
	logLabel      = "log"
	revisionLabel = "revision"
	logTimeLabel  = "log_time"
)

// requestTimeout bounds one question about the log.
const requestTimeout = 10 * time.Second

// Store holds the snapshots of one namespace. It is safe for concurrent use.
type Store struct {
	log    *bus.Log
	bucket *bus.Bucket
	logger *slog.Logger

	passedOver atomic.Uint64
	// candidacies holds a bool for each candidacy that was looked into.
	candidacies *sync.Map
}

// Open asks nothing of the server yet. The logger, which may be nil, is warned of snapshots that are passed over.
func Open(log *bus.Log, logger *slog.Logger) *Store {
	return &Store{candidacies: new(sync.Map), log: log, bucket: log.Bucket(), logger: cmp.Or(logger, slog.New(slog.DiscardHandler))}
}

// Info is what the store says of a snapshot. Only loading it shows whether it is good.
type Info struct {
	bus.Object
	Log      string
	Revision uint64
	LogTime  time.Time
}

func infoOf(object bus.Object) (Info, bool) {
	revision, revisionErr := strconv.ParseUint(object.Labels[revisionLabel], 10, 64)
	logTime, timeErr := time.Parse(time.RFC3339Nano, object.Labels[logTimeLabel])
	info := Info{Object: object, Log: object.Labels[logLabel], Revision: revision, LogTime: logTime}
	return info, revisionErr == nil && timeErr == nil
}

// all lists the snapshots of any log, by rising revision.
func (s *Store) all(ctx context.Context) ([]Info, error) {
	objects, err := s.bucket.List(ctx)
	if err != nil {
		return nil, err
	}
	var infos []Info
	for _, object := range objects {
		if info, ok := infoOf(object); ok {
			infos = append(infos, info)
		}
	}
	slices.SortStableFunc(infos, func(a, b Info) int { return cmp.Compare(a.Revision, b.Revision) })
	return infos, nil
}

// List gives, by rising revision, the snapshots from which the log with that head can be followed.
func (s *Store) List(ctx context.Context, head bus.Head) ([]Info, error) {
	infos, err := s.allFor(ctx, head)
	return slices.DeleteFunc(infos, func(info Info) bool {
		return info.Log != head.Log || info.Revision+1 < head.First || info.Revision > head.Last
	}), err
}

// Save stores a snapshot under a new name, and removes it again unless the same bytes read back and fit the log. It
// takes about a third of a core, since checks are being answered meanwhile, and builds no second state: Trim does that,
// before anything rests on a snapshot alone.
func (s *Store) Save(ctx context.Context, snapshot Snapshot) (Info, error) {
	head, err := s.head(ctx)
	if err != nil {
		return Info{}, err
	}
	data, err := snapshot.ForLogFrom(head.First).encode(givingWay())
	if err != nil {
		return Info{}, err
	}
	at := snapshot.Position
	object, err := s.bucket.Put(ctx, bus.UniqueName(fmt.Sprintf("%s-%020d", at.Log, at.Revision)), map[string]string{
		logLabel:      at.Log,
		revisionLabel: strconv.FormatUint(at.Revision, 10),
		logTimeLabel:  snapshot.State.LogTime().UTC().Format(time.RFC3339Nano),
	}, data)
	if err != nil {
		return Info{}, err
	}
	info, _ := infoOf(object)
	if err := s.readBack(ctx, info, at, data); err != nil {
		return Info{}, errors.Join(fmt.Errorf("read snapshot %s back: %w", info.Name, err), s.bucket.Delete(ctx, object))
	}
	return info, nil
}

func (s *Store) readBack(ctx context.Context, info Info, at bus.Position, sent []byte) error {
	if same, err := s.bucket.Holds(ctx, info.Object, sent, givingWay()); err != nil {
		return err
	} else if !same {
		return unusable("it is not what was stored")
	}
	return s.verify(ctx, at)
}

// read fails with ErrUnusable if the snapshot is at fault, and otherwise with what kept it from being read.
func (s *Store) read(ctx context.Context, info Info) (Snapshot, error) {
	data, err := s.bucket.Get(ctx, info.Object)
	if errors.Is(err, bus.ErrIncomplete) {
		return Snapshot{}, unusable("%w", err)
	} else if err != nil {
		return Snapshot{}, err
	}
	snapshot, err := Decode(data)
	if err != nil {
		return Snapshot{}, err
	}
	if snapshot.Position.Log != info.Labels[logLabel] || snapshot.Position.Revision != info.Revision {
		return Snapshot{}, unusable("it is not the one that its labels describe")
	}
	snapshot.Position.Log = info.Log
	return snapshot, nil
}

// load is read, and also holds the snapshot to the log.
func (s *Store) load(ctx context.Context, info Info) (Snapshot, error) {
	snapshot, err := s.read(ctx, info)
	if err != nil {
		return Snapshot{}, err
	}
	return snapshot, s.verify(ctx, snapshot.Position)
}

func (s *Store) verify(ctx context.Context, at bus.Position) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	err := s.log.Verify(ctx, at)
	if errors.Is(err, bus.ErrReplaced) || errors.Is(err, bus.ErrTrimmed) {
		return unusable("%w", err)
	}
	return err
}

// firstGood loads the first candidate that is good, and gives its index, or -1.
func (s *Store) firstGood(ctx context.Context, candidates []Info) (Snapshot, int, error) {
	for i, info := range candidates {
		snapshot, err := s.load(ctx, info)
		if !errors.Is(err, ErrUnusable) {
			return snapshot, i, err
		}
		s.passedOver.Add(1)
		s.logger.Warn("passing over a snapshot", "snapshot", info.Name, "reason", err)
	}
	return Snapshot{}, -1, nil
}

// PassedOver counts the times that a snapshot was found unusable.
func (s *Store) PassedOver() uint64 { return s.passedOver.Load() }

// newestFirst lists the snapshots with a revision from least to most.
func (s *Store) newestFirst(ctx context.Context, head bus.Head, least, most uint64) ([]Info, error) {
	infos, err := s.List(ctx, head)
	infos = slices.DeleteFunc(infos, func(info Info) bool { return info.Revision < least || info.Revision > most })
	slices.Reverse(infos)
	return infos, err
}

// Newest gives the good snapshot closest to a revision without being after it. With none, it gives the empty state
// at the log's start, or bus.ErrTrimmed if the log no longer starts there.
func (s *Store) Newest(ctx context.Context, head bus.Head, atOrBefore uint64) (Snapshot, error) {
	infos, err := s.newestFirst(ctx, head, 0, atOrBefore)
	if err != nil {
		return Snapshot{}, err
	}
	return s.firstGoodOrStart(ctx, head, infos)
}

// Within gives the newest good snapshot of a log with a revision from least to most, or a nil state.
func (s *Store) Within(ctx context.Context, log string, least, most uint64) (*engine.State, bus.Position, error) {
	head, err := s.head(ctx)
	if err != nil {
		return nil, bus.Position{}, err
	}
	if head.Log != log {
		return nil, bus.Position{}, bus.ErrReplaced
	}
	infos, err := s.newestFirst(ctx, head, least, most)
	if err != nil {
		return nil, bus.Position{}, err
	}
	snapshot, _, err := s.firstGood(ctx, infos)
	return snapshot.State, snapshot.Position, err
}

// Oldest gives the earliest state that the log can be replayed from, and fails as Newest does.
func (s *Store) Oldest(ctx context.Context, head bus.Head) (Snapshot, error) {
	if head.First <= 1 {
		return s.firstGoodOrStart(ctx, head, nil)
	}
	infos, err := s.List(ctx, head)
	if err != nil {
		return Snapshot{}, err
	}
	return s.firstGoodOrStart(ctx, head, infos)
}

func (s *Store) firstGoodOrStart(ctx context.Context, head bus.Head, candidates []Info) (Snapshot, error) {
	switch snapshot, found, err := s.firstGood(ctx, candidates); {
	case err != nil:
		return Snapshot{}, err
	case found >= 0:
		return snapshot, nil
	case head.First > 1:
		return Snapshot{}, fmt.Errorf("%w: it starts at %d, and no good snapshot serves", bus.ErrTrimmed, head.First)
	}
	return Snapshot{State: engine.New(), Position: bus.Position{Log: head.Log}}, nil
}

// Base is the newest good snapshot, in the form of a projector's Config.Base. It fails as CheckWitnesses does.
func (s *Store) Base(ctx context.Context, head bus.Head) (*engine.State, bus.Position, error) {
	if err := s.CheckWitnesses(ctx); errors.As(err, new(*bus.LossError)) {
		return nil, bus.Position{}, err
	} else if err != nil {
		return nil, bus.Position{}, fmt.Errorf("%w: %w", bus.ErrWitnessUnread, err)
	}
	snapshot, err := s.Newest(ctx, head, head.Last)
	if err == nil && snapshot.Position.Revision > 0 {
		s.logger.Info("starting from a snapshot", "revision", snapshot.Position.Revision)
	}
	return snapshot.State, snapshot.Position, err
}

func (s *Store) head(ctx context.Context) (bus.Head, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return s.log.Info(ctx)
}
