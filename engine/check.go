package engine

import (
	"iter"
	"slices"
	"time"

	"github.com/authz-node/authz/engine/internal/store"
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
	return s.check(q, s.policy.Locate(q.sought()), now, new(newAllowance()))
}

// check is the whole way of one check: what is wanted, who asks, and what the object's ACLs say to that.
func (s *State) check(q *Check, found store.Located, now time.Time, left *allowance) (Decision, error) {
	if err := left.exceeded(); err != nil {
		return Decision{}, err
	}
	if err := q.Object.Check(); err != nil {
		return Decision{}, events.InField("object", err)
	}
	var room [8]store.Mask
	wanted, err := s.policy.Permissions.ResolveEach(room[:0], q.Permission)
	if err != nil {
		return Decision{}, err
	}
	var sub subject
	if err := sub.resolveAs(&s.policy, &q.Caller, found.User, now); err != nil {
		return Decision{}, err
	}
	if q.Explain {
		decision := left.explain(&sub, q.Object, wanted)
		left.pay(&sub, 0)
		return decision, nil
	}
	o := sub.decideFrom(found.ACL, q.Object, wanted)
	left.pay(&sub, 0)
	return o.decision(), nil
}

// Batch gives what Check would for each of the checks, in order. It is faster, since it waits for the memory of
// several at once. Once the checks have together taken too much work, or room to explain, the rest fail as too_large.
func (s *State) Batch(checks []*Check, now time.Time) iter.Seq2[Decision, error] {
	return func(yield func(Decision, error) bool) {
		var sought [store.LocateWidth]store.Sought
		var found [store.LocateWidth]store.Located
		left := newAllowance()
		for some := range slices.Chunk(checks, store.LocateWidth) {
			for i, q := range some {
				sought[i] = q.sought()
			}
			s.policy.LocateAll(sought[:len(some)], &found)
			for i, q := range some {
				if !yield(s.check(q, found[i], now, &left)) {
					return
				}
			}
		}
	}
}

func (q *Check) sought() store.Sought { return store.Sought{Object: q.Object, User: q.ownName()} }

func (o outcome) decision() Decision {
	return Decision{Allowed: o.allowed(), Reason: o.reason, Audited: o.audited}
}
