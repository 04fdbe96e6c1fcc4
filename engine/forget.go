package engine

import (
	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// TrimmedRefusal stands for a refusal whose revision history no longer has. Its words went with that history, since
// they may name someone who was erased.
func TrimmedRefusal(refusal *events.Error, revision uint64) *events.Error {
	return events.Errorf(refusal.Code, "this id was refused at revision %d, which history no longer keeps", revision)
}

// ForgetRefusals gives the state with a TrimmedRefusal for each id that was refused up to a revision. It has the same
// digest, and reaches the same verdicts but for their words.
func (s *State) ForgetRefusals(through uint64) *State {
	next := *s
	store.Begin(&next.policy).RewordRefusals(through, TrimmedRefusal)
	return &next
}
