package protocol

import (
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// AuditRecord is one decision: on an object, or by a rule or expression.
type AuditRecord struct {
	Time     time.Time `json:"time"`
	Node     string    `json:"node"`
	Log      string    `json:"log"`
	Revision uint64    `json:"revision"`
	Call     string    `json:"call"`

	// User is empty for an anonymous caller. The caller's context is never recorded.
	User           string                `json:"user,omitzero"`
	AnonymousAs    string                `json:"anonymous_as,omitzero"`
	Roles          []string              `json:"roles,omitempty"`
	OnlyRoles      bool                  `json:"only_roles,omitzero"`
	Groups         []string              `json:"groups,omitempty"`
	Authentication engine.Authentication `json:"authentication,omitzero"`
	IP             string                `json:"ip,omitzero"`
	// At is set if the caller asked about another time.
	At time.Time `json:"at,omitzero"`

	// Request is what rules were asked about: an HTTP method and a path without its query, a method or an expression.
	Request string `json:"request,omitzero"`
	// Host is that of an HTTP request, if the caller gave it.
	Host       string              `json:"host,omitzero"`
	Rule       *int                `json:"rule,omitzero"`
	Object     events.Object       `json:"object,omitzero"`
	Permission []events.Permission `json:"permission,omitempty"`

	Allowed  bool             `json:"allowed"`
	Reason   engine.Reason    `json:"reason"`
	Deciding []engine.Finding `json:"deciding,omitempty"`
	// Assumed says that the question brought ops, so the decision is not that of the policy at Revision.
	Assumed bool `json:"assumed,omitzero"`
	// Cut says that lists were shortened to fit.
	Cut bool `json:"cut,omitzero"`
}

// AuditBatch is one message of the audit stream.
type AuditBatch struct {
	Decisions []AuditRecord `json:"decisions"`
}

// AuditFilter keeps the records that have all that is given.
type AuditFilter struct {
	User    string        `json:"user,omitzero"`
	Object  events.Object `json:"object,omitzero"`
	Allowed *bool         `json:"allowed,omitzero"`
}

// AuditRequest is the body of audit.
type AuditRequest struct {
	AuditFilter
	Browsing
}

// AuditReply answers audit. Any page may be short or empty: only the lack of a cursor marks the last.
type AuditReply struct {
	Records  []AuditRecord `json:"records"`
	Cursor   string        `json:"cursor,omitzero"`
	Revision uint64        `json:"revision"`
}

// AuditCounts are one node's or replica's totals since it started.
type AuditCounts struct {
	Stored  uint64 `json:"stored"`
	Dropped uint64 `json:"dropped"`
	// Waiting are those in its queue now.
	Waiting uint64 `json:"waiting,omitzero"`
}
