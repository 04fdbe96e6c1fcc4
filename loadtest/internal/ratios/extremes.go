package ratios

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

const (
	wideRoot   events.Object = "folder:root"
	lonelyRoot events.Object = "folder:lonely"
	hugeACL    events.Object = "doc:huge"
	// branches is the number of folders between the wide root and its documents.
	branches = 50
)

func measureExtremes(ctx context.Context, b *Bench) error {
	drive, queries, err := load(ctx, b.Drive, b.Pool())
	if err != nil {
		return err
	}
	count := b.Drive.Documents
	ops := slices.Concat(tree(wideRoot, count), tree(lonelyRoot, 2), hugeEntries(count))
	state, err := workload.Load(ctx, drive, slices.Values(ops))
	if err != nil {
		return err
	}
	listed := min(workload.Users, count/2)
	onHuge := make([]workload.Query, len(queries))
	for i := range onHuge {
		user := i * 7919 % listed // a prime stride visits them in no useful order
		onHuge[i] = workload.Query{User: workload.UserName(user), Object: hugeACL, Allowed: user%2 == 0}
	}
	sides, err := b.Interleave(ctx,
		editingRoot("wide root", state, wideRoot, count), editingRoot("a root with 2", state, lonelyRoot, 2),
		Engine("huge ACL", state, onHuge), Engine("check on drive", state, queries))
	if err != nil {
		return err
	}
	b.Report(
		report.Ratio(fmt.Sprintf("Editing a root with %s descendants", report.Count(count)), sides[0].Time(), sides[1].Time(), report.AtMost(3)),
		report.Ratio(fmt.Sprintf("Checking an ACL of %s entries", report.Count(count)), sides[2].Time(), sides[3].Time(), report.AtMost(3)))
	return nil
}

func descendant(root events.Object, n int) events.Object {
	return root + events.Object("/"+strconv.Itoa(n))
}

// tree has that many descendants, of which the last is two levels down.
func tree(root events.Object, descendants int) []events.Op {
	ops := []events.Op{{Kind: events.ACLPut, Object: root}}
	folders := min(branches, descendants/2)
	for n := range descendants {
		parent := root
		if n >= folders {
			parent = descendant(root, n%folders)
		}
		ops = append(ops, events.Op{Kind: events.ACLPut, Object: descendant(root, n), Parent: &parent})
	}
	return ops
}

// editingRoot grants and revokes on a root, and asks about a descendant each time, so that work put off is counted too.
func editingRoot(label string, state *engine.State, root events.Object, descendants int) Side {
	query := workload.Query{User: workload.UserName(0), Object: descendant(root, descendants-1)}
	user := events.User(query.User)
	bodies := [2][]byte{
		workload.Encode(workload.AddEntry(root, workload.Allow(user))), workload.Encode(workload.RemoveEntry(root, user)),
	}
	return Repeat(label, 16, func(n int) (err error) {
		if state, err = workload.Apply(state, bodies[n%2]); err != nil {
			return err
		}
		query.Allowed = n%2 == 0
		allowed, err := engineAsker(state)(&query)
		return Judge(&query, allowed, err)
	})
}

// hugeEntries names the even users. One entry in ten is for a group or role that nobody has, so that a check cannot
// skip the caller's other SIDs.
func hugeEntries(count int) []events.Op {
	ops := []events.Op{{Kind: events.ACLPut, Object: hugeACL}}
	for n, user := 0, 0; n < count; n++ {
		var sid events.SID
		switch n % 20 {
		case 0:
			sid = events.Group("unused-" + strconv.Itoa(n))
		case 10:
			sid = events.Role("unused-" + strconv.Itoa(n))
		default:
			sid, user = events.User(workload.UserName(user)), user+2
		}
		ops = append(ops, events.Op{Kind: events.EntryAdd, Object: hugeACL, Entry: new(workload.Allow(sid))})
	}
	return ops
}
