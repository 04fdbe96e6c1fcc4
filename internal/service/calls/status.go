package calls

import (
	"context"
	"time"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
)

// surveyPatience is how long the list of nodes waits for one that holds a lease.
const surveyPatience = time.Second

// Status describes this node. It answers when the node is not ready too, unless the request asks for a revision.
func (s *Service) Status(ctx context.Context, request *protocol.StatusRequest) (protocol.StatusReply, error) {
	p := s.config.Projector
	at, err := s.Resolve(ctx, &request.View)
	reply := protocol.StatusReply{
		Node: p.Name(), Namespace: s.Namespace(), Version: s.config.Version, Ready: err == nil, Refused: p.Counters().Refused,
		Audit: s.AuditCounts(), AuditLevel: string(s.config.Audit.Level()), SecondLog: p.SecondLog().Problem,
		ClockFault: s.clockFault(ctx), ByPattern: s.config.ByPattern,
	}
	if s.config.MaxReply < events.MaxMessage {
		reply.MaxPayload = s.config.MaxReply
	}
	if err != nil {
		if request.View != (protocol.View{}) {
			return protocol.StatusReply{}, err
		}
		view := p.Latest()
		at, reply.Reason = Moment{State: view.State, Log: view.Position.Log}, events.AsError(err).Message
	}
	reply.Log, reply.Revision, reply.LogTime, reply.Format = at.Log, at.State.Revision(), at.State.LogTime(), at.State.Format()
	reply.Strict, reply.Empty = at.State.Settings().Strict, reply.Ready && at.State.Untouched()
	if request.Digest {
		if err := s.heavy.enter(ctx); err != nil {
			return protocol.StatusReply{}, err
		}
		defer s.heavy.leave()
		reply.Digest = at.State.Digest()
	}
	return reply, nil
}

// Nodes lists every node and replica that holds a lease or answers.
func (s *Service) Nodes(ctx context.Context, request *protocol.NodesRequest) (protocol.NodesReply, error) {
	if s.config.Leases == nil {
		return protocol.NodesReply{}, errReplica
	}
	// Lag is measured from a revision reached before the survey, so that one who keeps up shows none.
	at, err := s.Resolve(ctx, &request.View)
	if err != nil {
		return protocol.NodesReply{}, err
	}
	standings, err := s.config.Leases.Survey(ctx, surveyPatience)
	if err != nil {
		return protocol.NodesReply{}, err
	}
	reply := protocol.NodesReply{Nodes: []protocol.NodeStanding{}, Log: at.Log, Revision: at.State.Revision()}
	for _, standing := range standings {
		node := protocol.NodeStanding{
			Node: standing.Name, Replica: standing.Replica, Ready: standing.Ready, Reason: standing.Reason, Format: standing.Format,
		}
		if standing.Idle { // its questions go to the nodes
			node.Revision = reply.Revision
		} else if standing.Log == at.Log {
			node.Revision = standing.Revision
		}
		node.Lag = reply.Revision - min(node.Revision, reply.Revision)
		reply.Nodes = append(reply.Nodes, node)
	}
	return reply, nil
}
