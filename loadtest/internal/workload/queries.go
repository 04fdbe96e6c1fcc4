package workload

import (
	"math/rand/v2"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

const (
	// PoolSize is how many queries a run cycles through: enough to reach nearly every document of drive.
	PoolSize = 1 << 18

	zipfExponent = 1.1
	// userTries bounds the search for a user with the wanted answer, which a document need not have.
	userTries = 2_000
	// changeLife is how many changes are in force at once.
	changeLife = 500
)

// Query asks whether a user may read an object, and knows the answer before any change.
type Query struct {
	User    string
	Object  events.Object
	Allowed bool
}

// Check is the query as the engine takes it.
func (q *Query) Check() engine.Check {
	return engine.Check{Caller: engine.Caller{User: q.User}, Object: q.Object, Permission: read}
}

// Queries draws that many queries, half of them allowed, in random order. The reference that comes with them holds
// only the documents that they name, so its size does not grow with the policy's.
func (d Drive) Queries(count int) ([]Query, *Reference) {
	reference := NewReference()
	for _, op := range d.frame() {
		reference.Apply(&op)
	}
	r, now := d.random(queryPart, 0), time.Now()
	nextDocument, nextUser := d.picker(r, d.Documents), d.picker(r, Users)
	queries := make([]Query, count)
	for i := range queries {
		queries[i].Allowed = i%2 == 0
	}
	r.Shuffle(count, func(i, j int) { queries[i], queries[j] = queries[j], queries[i] })

	numbers := make([][2]int, count)
	for i := 0; i < count; {
		document := nextDocument()
		object := DocumentName(document)
		if reference.acls[object] == nil {
			reference.Apply(new(d.document(document)))
		}
		for range userTries {
			if user := nextUser(); reference.Check(UserName(user), object, Permission, now) == queries[i].Allowed {
				numbers[i] = [2]int{user, document}
				i++
				break
			}
		}
	}
	// The strings are made last: they then lie in the order asked, as requests would, and share nothing with a policy.
	for i, pair := range numbers {
		queries[i].User, queries[i].Object = UserName(pair[0]), DocumentName(pair[1])
	}
	return queries, reference
}

func (d Drive) picker(r *rand.Rand, below int) func() int {
	if !d.Skew {
		return func() int { return r.IntN(below) }
	}
	zipf := rand.NewZipf(r, zipfExponent, 1, uint64(below-1))
	// Popular things are scattered, or they would be neighbours in memory too.
	return func() int { return int(scramble(zipf.Uint64()) % uint64(below)) }
}

// Change is the write with that number. Even ones aim at a query: four in five give its user an entry that reverses
// the answer, and the rest put the user in another group. Odd ones undo an earlier change, so the policy keeps its size.
func (d Drive) Change(queries []Query, number int) events.Op {
	change, undo := number/2, number%2 == 1 && number/2 >= changeLife
	switch {
	case undo:
		change -= changeLife
	case number%2 == 1:
		change = -1 - change
	}
	r := d.random(changePart, change)
	query := &queries[r.IntN(len(queries))]
	user := events.User(query.User)
	switch membership := r.IntN(5) == 0; {
	case membership && undo:
		return events.Op{Kind: events.MemberRemove, Group: groupName(r.IntN(groups)), SID: user}
	case membership:
		return events.Op{Kind: events.MemberAdd, Group: groupName(r.IntN(groups)), SID: user}
	case undo:
		return RemoveEntry(query.Object, user)
	case query.Allowed:
		return AddEntry(query.Object, Deny(user))
	default:
		return AddEntry(query.Object, Allow(user))
	}
}

// AddEntry puts an entry first in an ACL.
func AddEntry(object events.Object, entry events.Entry) events.Op {
	return events.Op{Kind: events.EntryAdd, Object: object, Entry: &entry, Index: new(0)}
}

// RemoveEntry takes a SID's entries from an ACL.
func RemoveEntry(object events.Object, sid events.SID) events.Op {
	return events.Op{Kind: events.EntryRemove, Object: object, SID: sid}
}
