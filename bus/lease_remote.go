package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"
)

const proveCall = "leases.prove"

type proofRequest struct {
	// Lease is absent when only the head is wanted.
	Lease *Lease `json:"lease,omitempty"`
}

type proofReply struct {
	Head    Head          `json:"head"`
	Granted time.Duration `json:"nanoseconds"`
	Error   string        `json:"error,omitempty"`
}

// Endpoint lets a node be the Witness of replicas, which may write neither the log nor the leases.
func (s *Leases) Endpoint() Endpoint {
	return Endpoint{
		Call: proveCall,
		Slow: func(ctx context.Context, _, body []byte) Reply {
			var request proofRequest
			if json.Unmarshal(body, &request) != nil {
				return proofReply{Error: "the request is malformed"}.encode("invalid", http.StatusBadRequest)
			}
			reply, err := s.prove(ctx, request.Lease)
			if err != nil {
				return proofReply{Error: err.Error()}.encode("unavailable", http.StatusServiceUnavailable)
			}
			return reply.encode("", 0)
		},
		Shed: func(_, _ []byte) Reply {
			return proofReply{Error: "the node is overloaded"}.encode("overloaded", http.StatusTooManyRequests)
		},
	}
}

func (s *Leases) prove(ctx context.Context, lease *Lease) (reply proofReply, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*probeTimeout)
	defer cancel()
	if lease == nil {
		reply.Head, err = s.Head(ctx)
		return reply, err
	}
	// Whatever it claims, a caller here cannot give up a node's lease, nor outlast one.
	lease.Replica, lease.Duration = true, min(lease.Duration, s.limit)
	reply.Head, reply.Granted, err = s.Renew(ctx, *lease)
	return reply, err
}

func (r proofReply) encode(failure string, status int) Reply {
	body, _ := json.Marshal(r) // only numbers and strings
	return Reply{Body: body, Failure: failure, Status: status}
}

// RemoteWitness asks a ready node for each proof. It is for holders with Replica set.
func (l *Log) RemoteWitness() Witness { return remoteWitness{l} }

type remoteWitness struct{ log *Log }

func (w remoteWitness) Head(ctx context.Context) (Head, error) {
	reply, err := w.ask(ctx, nil)
	return reply.Head, err
}

func (w remoteWitness) Renew(ctx context.Context, lease Lease) (Head, time.Duration, error) {
	if !lease.Replica {
		return Head{}, 0, errors.New("only a replica can get its lease from a node")
	}
	reply, err := w.ask(ctx, &lease)
	return reply.Head, min(reply.Granted, lease.Duration), err
}

func (w remoteWitness) ask(ctx context.Context, lease *Lease) (proofReply, error) {
	request, _ := json.Marshal(proofRequest{Lease: lease}) // only numbers and strings
	answer, err := w.log.conn.Call(ctx, w.log.namespace, proveCall, request)
	var reply proofReply
	if err == nil {
		err = json.Unmarshal(answer.Body, &reply)
	}
	if err == nil && answer.Failure != "" {
		err = errors.New(reply.Error)
	}
	if err != nil {
		return proofReply{}, fmt.Errorf("ask a node for the head: %w", err)
	}
	return reply, nil
}
