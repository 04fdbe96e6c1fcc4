package client

import (
	"context"
	"iter"
	"strings"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
)

// HistoryRecord is one message of the log: its Revision, Time, Actor, By, Note and Ops, and its Verdict, which is
// "applied", "refused" (with an Error) or "repeated".
type HistoryRecord = protocol.HistoryRecord

// HistoryPage has Records and, unless it is the last, a Cursor. Any page may be short or empty.
type HistoryPage = protocol.HistoryReply

// Browsing selects records by time (Since, Until), orders them (NewestFirst) and pages them (Limit, Cursor).
type Browsing = protocol.Browsing

// HistoryQuery selects mutations. Its zero value selects all that are kept.
type HistoryQuery struct {
	// Object and SID keep the ops that name them. An actor counts as named.
	Object Object
	SID    SID
	// After leaves out this revision and those before it.
	After *uint64
	Browsing
}

// History gives one page of mutations, refused ones included. A node answers it in every mode.
func (c *Client) History(ctx context.Context, q HistoryQuery, views ...View) (HistoryPage, error) {
	request := protocol.HistoryRequest{HistoryFilter: protocol.HistoryFilter{Object: q.Object, SID: q.SID}, After: q.After, Browsing: q.Browsing}
	var reply HistoryPage
	if err := c.askVia(ctx, c.toNode, "history", &request, views, &reply, &reply.Revision); err != nil {
		return HistoryPage{}, err
	}
	return reply, nil
}

// WatchQuery says where to follow the log from. Its zero value follows all mutations from now on.
type WatchQuery struct {
	// Object and SID are as in HistoryQuery.
	Object Object
	SID    SID
	// After is the last revision already seen, and Log the log that it came from.
	After *uint64
	Log   string
}

// Watch yields each mutation once, in order, until ctx ends. It yields failures too. After one that may pass, such as
// an outage, a loop that carries on misses nothing; any other is the last thing yielded.
func (c *Client) Watch(ctx context.Context, q WatchQuery) iter.Seq2[HistoryRecord, error] {
	return func(yield func(HistoryRecord, error) bool) {
		request := protocol.WatchRequest{After: q.After, Log: q.Log, HistoryFilter: protocol.HistoryFilter{Object: q.Object, SID: q.SID}}
		for {
			var reply protocol.WatchReply
			poll, cancel := context.WithTimeout(ctx, max(c.config.Timeout, firstPatience)) // a node waits for news
			err := c.exchange(poll, nil, c.toNode, "watch", &request, &reply)
			if cancel(); ctx.Err() != nil {
				return
			}
			if err != nil {
				if !yield(HistoryRecord{}, err) || !passing(events.AsError(err)) || c.life.Err() != nil || c.conn.NATS().IsClosed() {
					return
				}
				continue
			}
			c.begin(reply.Log, reply.Revision)
			for _, record := range reply.Records {
				if !yield(record, nil) {
					return
				}
			}
			request.After, request.Log = &reply.Revision, reply.Log
		}
	}
}

// RevisionAt finds the revision that was in force at a time, for AtRevision.
func (c *Client) RevisionAt(ctx context.Context, t time.Time) (uint64, error) {
	var reply protocol.RevisionReply
	if err := c.askVia(ctx, c.toNode, "revision", &protocol.RevisionRequest{AsOf: t}, []View{FullConsistency()}, &reply, &reply.Revision); err != nil {
		return 0, err
	}
	return reply.Revision, nil
}

// AuditRecord is one decision: its Time, User, Object, Permission, whether it was Allowed, and the Deciding entries.
type AuditRecord = protocol.AuditRecord

// AuditPage has Records and, unless it is the last, a Cursor. Any page may be short or empty.
type AuditPage = protocol.AuditReply

// AuditQuery selects the recorded decisions that have all that is given.
type AuditQuery struct {
	User    string
	Object  Object
	Allowed *bool
	Browsing
}

// Audit gives one page of recorded decisions. They are stored a moment after they are made.
func (c *Client) Audit(ctx context.Context, q AuditQuery) (AuditPage, error) {
	if err := c.admit(ctx); err != nil {
		return AuditPage{}, err
	}
	request := protocol.AuditRequest{AuditFilter: protocol.AuditFilter{User: q.User, Object: q.Object, Allowed: q.Allowed}, Browsing: q.Browsing}
	var reply AuditPage
	if err := c.exchange(ctx, nil, c.toNode, "audit", &request, &reply); err != nil {
		return AuditPage{}, err
	}
	return reply, nil
}

// NodeStatus is Status, or Digest, of the node with this name in Nodes. The name "all" takes the first to answer,
// and so finds a node when none is ready.
func (c *Client) NodeStatus(ctx context.Context, node string, digest bool, views ...View) (Status, error) {
	view, err := merge(views)
	if err != nil {
		return Status{}, err
	}
	if node == "" || strings.ContainsFunc(node, func(r rune) bool { return r <= ' ' || strings.ContainsRune(".*>", r) }) {
		return Status{}, events.Errorf(events.Invalid, "%q is not the name of a node", node)
	}
	var reply Status
	if err := c.exchange(ctx, nil, c.toNode, bus.NodeCall(node, "status"), &protocol.StatusRequest{View: view, Digest: digest}, &reply); err != nil {
		return Status{}, err
	}
	return reply, nil
}

// UndoPlan has the Ops that take a mutation back. With More they are only a part: store them, and ask again.
type UndoPlan = protocol.UndoReply

// Inverse is an UndoPlan without its log and revision.
type Inverse = engine.Inverse

// PlanUndo works out the inverse of the mutation at a revision, and stores nothing. It is a Conflict if later changes
// have touched the same things.
func (c *Client) PlanUndo(ctx context.Context, revision uint64) (UndoPlan, error) {
	var reply UndoPlan
	if err := c.exchange(ctx, nil, c.toNode, "plan.undo", &protocol.UndoRequest{Revision: revision}, &reply); err != nil {
		return UndoPlan{}, err
	}
	return reply, nil
}
