package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/snapshots"
)

// requestTimeout bounds one question about the log.
const requestTimeout = 10 * time.Second

// Progress hears how many of the messages in one step are done.
type Progress func(step string, done, total uint64)

// Write copies a log, up to every message acknowledged before the call, while it stays in use. It does not judge
// the messages, so it also copies a log of a newer format.
func Write(ctx context.Context, log *bus.Log, out io.Writer, logger *slog.Logger, progress Progress) (Contents, error) {
	// A copy of a damaged log would pass for a good one, and could replace the last that is.
	if err := snapshots.Open(log, logger).CheckWitnesses(ctx); errors.As(err, new(*bus.LossError)) && !log.Salvaging() {
		return Contents{}, err
	} else if err != nil {
		logger.Warn("the backup may lack revisions", "reason", err)
	}
	head, err := findHead(ctx, log, logger)
	if err != nil {
		return Contents{}, err
	}
	var snapshot []byte
	if head.First > 1 {
		base, err := snapshots.Open(log, logger).Oldest(ctx, head)
		if err == nil {
			snapshot, err = base.ForLogFrom(head.First).Encode()
		}
		if err != nil {
			return Contents{}, fmt.Errorf("find the state that the log starts from: %w", err)
		}
	}
	contents := Contents{Namespace: log.Namespace(), Log: head.Log, First: max(head.First, 1), Last: head.Last, Taken: time.Now().UTC()}
	w, err := newWriter(out, contents, snapshot)
	if err != nil {
		return Contents{}, err
	}
	err = log.ReadPatiently(ctx, contents.Log, contents.First, contents.Last, func(entry bus.Entry) error {
		progress("copying", entry.Revision-contents.First+1, contents.count())
		return w.entry(entry)
	})
	if err != nil {
		return Contents{}, err
	}
	return contents, w.finish()
}

func (c Contents) count() uint64 { return c.Last + 1 - c.First }

// findHead settles for one server's word if no barrier can be written, which is when a backup is needed most.
func findHead(ctx context.Context, log *bus.Log, logger *slog.Logger) (bus.Head, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	head, err := log.Info(ctx)
	if err != nil || !head.Replicated {
		return head, err
	}
	proven, err := log.Head(ctx)
	if err != nil {
		logger.Warn("the head of the log could not be proven, so the backup ends where one server says that the log does",
			"revision", head.Last, "reason", err)
		return head, nil
	}
	return proven, nil
}
