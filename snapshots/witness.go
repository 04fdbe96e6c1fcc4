package snapshots

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/authz-node/authz/bus"
)

// CheckWitnesses returns a *bus.LossError if the log lacks what its testimony or its newest snapshot shows it had.
func (s *Store) CheckWitnesses(ctx context.Context) error {
	_, witnessed := s.log.CheckTestimony(ctx)
	first, lost := errors.AsType[*bus.LossError](witnessed)
	if witnessed != nil && !lost {
		return witnessed
	}
	err := s.checkNewest(ctx)
	if second, ok := errors.AsType[*bus.LossError](err); lost && (!ok || second.Missing.Last <= first.Missing.Last) {
		return witnessed
	}
	return err
}

func (s *Store) checkNewest(ctx context.Context) error {
	infos, err := s.all(ctx)
	if err != nil || len(infos) == 0 {
		return err
	}
	head, err := s.head(ctx) // after the list, so that it covers every snapshot there
	if err != nil {
		return err
	}
	for _, info := range slices.Backward(infos) {
		if info.Log != head.Log {
			continue
		}
		at, err := s.claimedPosition(ctx, info)
		if err == nil {
			err = s.holds(ctx, head, at)
		}
		if _, lost := errors.AsType[*bus.LossError](err); lost && info.Revision <= head.Last {
			// It may be the snapshot's header that is damaged.
			if _, unread := s.read(ctx, info); unread != nil {
				err = unread
			}
		}
		if !errors.Is(err, ErrUnusable) {
			return err
		}
	}
	return nil
}

func (s *Store) holds(ctx context.Context, head bus.Head, at bus.Position) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return s.log.Holds(ctx, head, at)
}

// claimedPosition reads only a snapshot's header, which no checksum has vouched for yet.
func (s *Store) claimedPosition(ctx context.Context, info Info) (bus.Position, error) {
	start, err := s.bucket.Start(ctx, info.Object)
	if err != nil {
		return bus.Position{}, err
	}
	var h header
	if _, err := binary.Decode(start, binary.BigEndian, &h); err != nil || string(h.Magic[:]) != magic || h.Version != version || h.Revision != info.Revision {
		return bus.Position{}, unusable("it does not begin as its labels say")
	}
	return bus.Position{Log: info.Log, Revision: h.Revision, Stamp: h.Stamp, Sum: h.Sum}, nil
}

// EnsureLog is bus.Conn.EnsureLog, but an empty log that it creates cannot pass for one that was lost.
func EnsureLog(ctx context.Context, conn *bus.Conn, namespace string, replicas int) (*bus.Log, error) {
	before, err := conn.Log(namespace)
	if err == nil {
		err = Open(before, nil).noteIfLogIsGone(ctx)
	}
	if err != nil {
		return nil, err
	}
	return conn.EnsureLog(ctx, namespace, replicas)
}

func (s *Store) noteIfLogIsGone(ctx context.Context) error {
	return s.log.NoteIfGone(ctx, func() (bus.Position, error) {
		infos, err := s.all(ctx)
		slices.SortStableFunc(infos, func(a, b Info) int { return b.Stored.Compare(a.Stored) })
		for _, info := range infos {
			if at, err := s.claimedPosition(ctx, info); !errors.Is(err, ErrUnusable) {
				return at, err
			}
		}
		return bus.Position{}, err
	})
}
