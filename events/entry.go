package events

import "time"

// Entry allows or denies permissions to a SID, while its conditions hold. It has either Allow or Deny.
type Entry struct {
	SID   SID          `json:"sid"`
	Allow []Permission `json:"allow,omitzero"`
	Deny  []Permission `json:"deny,omitzero"`

	NotBefore time.Time `json:"not_before,omitzero"` // inclusive
	NotAfter  time.Time `json:"not_after,omitzero"`  // exclusive
	Schedule  *Schedule `json:"schedule,omitzero"`
	When      string    `json:"when,omitzero"`

	AuditSuccess bool `json:"audit_success,omitzero"`
	AuditFailure bool `json:"audit_failure,omitzero"`
}

// Validate checks what can be checked without a state.
func (e *Entry) Validate() error {
	if e.Allow == nil && e.Deny == nil {
		return Errorf(Invalid, "an entry needs allow or deny")
	}
	return firstError(
		InField("sid", e.SID.Check()),
		checkAllowOrDeny(e.Allow, e.Deny),
		checkWindow(e.NotBefore, e.NotAfter),
		checkExpression("when", e.When),
	)
}

func checkAllowOrDeny(allow, deny []Permission) error {
	switch {
	case allow != nil && deny != nil:
		return Errorf(Invalid, "give allow or deny, not both")
	case allow != nil && len(allow) == 0:
		return Errorf(Invalid, "allow must not be empty")
	case deny != nil && len(deny) == 0:
		return Errorf(Invalid, "deny must not be empty")
	}
	return nil
}

// checkWindow refuses times that can never hold: on a deny, the mistake would go unseen and allow.
func checkWindow(notBefore, notAfter time.Time) error {
	if !notAfter.IsZero() && !notBefore.Before(notAfter) {
		return Errorf(Invalid, "not_after must be later than not_before")
	}
	return nil
}

func checkExpression(field, text string) error {
	if len(text) > MaxExpression {
		return Errorf(TooLarge, "%s has %d bytes, and may have %d", field, len(text), MaxExpression)
	}
	return nil
}
