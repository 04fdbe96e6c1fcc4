package protocol

import (
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// HistoryFilter narrows history to the ops that name things. With both fields, an op must name both.
type HistoryFilter struct {
	// Object is the op's own or its parent.
	Object events.Object `json:"object,omitzero"`
	// SID is named anywhere in the op, or is the mutation's actor or a group vouched for the actor.
	SID events.SID `json:"sid,omitzero"`
}

// Browsing says which part of a long record of events is wanted, and from which end.
type Browsing struct {
	// Since is inclusive, and Until exclusive.
	Since       time.Time `json:"since,omitzero"`
	Until       time.Time `json:"until,omitzero"`
	NewestFirst bool      `json:"newest_first,omitzero"`
	// Limit is the most records on a page: 100 by default, 1,000 at most.
	Limit  *int   `json:"limit,omitzero"`
	Cursor string `json:"cursor,omitzero"`
}

// HistoryRequest is the body of history. With at_revision, history ends there.
type HistoryRequest struct {
	View
	HistoryFilter
	// After leaves out this revision and those before it.
	After *uint64 `json:"after,omitzero"`
	Browsing
}

// HistoryReply answers history. Any page may be short or empty: only the lack of a cursor marks the last.
type HistoryReply struct {
	Records []HistoryRecord `json:"records"`
	Cursor  string          `json:"cursor,omitzero"`
	// Compacted is the last revision that history no longer has, if the log was trimmed.
	Compacted uint64 `json:"compacted,omitzero"`
	Log       string `json:"log"`
	Revision  uint64 `json:"revision"`
}

// Verdict says what became of a message of the log.
type Verdict string

// The verdicts.
const (
	Applied  Verdict = "applied"
	Refused  Verdict = "refused"
	Repeated Verdict = "repeated" // its id and content were seen before, so it changed nothing
)

// HistoryRecord is one message of the log.
type HistoryRecord struct {
	Revision uint64 `json:"revision"`
	// Time is its log time.
	Time    time.Time `json:"time"`
	Verdict Verdict   `json:"verdict"`
	// Error says why it was refused, or why the mutation that it repeats was.
	Error    *events.Error `json:"error,omitzero"`
	RepeatOf uint64        `json:"repeat_of,omitzero"`
	ID       string        `json:"id,omitzero"`
	Actor    *events.Actor `json:"actor,omitzero"`
	// By and Note say who made the change and why, in the words of whoever sent it.
	By   string `json:"by,omitzero"`
	Note string `json:"note,omitzero"`
	// Ops are those that pass the filter, and OpCount counts them all. A message that cannot be read has none.
	Ops     []events.Op `json:"ops"`
	OpCount int         `json:"op_count"`
	// Cut says that some of it was left out to fit a reply.
	Cut bool `json:"cut,omitzero"`
}

// UndoRequest is the body of plan.undo.
type UndoRequest struct {
	// Revision is the mutation to take back.
	Revision uint64 `json:"revision"`
	Log      string `json:"log,omitzero"`
}

// UndoReply answers plan.undo. Its Revision is the one that the ops were worked out for.
type UndoReply struct {
	engine.Inverse
	Log      string `json:"log"`
	Revision uint64 `json:"revision"`
}

// WatchRequest is the body of watch, which waits a short while for records.
type WatchRequest struct {
	// After is the revision to go on from. Without it, the reply comes at once and says where the log ends.
	After *uint64 `json:"after,omitzero"`
	// Log is the log that After came from.
	Log string `json:"log,omitzero"`
	HistoryFilter
	Limit *int `json:"limit,omitzero"`
}

// WatchReply answers watch. Its Revision and Log are the next request's After and Log.
type WatchReply struct {
	Records  []HistoryRecord `json:"records"`
	Log      string          `json:"log"`
	Revision uint64          `json:"revision"`
}

// RevisionRequest is the body of revision.
type RevisionRequest struct {
	View
	AsOf time.Time `json:"as_of"`
}

// RevisionReply has the last revision whose log time is not after the time asked about.
type RevisionReply struct {
	Log      string `json:"log"`
	Revision uint64 `json:"revision"`
}
