package calls

import "github.com/authz-node/authz/internal/service/protocol"

func (s *Service) planOffboard(at Moment, request *protocol.PlanOffboardRequest) (protocol.PlanOffboardReply, error) {
	plan, err := at.State.PlanOffboard(&request.PlanOffboard)
	return protocol.PlanOffboardReply{Offboarding: plan, Revision: at.State.Revision()}, err
}
