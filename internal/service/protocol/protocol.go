// Package protocol has the request and reply of each call, as nodes and clients exchange them.
//
// Read a request with wire.Unmarshal and a reply with wire.UnmarshalReply, and write either with wire.Append. The
// types on the hot path read and write themselves, so do not embed those in another message.
package protocol

import (
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// The words that consistency and wait accept.
const (
	ConsistencyFull = "full"
	WaitAll         = "all"
)

// View says which state a question is to be answered from. Every question has it at its top.
type View struct {
	MinRevision uint64  `json:"min_revision,omitzero"`
	Log         string  `json:"log,omitzero"`
	Consistency string  `json:"consistency,omitzero"`
	AtRevision  *uint64 `json:"at_revision,omitzero"`
	// Assume has ops to apply to a copy of that state. It is a pointer so that views can be compared.
	Assume *[]events.Op `json:"assume,omitzero" wire:"max=1000"`
}

// Assumed gives the ops of Assume, if there are any.
func (v *View) Assumed() []events.Op {
	if v.Assume == nil {
		return nil
	}
	return *v.Assume
}

// Validate is promoted to each request that embeds a View, and so runs as it is read.
func (v *View) Validate() error {
	if v.Consistency != "" && v.Consistency != ConsistencyFull {
		return events.Errorf(events.Invalid, `consistency: %s is not "full"`, wire.Quote(v.Consistency))
	}
	return nil
}

// Failure is the reply to any call that fails.
type Failure struct {
	Error *events.Error `json:"error"`
}

// MutateRequest is the body of mutate. Only its Mutation goes into the log.
type MutateRequest struct {
	events.Mutation
	Wait   string `json:"wait,omitzero"`
	DryRun bool   `json:"dry_run,omitzero"`
	Log    string `json:"log,omitzero"`
}

// Validate checks the mutation and the word in wait.
func (m *MutateRequest) Validate() error {
	if m.Wait != "" && m.Wait != WaitAll {
		return events.Errorf(events.Invalid, `wait: %s is not "all"`, wire.Quote(m.Wait))
	}
	return m.Mutation.Validate()
}

// MutateReply says where a mutation was stored.
type MutateReply struct {
	Revision uint64 `json:"revision"`
	Log      string `json:"log"`
	// Impact is set for a dry run, whose Revision is the one that it was judged at.
	Impact *engine.Impact `json:"impact,omitzero"`
	// Warnings are advice, and no verdict depends on them.
	Warnings []events.Warning `json:"warnings,omitempty"`
}

// FilterRequest is the body of filter.
type FilterRequest struct {
	View
	engine.Filter
}

// FilterReply answers filter.
type FilterReply struct {
	engine.Filtered
	Revision uint64 `json:"revision"`
}

// ReadRequest is the body of read. Its user is the one to read about, and not a caller.
type ReadRequest struct {
	View
	engine.Read
	Circumstances
}

// Circumstances are the caller fields beside user. Every question takes them, even one whose answer they cannot change.
type Circumstances struct {
	AnonymousAs    string                `json:"anonymous_as,omitzero"`
	Roles          []string              `json:"roles,omitempty" wire:"max=10000"`
	Groups         []string              `json:"groups,omitempty" wire:"max=10000"`
	Authentication engine.Authentication `json:"authentication,omitzero"`
	IP             string                `json:"ip,omitzero"`
	Context        map[string]any        `json:"context,omitempty"`
	At             time.Time             `json:"at,omitzero"`
	OnlyRoles      bool                  `json:"only_roles,omitzero"`
	Explain        bool                  `json:"explain,omitzero"`
}

// ReadReply answers read.
type ReadReply struct {
	engine.Stored
	Revision uint64 `json:"revision"`
}

// ReadACLsRequest is the body of read.acls.
type ReadACLsRequest struct {
	View
	engine.ReadACLs
	Circumstances
}

// ReadACLsReply answers read.acls.
type ReadACLsReply struct {
	engine.ACLPage
	Revision uint64 `json:"revision"`
}

// ExportRequest is the body of export.
type ExportRequest struct {
	View
	engine.Export
}

// ExportReply answers export.
type ExportReply struct {
	engine.Exported
	Log      string `json:"log"`
	Revision uint64 `json:"revision"`
}
