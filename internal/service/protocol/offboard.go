package protocol

import "github.com/authz-node/authz/engine"

// PlanOffboardRequest is the body of plan.offboard. Its user is the one who leaves, and no caller.
type PlanOffboardRequest struct {
	View
	engine.PlanOffboard
}

// PlanOffboardReply answers plan.offboard.
type PlanOffboardReply struct {
	engine.Offboarding
	Revision uint64 `json:"revision"`
}
