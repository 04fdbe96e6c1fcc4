// Package workload generates the seeded policy "drive", questions and changes for it, and a plain reference that
// knows the right answers.
package workload

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/authz-node/authz/events"
)

// The shape of drive.
const (
	Documents = 100_000
	Users     = 10_000
	// Permission is what every entry names and every query asks.
	Permission = "READ"

	groups        = 200
	groupsPerUser = 3
	roles         = 50
	rolesPerGroup = 2
	folders       = 2_000
	forestDepth   = 4
	minDocuments  = 100 // enough that some allow and some deny
	maxDocuments  = 1_000 * Documents
)

var (
	read = events.Named(Permission)
	// Time limits lie far from any run, so that no answer depends on whose clock judges it.
	longAgo  = time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC)
	farAhead = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)
)

// Drive is a policy of users, groups, roles, folders and documents. Each part is a function of the seed and its
// number, so nothing is held in memory.
type Drive struct {
	Seed      uint64 `json:"seed"`
	Documents int    `json:"documents"`
	// Skew draws queries' documents and users from a Zipf distribution.
	Skew bool `json:"skew"`
	// Conditions adds denies and time limits.
	Conditions bool `json:"conditions"`
}

// Validate checks the size.
func (d Drive) Validate() error {
	if d.Documents < minDocuments || d.Documents > maxDocuments {
		return fmt.Errorf("documents must be from %d to %d, not %d", minDocuments, maxDocuments, d.Documents)
	}
	return nil
}

// Times is the same policy with more documents.
func (d Drive) Times(scale int) Drive {
	d.Documents *= scale
	return d
}

// part keeps the random streams of different things apart.
type part uint64

const (
	userPart part = iota + 1
	groupPart
	rolePart
	folderPart
	documentPart
	queryPart
	changePart
)

func (d Drive) random(of part, number int) *rand.Rand {
	return rand.New(rand.NewPCG(scramble(d.Seed+uint64(of)<<56), scramble(uint64(number))))
}

// scramble spreads neighbouring numbers over all bits, since generators with neighbouring seeds start out alike.
func scramble(n uint64) uint64 {
	const odd = 0x9e3779b97f4a7c15
	n = (n ^ n>>32) * odd
	n = (n ^ n>>29) * odd
	return n ^ n>>32
}

// UserName is the bare name of a user.
func UserName(number int) string { return "u" + strconv.Itoa(number) }

// DocumentName is the object of a document.
func DocumentName(number int) events.Object { return events.Object("doc:" + strconv.Itoa(number)) }

func groupName(number int) string         { return "g" + strconv.Itoa(number) }
func roleName(number int) string          { return "ROLE_" + strconv.Itoa(number) }
func folderName(number int) events.Object { return events.Object("folder:" + strconv.Itoa(number)) }

// Allow is an entry that lets a SID read.
func Allow(sid events.SID) events.Entry { return events.Entry{SID: sid, Allow: read} }

// Deny is an entry that forbids a SID to read.
func Deny(sid events.SID) events.Entry { return events.Entry{SID: sid, Deny: read} }

// Ops gives the whole policy, parents before their children.
func (d Drive) Ops() iter.Seq[events.Op] {
	return func(yield func(events.Op) bool) {
		for _, op := range d.frame() {
			if !yield(op) {
				return
			}
		}
		for number := range d.Documents {
			if !yield(d.document(number)) {
				return
			}
		}
	}
}

// frame is all but the documents.
func (d Drive) frame() []events.Op {
	var ops []events.Op
	for role := range roles {
		if senior, ok := parentInForest(d.random(rolePart, role), role, roles); ok {
			ops = append(ops, events.Op{Kind: events.RoleInclude, Role: roleName(senior), Includes: roleName(role)})
		}
	}
	for group := range groups {
		for _, role := range distinct(d.random(groupPart, group), rolesPerGroup, roles) {
			ops = append(ops, events.Op{Kind: events.RoleGrant, Role: roleName(role), SID: events.Group(groupName(group))})
		}
	}
	for user := range Users {
		for _, group := range distinct(d.random(userPart, user), groupsPerUser, groups) {
			ops = append(ops, events.Op{Kind: events.MemberAdd, Group: groupName(group), SID: events.User(UserName(user))})
		}
	}
	for folder := range folders {
		ops = append(ops, d.folder(folder))
	}
	return ops
}

func (d Drive) folder(number int) events.Op {
	r := d.random(folderPart, number)
	op := events.Op{Kind: events.ACLPut, Object: folderName(number)}
	if parent, ok := parentInForest(r, number, folders); ok {
		op.Parent = new(folderName(parent))
	}
	op.Entries = d.entries(r, events.Role(roleName(r.IntN(roles))), events.Group(groupName(r.IntN(groups))))
	return op
}

func (d Drive) document(number int) events.Op {
	r := d.random(documentPart, number)
	parent, users := folderName(r.IntN(folders)), distinct(r, 2, Users)
	entries := d.entries(r, events.User(UserName(users[0])), events.User(UserName(users[1])), events.Group(groupName(r.IntN(groups))))
	return events.Op{Kind: events.ACLPut, Object: DocumentName(number), Parent: &parent, Entries: entries}
}

// entries allows the readers. With Conditions, one ACL in ten also denies a role, and one entry in five has a time
// limit, half of which do not hold.
func (d Drive) entries(r *rand.Rand, readers ...events.SID) []events.Entry {
	entries := make([]events.Entry, 0, len(readers)+1)
	for _, sid := range readers {
		entries = append(entries, Allow(sid))
	}
	if !d.Conditions {
		return entries
	}
	if r.IntN(10) == 0 {
		entries = append(entries, Deny(events.Role(roleName(r.IntN(roles)))))
	}
	for i := range entries {
		switch r.IntN(20) {
		case 0:
			entries[i].NotAfter = longAgo
		case 1:
			entries[i].NotAfter = farAhead
		case 2:
			entries[i].NotBefore = longAgo
		case 3:
			entries[i].NotBefore = farAhead
		}
	}
	return entries
}

// parentInForest places the numbers below size in levels, each twice as wide as the one above.
func parentInForest(r *rand.Rand, number, size int) (parent int, ok bool) {
	start := func(level int) int { return size * (1<<level - 1) / (1<<forestDepth - 1) }
	for level := forestDepth - 1; level > 0; level-- {
		if number >= start(level) {
			return start(level-1) + r.IntN(start(level)-start(level-1)), true
		}
	}
	return 0, false
}

func distinct(r *rand.Rand, count, below int) []int {
	picked := make([]int, 0, count)
	for len(picked) < count {
		if n := r.IntN(below); !slices.Contains(picked, n) {
			picked = append(picked, n)
		}
	}
	return picked
}
