package client

import (
	"context"
	"iter"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/internal/service/protocol"
)

// Stored answers Read.
type Stored struct {
	engine.Stored
	Revision uint64 `json:"revision"`
}

// Read gives one page of what is stored about an object, a type, a user, a group, a role, the settings or some rules.
func (c *Client) Read(ctx context.Context, q Read, views ...View) (Stored, error) {
	var reply protocol.ReadReply
	if err := c.ask(ctx, "read", &protocol.ReadRequest{Read: q}, views, &reply, &reply.Revision); err != nil {
		return Stored{}, err
	}
	return Stored{reply.Stored, reply.Revision}, nil
}

// ReadPages is Read over all pages, each at its own revision.
func (c *Client) ReadPages(ctx context.Context, q Read, views ...View) iter.Seq2[Stored, error] {
	return paged(q.Cursor, func(cursor string) ([]Stored, string, error) {
		q := q
		q.Cursor = cursor
		page, err := c.Read(ctx, q, views...)
		return []Stored{page}, page.Cursor, err
	})
}

// StoredACLs answers ReadACLs.
type StoredACLs struct {
	// ACLs has each once, with all its entries, and nothing for an object without one.
	ACLs     []StoredACL `json:"acls"`
	Revision uint64      `json:"revision"`
}

// ReadACLs gives the ACLs of up to MaxItems objects and of all their ancestors, at one revision.
func (c *Client) ReadACLs(ctx context.Context, objects []Object, views ...View) (StoredACLs, error) {
	acls, request := []StoredACL{}, protocol.ReadACLsRequest{ReadACLs: engine.ReadACLs{Objects: objects}}
	for {
		var page protocol.ReadACLsReply
		if err := c.ask(ctx, "read.acls", &request, views, &page, &page.Revision); err != nil {
			return StoredACLs{}, err
		}
		if last := len(acls) - 1; last >= 0 && len(page.ACLs) > 0 && page.ACLs[0].Object == acls[last].Object {
			acls[last].Entries, page.ACLs = append(acls[last].Entries, page.ACLs[0].Entries...), page.ACLs[1:]
		}
		if acls = append(acls, page.ACLs...); page.Cursor == "" {
			return StoredACLs{acls, page.Revision}, nil
		}
		request.Cursor = page.Cursor
		views = []View{AtRevision(page.Revision), MinRevision(page.Revision, request.Log), Assume(request.Assumed()...)}
	}
}
