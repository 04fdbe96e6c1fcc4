package engine

import (
	"time"

	"github.com/authz-node/authz/engine/internal/expr"
	"github.com/authz-node/authz/events"
)

// Evaluate asks whether an expression holds for a caller.
type Evaluate struct {
	Caller
	Expression string `json:"expression"`
}

// adHoc serves every state, since a program depends on nothing but its text.
var adHoc expr.Cache

// Evaluate compiles the expression, unless it did so lately, and runs it. One that fails to evaluate is an error.
func (s *State) Evaluate(q *Evaluate, now time.Time) (ruling Ruling, _ error) {
	program, err := adHoc.Compile(q.Expression)
	if err != nil {
		return Ruling{}, events.InField("expression", err)
	}
	ev, err := s.evaluationFor(&q.Caller, now)
	if err != nil {
		return Ruling{}, err
	}
	holds, err := program.Eval(&ev.env)
	if err == nil {
		ev.conclude(&ruling, verdictReason(holds))
	} else {
		err = events.InField("expression", err)
	}
	ev.release()
	return ruling, err
}
