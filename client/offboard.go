package client

import (
	"context"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/internal/service/protocol"
)

// Offboarding answers PlanOffboard.
type Offboarding struct {
	engine.Offboarding
	Revision uint64 `json:"revision"`
}

// PlanOffboard shows what a user has and owns, and changes nothing. To offboard the user, store the answer's Ops, and
// ask again for as long as it says More.
func (c *Client) PlanOffboard(ctx context.Context, q PlanOffboard, views ...View) (Offboarding, error) {
	var reply protocol.PlanOffboardReply
	if err := c.ask(ctx, "plan.offboard", &protocol.PlanOffboardRequest{PlanOffboard: q}, views, &reply, &reply.Revision); err != nil {
		return Offboarding{}, err
	}
	return Offboarding{reply.Offboarding, reply.Revision}, nil
}
