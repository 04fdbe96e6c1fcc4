package backup

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/snapshots"
)

// Recovery says how to replace a damaged log.
type Recovery struct {
	// From is the backup to restore. Without one, what is left of the log is restored.
	From *File
	// AcceptLoss allows a result that lacks some of what the log had.
	AcceptLoss bool
	// Keep is the path at which what is left of the log is saved before the log is deleted.
	Keep     string
	Progress Progress
	// Confirm, if set, has the last word before anything is written.
	Confirm func() error
}

// Recovered is what a Recovery did.
type Recovered struct {
	Log      string `json:"log"`
	Revision uint64 `json:"revision"`
	Digest   string `json:"digest"`
	// Lost are the revisions whose changes are gone.
	Lost []bus.Span `json:"lost"`
	Kept string     `json:"kept"`
}

// Run replaces a log in which an inspection found revisions missing. The new log has another identity, so no old
// revision can be taken for one of its own.
func (r Recovery) Run(ctx context.Context, log *bus.Log, found snapshots.Inspection) (done Recovered, err error) {
	if len(found.Missing) == 0 {
		return done, errors.New("the log lacks nothing, so it is left as it is")
	}
	done.Kept = r.Keep
	if r.From != nil {
		if done.Lost, err = r.lostWithBackup(log, found); err != nil {
			return done, err
		}
	}
	if !r.AcceptLoss && (r.From == nil || len(done.Lost) > 0) {
		return done, errors.New(r.needsConsent(found, done.Lost))
	}
	if r.Confirm != nil {
		if err := r.Confirm(); err != nil {
			return done, err
		}
	}
	remains, err := Save(r.Keep, func(out io.Writer) (Contents, error) { return WriteRemains(ctx, log, found, out) })
	if err != nil {
		return done, fmt.Errorf("keep what is left of the log: %w", err)
	}
	if r.From != nil {
		err = r.replace(ctx, log, found, r.From, &done)
		return done, err
	}
	done.Lost = []bus.Span{}
	for _, span := range found.Missing {
		if span.First = max(span.First, remains.First); span.First <= span.Last {
			done.Lost = append(done.Lost, span)
		}
	}
	err = Use(r.Keep, func(file *File) error { return r.replace(ctx, log, found, file, &done) })
	return done, err
}

func (r Recovery) needsConsent(found snapshots.Inspection, lost []bus.Span) string {
	if r.From == nil {
		return fmt.Sprintf("the log is missing %v: give --from with a backup, or --accept-loss to go on with what is left", found.Missing[0])
	}
	return fmt.Sprintf("the backup lacks %v: add --accept-loss to restore it even so", lost[0])
}

func (r Recovery) lostWithBackup(log *bus.Log, found snapshots.Inspection) ([]bus.Span, error) {
	file, reached := r.From, max(found.Last, found.Witnessed.Revision)
	switch intact := found.Missing[0].First - 1; {
	case file.Namespace != log.Namespace():
		return nil, fmt.Errorf("the backup is of the namespace %s, not %s", file.Namespace, log.Namespace())
	case file.Last < intact:
		return nil, fmt.Errorf("the backup ends at revision %d and the log is intact up to %d, so --accept-loss without --from keeps more", file.Last, intact)
	case file.Last < reached:
		return []bus.Span{{First: file.Last + 1, Last: reached}}, nil
	case found.Witnessed.Revision == 0 && file.Log == found.Head.Log:
		return []bus.Span{}, nil
	}
	// Only the witnessed message shows that the backup is of this history, and from before the damage.
	if has, err := file.Has(found.Witnessed); err != nil || !has {
		return found.Missing, err
	}
	if found.Head.Stamp > file.Taken.UnixNano() { // written after the damage
		return []bus.Span{{First: found.Missing[0].First, Last: found.Last}}, nil
	}
	return []bus.Span{}, nil
}

func (r Recovery) replace(ctx context.Context, log *bus.Log, found snapshots.Inspection, file *File, done *Recovered) error {
	plan, err := file.Rehearse(ctx, file.Last, r.Progress)
	if err != nil {
		return err
	}
	if err := log.Discard(ctx, found.Head); err != nil {
		return err
	}
	if done.Log, err = plan.Restore(ctx, log, 0, r.Progress); err != nil {
		return fmt.Errorf("%w\nFinish with \"authz-node restore\" and your backup, or %s, which has what was left", err, r.Keep)
	}
	done.Revision, done.Digest = plan.State().Revision(), plan.State().Digest()
	return nil
}
