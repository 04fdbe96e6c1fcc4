package protocol

import "time"

// Asked gives the View of any request that embeds one.
func (v *View) Asked() *View { return v }

// StatusRequest is the body of status.
type StatusRequest struct {
	View
	User string `json:"user,omitzero"`
	Circumstances
	// Digest asks for a hash of the whole state, which takes time in proportion to its size.
	Digest bool `json:"digest,omitzero"`
}

// StatusReply describes one node's copy of a namespace.
type StatusReply struct {
	Node      string `json:"node"`
	Namespace string `json:"namespace"`
	Version   string `json:"version,omitzero"`
	// Log is empty until the node has found the log.
	Log   string `json:"log" wire:"empty"`
	Ready bool   `json:"ready"`
	// Reason says why the node is not ready.
	Reason string `json:"reason,omitzero"`
	// SecondLog describes another log of the namespace, in another JetStream, if the node has found one.
	SecondLog string `json:"second_log,omitzero"`
	// ClockFault says that a clock is or was wrong, so that log time cannot be trusted, and what to do.
	ClockFault string    `json:"clock_fault,omitzero"`
	Revision   uint64    `json:"revision"`
	LogTime    time.Time `json:"log_time,omitzero"`
	Format     int       `json:"format"`
	// Strict says that a plausible slip is an error or a denial in this namespace.
	Strict bool `json:"strict"`
	// Empty says that no policy was ever stored in this log. A node that is not ready cannot tell, and never says so.
	Empty bool `json:"empty,omitzero"`
	// Refused counts the messages that the node has seen refused since it started.
	Refused uint64      `json:"refused"`
	Audit   AuditCounts `json:"audit"`
	// AuditLevel says which decisions it records. A replica takes on that of a node.
	AuditLevel string `json:"audit_level,omitzero"`
	Digest     string `json:"digest,omitzero"`
	// ByPattern says that the node was given a pattern for the namespace, and drops it when it is deleted.
	ByPattern bool `json:"by_pattern,omitzero"`
	// MaxPayload is the largest message that its NATS server takes, if that is less than a mutation may have.
	MaxPayload int `json:"max_payload,omitzero"`
}

// NodesRequest is the body of nodes.
type NodesRequest struct {
	View
}

// NodesReply lists everyone who holds a copy of a namespace.
type NodesReply struct {
	Nodes    []NodeStanding `json:"nodes"`
	Log      string         `json:"log"`
	Revision uint64         `json:"revision"`
}

// NodeStanding describes one node, or one replica inside an application.
type NodeStanding struct {
	Node     string `json:"node"`
	Replica  bool   `json:"replica"`
	Ready    bool   `json:"ready"`
	Reason   string `json:"reason,omitzero"`
	Revision uint64 `json:"revision"`
	// Lag is how many revisions it is behind the reply's.
	Lag uint64 `json:"lag"`
	// Format is the newest log format that it knows.
	Format int `json:"format"`
}
