module github.com/authz-node/authz/loadtest/peers

go 1.26.8

require (
	github.com/authz-node/authz v0.0.0
	github.com/authzed/authzed-go v1.10.0
	github.com/casbin/casbin/v2 v2.135.0
	github.com/cedar-policy/cedar-go v1.9.3
	google.golang.org/grpc v1.83.2
)

replace github.com/authz-node/authz => ../..
