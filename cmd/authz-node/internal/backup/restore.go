package backup

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/snapshots"
)

// Plan is a backup that has been replayed in memory, up to the revision that it is to be restored to.
type Plan struct {
	file *File
	// base is where the messages of a trimmed log are replayed from, and end is where they lead.
	base, end snapshots.Snapshot
	messages  chain
}

// chain is a hash of messages in their order, with their revisions and timestamps.
type chain [sha256.Size]byte

func (c *chain) add(entry bus.Entry) {
	link := binary.BigEndian.AppendUint64(c[:], entry.Revision)
	link = binary.BigEndian.AppendUint64(link, uint64(entry.Stamp.UnixNano()))
	*c = sha256.Sum256(append(link, entry.Body...))
}

// Rehearse replays the backup up to a revision. It writes nothing, and finds all that is wrong with the file.
func (f *File) Rehearse(ctx context.Context, last uint64, progress Progress) (*Plan, error) {
	if last > f.Last {
		return nil, fmt.Errorf("the backup ends at revision %d, before %d", f.Last, last)
	}
	p := &Plan{file: f}
	start := func(snapshot []byte) (err error) {
		if p.base, err = f.baseOf(snapshot); err == nil && last < p.base.Position.Revision {
			err = fmt.Errorf("the log was trimmed, so the earliest revision to restore to is %d", p.base.Position.Revision)
		}
		p.end = p.base
		return err
	}
	err := f.read(last, start, func(entry bus.Entry) error {
		p.messages.add(entry)
		progress("checking", entry.Revision-f.First+1, last+1-f.First)
		switch base := p.base.Position; {
		case entry.Revision == base.Revision && entry.Position(base.Log) != base:
			return damaged(errors.New("its snapshot is of another history"))
		case entry.Revision <= base.Revision:
			return ctx.Err()
		}
		if err := p.end.Apply(entry); err != nil {
			return fmt.Errorf("%w; use a newer build, or restore to revision %d", err, entry.Revision-1)
		}
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}

func (f *File) baseOf(snapshot []byte) (snapshots.Snapshot, error) {
	base := snapshots.Snapshot{State: engine.New(), Position: bus.Position{Log: f.Log}}
	if len(snapshot) > 0 {
		var err error
		if base, err = snapshots.Decode(snapshot); err != nil {
			return base, fmt.Errorf("the state that the backup starts from: %w", err)
		}
	}
	if at := base.Position; at.Log != f.Log || at.Revision+1 < f.First || at.Revision > f.Last {
		return base, damaged(errors.New("it has no state that its messages follow from"))
	}
	return base, nil
}

// State is what the namespace will hold.
func (p *Plan) State() *engine.State { return p.end.State }

// Lacks gives the revision at which the namespace's log was last witnessed, or 0 if the plan has that message. A log that
// is damaged looks empty too, but is an error: only a Recovery keeps what is left of it, and asks before it drops any.
func (p *Plan) Lacks(ctx context.Context, log *bus.Log) (revision uint64, _ error) {
	witness, err := log.CheckTestimony(ctx)
	if witness.Revision == 0 { // Restore says what is wrong with NATS
		return 0, nil
	}
	if witness.Revision <= p.end.Position.Revision {
		if has, err := p.file.Has(witness.Position); has || err != nil {
			return 0, err
		}
	}
	if _, damaged := errors.AsType[*bus.LossError](err); damaged && !witness.Gone {
		return 0, fmt.Errorf("nothing was restored, because %w", err)
	}
	return witness.Revision, nil
}

// Restore writes the messages into a namespace that is empty, reads them back, and only then lets others see them.
// It returns the new log's identity. With replicas 0, the log gets as many as the namespace had, or one.
func (p *Plan) Restore(ctx context.Context, log *bus.Log, replicas int, progress Progress) (string, error) {
	target := Contents{First: p.file.First, Last: p.end.Position.Revision}
	restore, err := log.BeginRestore(ctx, target.First, target.Last, replicas)
	if err != nil {
		return "", err
	}
	target.Log = restore.ID()
	if err := p.fill(ctx, restore, target, progress); err != nil {
		return "", fmt.Errorf("the restore did not finish, and no node serves the namespace until one does: %w", err)
	}
	if err := restore.Finish(ctx); err != nil {
		return "", fmt.Errorf("the restore may not have finished, so run it again: %w", err)
	}
	return target.Log, nil
}

func (p *Plan) fill(ctx context.Context, restore *bus.Restore, target Contents, progress Progress) error {
	err := p.file.read(target.Last, func([]byte) error { return nil }, func(entry bus.Entry) error {
		progress("writing", entry.Revision-target.First+1, target.count())
		return errors.Join(ctx.Err(), restore.Append(ctx, entry))
	})
	if err != nil {
		return err
	}
	if err := restore.Flush(ctx); err != nil {
		return err
	}
	var stored chain
	err = restore.Log().ReadPatiently(ctx, target.Log, target.First, target.Last, func(entry bus.Entry) error {
		progress("reading back", entry.Revision-target.First+1, target.count())
		stored.add(entry)
		return nil
	})
	if err != nil {
		return err
	}
	if stored != p.messages {
		return errors.New("the messages read back are not those that were checked")
	}
	// A trimmed log needs its base, and with the second snapshot no node has to replay.
	store := snapshots.Open(restore.Log(), nil)
	for _, snapshot := range []snapshots.Snapshot{p.base, p.end} {
		if snapshot.Position.Log = target.Log; snapshot.Position.Revision == 0 {
			continue
		}
		saved, err := store.Save(ctx, snapshot)
		if err != nil {
			return err
		}
		if state, _, err := store.Within(ctx, target.Log, saved.Revision, saved.Revision); state == nil {
			return errors.Join(errors.New("a snapshot that was stored cannot be loaded"), err)
		}
	}
	return nil
}
