package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/loadtest/internal/ratios"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

const schema = `
definition user {}
definition group {
	relation member: user
}
definition role {
	relation member: group#member | role#member
}
definition folder {
	relation parent: folder
	relation reader: group#member | role#member
	permission read = reader + parent->read
}
definition doc {
	relation parent: folder
	relation reader: user | group#member
	permission read = reader + parent->read
}`

const importChunk = 5000

// spiceDB is a client of a server that holds the workload.
type spiceDB struct {
	permissions v1.PermissionsServiceClient
	// loaded makes every check read the revision of the import, whose results the server may cache.
	loaded *v1.Consistency
}

func (p *programs) measureSpiceDB(ctx context.Context, b *ratios.Bench) error {
	servers, err := p.start(ctx)
	if err != nil {
		return err
	}
	defer servers.stop()
	peer, err := loadSpiceDB(ctx, servers, b.Drive.Ops())
	if err != nil {
		return err
	}
	return service{"SpiceDB", peer.check}.measureChecks(ctx, b)
}

func (s *spiceDB) check(ctx context.Context, query *workload.Query) (bool, error) {
	reply, err := s.permissions.CheckPermission(ctx, &v1.CheckPermissionRequest{
		Consistency: s.loaded, Resource: spiceObject(query.Object.Split()), Permission: "read",
		Subject: &v1.SubjectReference{Object: spiceObject(events.UserKind, query.User)},
	})
	return reply.GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION, err
}

func (s *servers) startSpiceDB(ctx context.Context) (*grpc.ClientConn, error) {
	program, err := built(ctx, s.spiceDB, "github.com/authzed/spicedb/cmd/spicedb", spiceDBVersion)
	if err != nil {
		return nil, err
	}
	if err := s.run(s.command(ctx, program, "datastore", "migrate", "head", "--skip-release-check", "--log-level=warn")); err != nil {
		return nil, err
	}
	// A long quantization interval keeps cached results valid for the whole run: SpiceDB's best case.
	return s.serveGRPC(ctx, program, "serve", "--skip-release-check", "--telemetry-endpoint=", "--metrics-enabled=false",
		"--http-enabled=false", "--log-level=warn", "--grpc-max-conn-age=12h", "--datastore-revision-quantization-interval=12h")
}

func loadSpiceDB(ctx context.Context, servers *servers, ops iter.Seq[events.Op]) (*spiceDB, error) {
	conn, err := servers.startSpiceDB(ctx)
	if err != nil {
		return nil, err
	}
	schemas, permissions := v1.NewSchemaServiceClient(conn), v1.NewPermissionsServiceClient(conn)
	writeSchema := func() (*v1.WriteSchemaResponse, error) {
		return schemas.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: schema})
	}
	if err := servers.await(ctx, "SpiceDB", func() error { _, err := writeSchema(); return err }); err != nil {
		return nil, err
	}
	if err := importOps(ctx, permissions, ops); err != nil {
		return nil, fmt.Errorf("import into SpiceDB: %w", err)
	}
	// An import gives no token, so a write after it has to.
	written, err := writeSchema()
	if err != nil {
		return nil, err
	}
	loaded := &v1.Consistency{Requirement: &v1.Consistency_AtLeastAsFresh{AtLeastAsFresh: written.GetWrittenAt()}}
	return &spiceDB{permissions, loaded}, servers.analyze(ctx)
}

func importOps(ctx context.Context, permissions v1.PermissionsServiceClient, ops iter.Seq[events.Op]) error {
	stream, err := permissions.ImportBulkRelationships(ctx)
	if err != nil {
		return err
	}
	for chunk := range relationshipsIn(ops, importChunk) {
		request := new(v1.ImportBulkRelationshipsRequest)
		for _, r := range chunk {
			subject := &v1.SubjectReference{Object: spiceObject(events.Object(r.subject).Split())}
			if r.relation != "parent" && isSet(events.SID(r.subject)) {
				subject.OptionalRelation = "member"
			}
			request.Relationships = append(request.Relationships, &v1.Relationship{Resource: spiceObject(events.Object(r.object).Split()), Relation: r.relation, Subject: subject})
		}
		if err = stream.Send(request); err != nil {
			break
		}
	}
	if err == nil || errors.Is(err, io.EOF) { // the server's reason comes with the reply
		_, err = stream.CloseAndRecv()
	}
	return err
}

func spiceObject(objectType, id string) *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: objectType, ObjectId: id}
}
