package client

import (
	"cmp"
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/protocol"
)

// ExportedPolicy is a whole policy at one revision.
type ExportedPolicy struct {
	// Ops would build it. An ACL is one op however large it is, and may come before its parent.
	Ops []Op `json:"ops"`
	// Format is the log format that the namespace had, and that the ops need.
	Format   int    `json:"format"`
	Revision uint64 `json:"revision"`
	Log      string `json:"log"`
	// Omitted counts the things that an Export with Only leaves out.
	Omitted int `json:"omitted,omitzero"`
}

// Export gives the Ops of ExportPolicy.
func (c *Client) Export(ctx context.Context, views ...View) ([]Op, error) {
	policy, err := c.ExportPolicy(ctx, views...)
	return policy.Ops, err
}

// ExportPolicy gives the whole policy, at one revision.
func (c *Client) ExportPolicy(ctx context.Context, views ...View) (ExportedPolicy, error) {
	var ops []Op
	policy, err := c.ExportEach(ctx, Export{}, func(op *Op) error {
		ops = append(ops, *op)
		return nil
	}, views...)
	if err == nil {
		policy.Ops = ops
	}
	return policy, err
}

// ExportEach is ExportPolicy in the memory of two pages: it hands each op to visit, and returns none. It fills in the
// question's Format and Cursor. After a failure, the ops that were visited are not the whole policy.
func (c *Client) ExportEach(ctx context.Context, q Export, visit func(*Op) error, views ...View) (ExportedPolicy, error) {
	request := protocol.ExportRequest{Export: q}
	request.Limit, request.Format, request.Cursor = new(*cmp.Or(q.Limit, new(events.MaxItems))), events.NewestFormat(), ""
	page, err := c.exportPage(ctx, &request, views)
	for err == nil && page.Cursor != "" {
		if page.Format <= events.Format {
			request.Format = 0 // the next page may come from a node that knows no other
		}
		request.Cursor, views = page.Cursor, []View{AtRevision(page.Revision), MinRevision(page.Revision, page.Log), Assume(request.Assumed()...)}
		page, err = c.turnPage(ctx, page, &request, views, visit)
	}
	if err == nil {
		err = visitAll(page.Ops, visit)
	}
	if err != nil {
		return ExportedPolicy{}, err
	}
	policy := ExportedPolicy{Format: max(page.Format, events.Format), Revision: page.Revision, Log: page.Log}
	if page.Omitted != nil {
		policy.Omitted = *page.Omitted
	}
	return policy, nil
}

// turnPage visits a page while the next one comes. Its last op waits, since the next page may continue that.
func (c *Client) turnPage(ctx context.Context, page *protocol.ExportReply, request *protocol.ExportRequest, views []View,
	visit func(*Op) error,
) (next *protocol.ExportReply, _ error) {
	var fetching errgroup.Group
	fetching.Go(func() (err error) {
		next, err = c.exportPage(ctx, request, views)
		return err
	})
	last := max(len(page.Ops)-1, 0)
	if err := cmp.Or(visitAll(page.Ops[:last], visit), fetching.Wait()); err != nil {
		return nil, err
	}
	if !next.Continues || len(page.Ops) == 0 || len(next.Ops) == 0 {
		return next, visitAll(page.Ops[last:], visit)
	}
	begun, more := page.Ops[last], &next.Ops[0]
	begun.Entries, begun.Rules = append(begun.Entries, more.Entries...), append(begun.Rules, more.Rules...)
	*more = begun
	return next, nil
}

func visitAll(ops []Op, visit func(*Op) error) error {
	for i := range ops {
		if err := visit(&ops[i]); err != nil {
			return err
		}
	}
	return nil
}

// exportPage leaves in the request what it has learnt of the node and of NATS.
func (c *Client) exportPage(ctx context.Context, request *protocol.ExportRequest, views []View) (*protocol.ExportReply, error) {
	for {
		page := new(protocol.ExportReply)
		switch err := c.askVia(ctx, c.toNode, "export", request, views, page, &page.Revision); {
		case errors.Is(err, events.Invalid) && request.Format != 0 && request.Cursor == "":
			// A node that knows only format 1 refuses the field. Without it, any node refuses to leave something out.
			request.Format = 0
		case errors.Is(err, events.TooLarge) && *request.Limit > 1 && request.Only == nil: // NATS may have a small max_payload
			*request.Limit /= 2
		default:
			return page, err
		}
	}
}
