package engine

import (
	"time"

	"github.com/authz-node/authz/events"
)

// Check asks whether a caller has a permission on an object.
type Check struct {
	Caller
	Object events.Object `json:"object"`
	// Permission is a list of which any one will do.
	Permission events.Permissions `json:"permission"`
}

// Reason says in a word why a decision went as it did.
type Reason string

// The reasons for a check's decision.
const (
	Granted  Reason = "granted"
	Denied   Reason = "denied"   // by an entry
	NoEntry  Reason = "no_entry" // no ACL had an answer
	NoACL    Reason = "no_acl"   // neither the object nor its type has an ACL
	Disabled Reason = "disabled"
)

// Decision answers a Check. Its zero value does not allow.
type Decision struct {
	Allowed     bool         `json:"allowed"`
	Reason      Reason       `json:"reason"`
	Explanation *Explanation `json:"explanation,omitzero"`
	// Audited says that a deciding entry asks for a record of this decision.
	Audited bool `json:"-"`
}

// Check decides at q.At, or else at now. Unless it has to explain, or a change has just dropped the caller's cached
// SIDs, it allocates nothing. A failure is an *events.Error.
func (s *State) Check(q *Check, now time.Time) (Decision, error) {
	if err := q.Object.Check(); err != nil {
		return Decision{}, events.InField("object", err)
	}
	// The object comes first, so that its trip to memory overlaps with the work on the caller.
	own := s.acls.find(string(q.Object))
	var room [8]mask
	wanted, err := s.permissions.resolveEach(room[:0], q.Permission)
	if err != nil {
		return Decision{}, err
	}
	var sub subject
	if err := sub.resolve(s, &q.Caller, now); err != nil {
		return Decision{}, err
	}
	if q.Explain {
		return sub.explain(q.Object, wanted), nil
	}
	return sub.decideFrom(own, q.Object, wanted).decision(), nil
}

func (o outcome) decision() Decision {
	return Decision{Allowed: o.allowed(), Reason: o.reason, Audited: o.audited}
}
