package leavers

import (
	"context"
	"fmt"
	"time"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/internal/service/audit"
	"github.com/authz-node/authz/internal/service/protocol"
)

const (
	queuePatience = 30 * time.Second
	queuePoll     = 25 * time.Millisecond
	// replicaGrace is many times what a replica takes to store its records.
	replicaGrace = time.Second
)

// clearAudit leaves the stream alone if no record is about the user.
func (e *Erasure) clearAudit(ctx context.Context, ns Namespace) error {
	if err := e.awaitQueues(ctx, ns.Client); err != nil {
		return err
	}
	found, about := false, func(record *protocol.AuditRecord) bool { return audit.IsAbout(record, e.User) }
	err := audit.Each(ctx, ns.Log, func(record *protocol.AuditRecord) { found = found || about(record) })
	if err == nil && found {
		e.RemovedRecords, err = audit.Remove(ctx, ns.Log, about)
	}
	return err
}

// awaitQueues returns once the nodes have stored the records of the decisions that they have made by now.
func (e *Erasure) awaitQueues(ctx context.Context, c *client.Client) error {
	ctx, cancel := context.WithTimeout(ctx, queuePatience)
	defer cancel()
	all, err := c.Nodes(ctx)
	if err != nil {
		return err
	}
	for _, n := range all.Nodes {
		if n.Replica {
			e.Unasked = append(e.Unasked, n.Node)
		} else if err := awaitQueue(ctx, c, n.Node); err != nil {
			return fmt.Errorf("the node %s may have records that it has not stored yet: %w", n.Node, err)
		}
	}
	if len(e.Unasked) == 0 {
		return nil
	}
	return pause(ctx, replicaGrace)
}

// awaitQueue does not need a busy node's queue to run empty, since records are stored in order.
func awaitQueue(ctx context.Context, c *client.Client, node string) error {
	status, err := c.NodeStatus(ctx, node, false)
	for goal := status.Audit.Stored + status.Audit.Waiting; err == nil && status.Audit.Waiting > 0 && status.Audit.Stored < goal; {
		if err = pause(ctx, queuePoll); err == nil {
			status, err = c.NodeStatus(ctx, node, false)
		}
	}
	return err
}

func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(length):
		return nil
	}
}
