package main

import (
	"context"
	"fmt"
	"iter"

	fga "github.com/openfga/api/proto/openfga/v1"
	"google.golang.org/grpc"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/loadtest/internal/ratios"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

// tuplesPerWrite keeps an insert within the parameters that PostgreSQL takes.
const tuplesPerWrite = 4000

func (p *programs) measureOpenFGA(ctx context.Context, b *ratios.Bench) error {
	servers, err := p.start(ctx)
	if err != nil {
		return err
	}
	defer servers.stop()
	peer, err := loadOpenFGA(ctx, servers, b.Drive.Ops())
	if err != nil {
		return err
	}
	return peer.measureChecks(ctx, b)
}

func (s *servers) startOpenFGA(ctx context.Context) (*grpc.ClientConn, error) {
	program, err := built(ctx, s.openFGA, "github.com/openfga/openfga/cmd/openfga", openFGAVersion)
	if err != nil {
		return nil, err
	}
	if err := s.run(s.command(ctx, program, "migrate", "--log-level=warn")); err != nil {
		return nil, err
	}
	// Its cache is off by default. With one that never expires, this is OpenFGA's best case.
	return s.serveGRPC(ctx, program, "run", "--authn-method=preshared", "--http-enabled=false", "--playground-enabled=false",
		"--metrics-enabled=false", "--log-level=warn", "--request-timeout=1m", fmt.Sprint("--max-tuples-per-write=", tuplesPerWrite),
		"--grpc-max-recv-msg-bytes=4000000", "--check-query-cache-enabled", "--check-query-cache-ttl=12h", "--check-cache-limit=1000000")
}

// fgaModel is SpiceDB's schema in OpenFGA's terms.
func fgaModel() []*fga.TypeDefinition {
	direct := &fga.Userset{Userset: &fga.Userset_This{This: &fga.DirectUserset{}}}
	of := func(types ...string) *fga.RelationMetadata {
		allowed := new(fga.RelationMetadata)
		for _, name := range types {
			reference := &fga.RelationReference{Type: name}
			if name == events.GroupKind || name == events.RoleKind {
				reference.RelationOrWildcard = &fga.RelationReference_Relation{Relation: "member"}
			}
			allowed.DirectlyRelatedUserTypes = append(allowed.DirectlyRelatedUserTypes, reference)
		}
		return allowed
	}
	held := func(name string, by ...string) *fga.TypeDefinition {
		return &fga.TypeDefinition{
			Type: name, Relations: map[string]*fga.Userset{"member": direct}, Metadata: &fga.Metadata{Relations: map[string]*fga.RelationMetadata{"member": of(by...)}},
		}
	}
	inherited := &fga.Userset{Userset: &fga.Userset_TupleToUserset{TupleToUserset: &fga.TupleToUserset{
		Tupleset: &fga.ObjectRelation{Relation: "parent"}, ComputedUserset: &fga.ObjectRelation{Relation: "reader"},
	}}}
	read := func(name string, by ...string) *fga.TypeDefinition {
		return &fga.TypeDefinition{
			Type:      name,
			Relations: map[string]*fga.Userset{"parent": direct, "reader": {Userset: &fga.Userset_Union{Union: &fga.Usersets{Child: []*fga.Userset{direct, inherited}}}}},
			Metadata:  &fga.Metadata{Relations: map[string]*fga.RelationMetadata{"parent": of("folder"), "reader": of(by...)}},
		}
	}
	return []*fga.TypeDefinition{{Type: "user"}, held("group", "user"), held("role", "group", "role"), read("folder", "group", "role"), read("doc", "user", "group")}
}

func loadOpenFGA(ctx context.Context, servers *servers, ops iter.Seq[events.Op]) (none service, _ error) {
	conn, err := servers.startOpenFGA(ctx)
	if err != nil {
		return none, err
	}
	api := fga.NewOpenFGAServiceClient(conn)
	var store *fga.CreateStoreResponse
	err = servers.await(ctx, "OpenFGA", func() (err error) {
		store, err = api.CreateStore(ctx, &fga.CreateStoreRequest{Name: "drive"})
		return err
	})
	if err != nil {
		return none, err
	}
	model, err := api.WriteAuthorizationModel(ctx, &fga.WriteAuthorizationModelRequest{StoreId: store.GetId(), SchemaVersion: "1.1", TypeDefinitions: fgaModel()})
	if err != nil {
		return none, err
	}
	for chunk := range relationshipsIn(ops, tuplesPerWrite) {
		writes := new(fga.WriteRequestWrites)
		for _, r := range chunk {
			user := r.subject
			if r.relation != "parent" && isSet(events.SID(user)) {
				user += "#member"
			}
			writes.TupleKeys = append(writes.TupleKeys, &fga.TupleKey{Object: r.object, Relation: r.relation, User: user})
		}
		if _, err := api.Write(ctx, &fga.WriteRequest{StoreId: store.GetId(), AuthorizationModelId: model.GetAuthorizationModelId(), Writes: writes}); err != nil {
			return none, fmt.Errorf("import into OpenFGA: %w", err)
		}
	}
	return service{"OpenFGA", func(ctx context.Context, query *workload.Query) (bool, error) {
		reply, err := api.Check(ctx, &fga.CheckRequest{
			StoreId: store.GetId(), AuthorizationModelId: model.GetAuthorizationModelId(),
			TupleKey: &fga.CheckRequestTupleKey{User: string(events.User(query.User)), Relation: "reader", Object: string(query.Object)},
		})
		return reply.GetAllowed(), err
	}}, servers.analyze(ctx)
}
