package bus_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/internal/testkit/natstest"
)

const crowdSize = 40

// crowded is a log whose link can be cut, so that appends pile up behind one that is under way.
type crowded struct {
	*bus.Log
	url     string
	link    *natstest.Proxy
	storage *bus.Storage
}

func newCrowded(t *testing.T, limits server.JSLimitOpts) (context.Context, *crowded) {
	t.Parallel()
	ctx, s := natstest.Context(t), natstest.Run(t, &server.Options{SyncAlways: true, JetStreamLimits: limits})
	c := &crowded{url: s.ClientURL(), link: natstest.NewProxy(t, s.Addr().String())}
	c.Log = must(natstest.Connect(t, c.link.Addr()).EnsureLog(ctx, namespace, 0))
	c.storage = must(c.EnsureLeases(ctx, time.Minute)).Storage()
	c.storage.Recheck(ctx, false)
	return ctx, c
}

// rush appends a first message, and a crowd behind it. It gives the crowd's revisions and errors.
func (c *crowded) rush(ctx context.Context, t *testing.T, label string) (revisions [crowdSize]uint64, errs [crowdSize]error) {
	var writers sync.WaitGroup
	queued := func(want int) func() bool {
		return func() bool { waiting, sending := c.storage.Queued(); return sending && waiting == want }
	}
	c.storage.Crowd()
	c.link.Cut()
	writers.Go(func() { must(c.storage.AppendSharing(ctx, 0, []byte(label))) })
	natstest.Eventually(t, "the first is under way", queued(0))
	for i := range crowdSize {
		writers.Go(func() { revisions[i], errs[i] = c.storage.AppendSharing(ctx, 0, fmt.Append(nil, label, i)) })
	}
	natstest.Eventually(t, "the crowd waits", queued(crowdSize))
	c.link.Heal()
	writers.Wait()
	return revisions, errs
}

// storedOnce requires every append of a rush to be at the revision that it was told, and counts those in a batch.
func (c *crowded) storedOnce(ctx context.Context, t *testing.T) (batched int) {
	before := must(c.Info(ctx))
	revisions, errs := c.rush(ctx, t, "m")
	check(t, errors.Join(errs[:]...))
	for i, revision := range revisions {
		stored := must(streamOf(ctx, c.Log).GetMsg(ctx, revision))
		if string(stored.Data) != fmt.Sprint("m", i) {
			t.Errorf("append %d was given revision %d, which is %q", i, revision, stored.Data)
		}
		if stored.Header.Get("Nats-Batch-Id") != "" {
			batched++
		}
	}
	if after := must(c.Info(ctx)); after.Last != before.Last+crowdSize+1 || after.Log != before.Log {
		t.Errorf("the log went from %+v to %+v", before, after)
	}
	return batched
}

func TestACrowdSharesOneBatch(t *testing.T) {
	ctx, c := newCrowded(t, server.JSLimitOpts{})
	if batched := c.storedOnce(ctx, t); batched != crowdSize {
		t.Errorf("%d were in a batch", batched)
	}
	must(c.Conn().EnsureLog(ctx, namespace, 0))
}

func TestARefusedBatchGoesSingly(t *testing.T) {
	ctx, c := newCrowded(t, server.JSLimitOpts{MaxBatchSize: 5})
	if batched := c.storedOnce(ctx, t); batched != 0 {
		t.Errorf("%d were in a batch", batched)
	}
}

func TestABatchThatDoesNotFitIsNotSentAgain(t *testing.T) {
	ctx, c := newCrowded(t, server.JSLimitOpts{})
	config := streamOf(ctx, c.Log).CachedInfo().Config
	config.MaxMsgs = 10
	must(c.Conn().JetStream().UpdateStream(ctx, config))
	_, errs := c.rush(ctx, t, "m")
	for _, err := range errs {
		if err == nil || errors.Is(err, bus.ErrFull) || !strings.Contains(err.Error(), "maximum") {
			t.Fatalf("got %v, and want a doubt that names the limit", err)
		}
	}
	if last := must(c.Info(ctx)).Last; last != 1 {
		t.Errorf("the log ends at %d", last)
	}
}

func TestAReaderAwaitsTheSyncOfABatch(t *testing.T) {
	ctx, c := newCrowded(t, server.JSLimitOpts{})
	c.storedOnce(ctx, t)
	// The tap shares the reader's connection, so it has a request before the reader has the answer.
	reader := natstest.Connect(t, c.url)
	gets := must(reader.NATS().SubscribeSync("$JS.API.STREAM.MSG.GET.>"))
	check(t, must(reader.Log(namespace)).Read(ctx, must(c.Info(ctx)).Log, 1, crowdSize+1, func(entry bus.Entry) error {
		if asked, _, _ := gets.Pending(); entry.Revision > 1 && asked != 1 {
			return fmt.Errorf("revision %d was delivered after %d gets", entry.Revision, asked)
		}
		return nil
	}))
}
