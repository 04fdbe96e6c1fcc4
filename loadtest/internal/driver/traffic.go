package driver

import (
	"context"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/authz-node/authz/internal/service/protocol"
	"github.com/authz-node/authz/internal/text/wire"
	"github.com/authz-node/authz/loadtest/internal/deployment"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

// Traffic makes a workload's requests to a deployment that holds its policy. Every answer goes to its verifier.
type Traffic struct {
	*deployment.Deployment
	Queries []workload.Query

	drive          workload.Drive
	verifier       *verifier
	asked, written atomic.Int64
}

// NewTraffic loads the policy, and draws that many queries to cycle through.
func NewTraffic(ctx context.Context, d *deployment.Deployment, drive workload.Drive, pool int, progress io.Writer) (*Traffic, error) {
	loaded, err := d.Load(ctx, announced(drive, progress))
	if err != nil {
		return nil, err
	}
	queries, _ := drive.Queries(pool)
	verifier := &verifier{drive: drive, queries: queries, log: loaded.Log, base: loaded.Revision}
	return &Traffic{Deployment: d, Queries: queries, drive: drive, verifier: verifier}, nil
}

// next reserves that many queries, and gives the number of the first.
func (t *Traffic) next(count int) int { return int(t.asked.Add(int64(count))) - count }

// Checks asks one query a request. Writing the request and reading the reply are part of the call.
func (t *Traffic) Checks(encoding wire.Encoding) func() Call {
	return func() Call {
		var (
			body    []byte
			request protocol.CheckRequest
			reply   protocol.CheckReply
		)
		return func(ctx context.Context) (err error) {
			query := t.next(1) % len(t.Queries)
			request.Check, reply = t.Queries[query].Check(), protocol.CheckReply{}
			if body, err = wire.Append(body[:0], encoding, &request); err != nil {
				return err
			}
			if err := t.Call(ctx, "check", body, &reply); err != nil {
				return err
			}
			return t.verifier.saw(query, reply.Allowed, reply.Revision)
		}
	}
}

// Batches asks that many queries a request.
func (t *Traffic) Batches(encoding wire.Encoding, size int) func() Call {
	return func() Call {
		var body []byte
		var reply protocol.BatchReply
		request := protocol.BatchRequest{Checks: make(protocol.BatchItems, size)}
		return func(ctx context.Context) (err error) {
			first := t.next(size)
			for i := range request.Checks {
				request.Checks[i].Check = t.Queries[(first+i)%len(t.Queries)].Check()
			}
			if body, err = wire.Append(body[:0], encoding, &request); err != nil {
				return err
			}
			reply = protocol.BatchReply{Results: reply.Results[:0]}
			if err := t.Call(ctx, "batch", body, &reply); err != nil {
				return err
			}
			return t.verifyBatch(first, size, &reply)
		}
	}
}

func (t *Traffic) verifyBatch(first, size int, reply *protocol.BatchReply) error {
	if len(reply.Results) != size {
		return fmt.Errorf("a batch of %d checks got %d results", size, len(reply.Results))
	}
	var right int64 // counted here, since callers on other cores share the verifier's count
	defer func() { t.verifier.right.Add(right) }()
	for i := range reply.Results {
		switch result, query := &reply.Results[i], (first+i)%len(t.Queries); {
		case result.Error != nil:
			return result.Error
		case t.verifier.asLoaded(query, result.Allowed, reply.Revision):
			right++
		default:
			if err := t.verifier.saw(query, result.Allowed, reply.Revision); err != nil {
				return err
			}
		}
	}
	return nil
}

// NextChange gives the body of the next write. From now on, answers are verified against the log.
func (t *Traffic) NextChange() []byte {
	t.verifier.changing.Store(true)
	return workload.Encode(t.drive.Change(t.Queries, int(t.written.Add(1)-1)))
}

// Writes makes one change a request, through mutate.
func (t *Traffic) Writes() Call {
	return func(ctx context.Context) error {
		var reply protocol.MutateReply
		body := t.NextChange()
		if err := t.Call(ctx, "mutate", body, &reply); err != nil {
			return err
		}
		t.verifier.acknowledged(reply.Revision, body)
		return nil
	}
}

// Mixed makes that share of its requests writes, evenly spaced, and the others reads.
func (t *Traffic) Mixed(reads func() Call, share float64) func() Call {
	if share == 0 {
		return reads
	}
	var requests atomic.Int64
	return func() Call {
		read, write := reads(), t.Writes()
		return func(ctx context.Context) error {
			if n := float64(requests.Add(1)); int64(n*share) != int64((n-1)*share) {
				return write(ctx)
			}
			return read(ctx)
		}
	}
}

// Verify judges all answers given. It is for the end of the traffic.
func (t *Traffic) Verify(ctx context.Context) (Verification, error) {
	head, err := t.Log.Head(ctx)
	if err != nil {
		return Verification{}, err
	}
	return t.verifier.settle(ctx, t.Log, head.Last)
}
