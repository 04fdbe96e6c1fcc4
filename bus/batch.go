package bus

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"math"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A server syncs a stream without replicas message by message, except in one of its atomic batches. Each message of a
// batch still gets a revision and a timestamp of its own.
const (
	batchIDHeader       = "Nats-Batch-Id"
	batchSequenceHeader = "Nats-Batch-Sequence"
	batchCommitHeader   = "Nats-Batch-Commit"

	// batchesKey in a stream's metadata says that a node switched batches on, and so that all readers know of them.
	batchesKey = "authz.batches"
	// firstBatchingServer is the oldest that is known to sync a batch once, and to keep a stream's identity in an update.
	firstBatchingServer = "2.15.3"
	// largestBatched is small enough for a get to cross any leaf link.
	largestBatched = 32 << 10
)

var errBatchRefused = errors.New("the server did not take the batch, and stored nothing of it")

// allowBatches fails unless the log takes batches afterwards, and gains by them.
func (l *Log) allowBatches(ctx context.Context) error {
	stream, err := l.stream(ctx)
	if err != nil {
		return err
	}
	info := stream.CachedInfo()
	switch config := info.Config; {
	case headOf(info).Replicated:
		return errors.New("its replicas share their syncs already")
	case isBefore(l.conn.nc.ConnectedServerVersion(), firstBatchingServer) || !l.conn.isNear(info):
		return fmt.Errorf("it is not known to be on NATS %s or later", firstBatchingServer)
	case !config.AllowAtomicPublish:
		config.AllowAtomicPublish, config.Metadata = true, map[string]string{batchesKey: "1"}
		maps.Copy(config.Metadata, info.Config.Metadata)
		_, err = l.conn.js.UpdateStream(ctx, config)
	}
	return err
}

// appendBatch stores bodies in a row, and returns the revision of the last. Only errBatchRefused shows that none was stored.
func (l *Log) appendBatch(ctx context.Context, bodies [][]byte) (uint64, error) {
	id, last := []string{rand.Text()}, len(bodies)-1
	message := func(i int) *nats.Msg {
		return &nats.Msg{Subject: l.subject, Data: bodies[i], Header: nats.Header{batchIDHeader: id, batchSequenceHeader: {strconv.Itoa(i + 1)}}}
	}
	for i := range last {
		if err := l.conn.nc.PublishMsg(message(i)); err != nil {
			return 0, fmt.Errorf("append to %s: %w", l.name, l.conn.plain(err))
		}
	}
	commit := message(last)
	commit.Header.Set(batchCommitHeader, "1")
	const disabled, incomplete, tooLarge, tooMany = 10174, 10176, 10199, 10210
	switch stored, err := l.store(ctx, l.name, commit); {
	case err == nil && stored.Count == len(bodies):
		return stored.Sequence, nil
	case err == nil:
		return 0, fmt.Errorf("append to %s: the server does not know batches", l.name)
	case codeOf(err) == disabled, codeOf(err) == incomplete, codeOf(err) == tooLarge, codeOf(err) == tooMany:
		return 0, errBatchRefused
	default:
		// A refusal for want of space may be of the last message alone, so nobody may take it for one of all.
		return 0, fmt.Errorf("append to %s: %s", l.name, l.conn.plain(err).Error())
	}
}

// batched is a delivered message of a batch. A server delivers those before it has synced them, so a power cut could still
// give their revisions to others.
type batched struct {
	batch    string
	revision uint64
	stored   time.Time
	body     []byte
}

// syncWatch holds a consumer back until the batches that it was sent are on the disk.
type syncWatch struct {
	latest batched
	synced string // the last batch that is known to be
	stream jetstream.Stream
}

func (w *syncWatch) note(msg *nats.Msg, meta *nats.MsgMetadata) {
	if id := msg.Header.Get(batchIDHeader); id != "" {
		w.latest = batched{id, meta.Sequence.Stream, meta.Timestamp, msg.Data}
	}
}

// await asks for the latest message again, since a server answers no get while it commits a batch.
func (w *syncWatch) await(log *Log) (err error) {
	if w.latest.batch == w.synced {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	if w.stream == nil {
		if w.stream, err = log.stream(ctx); err != nil {
			return err
		}
	}
	if len(w.latest.body) > largestBatched { // another publisher's, for which any answer has to do
		if _, err = w.stream.GetMsg(ctx, math.MaxInt64); !errors.Is(err, jetstream.ErrMsgNotFound) {
			return fmt.Errorf("await the sync of a batch: %w", err)
		}
	} else if again, err := w.stream.GetMsg(ctx, w.latest.revision); err != nil {
		return fmt.Errorf("await the sync of a batch: %w", err)
	} else if !again.Time.Equal(w.latest.stored) || !bytes.Equal(again.Data, w.latest.body) {
		return errors.New("the server lost a batch before it was synced")
	}
	w.synced = w.latest.batch
	return nil
}
