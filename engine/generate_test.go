package engine_test

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// generator makes random ops and questions over so few names that they often meet.
type generator struct {
	*rand.Rand
	format2 bool // it also makes what format 2 added
}

// firstFormat2Seed and the seeds after it make policies of format 2.
const firstFormat2Seed = 1000

func newGenerator(seed uint64) generator {
	return generator{rand.New(rand.NewPCG(seed, 1)), seed >= firstFormat2Seed}
}

// seeds gives that many seeds for format 1, and for format 2.
func seeds(format1, format2 uint64) (all []uint64) {
	for seed := range format1 {
		all = append(all, seed)
	}
	for seed := range format2 {
		all = append(all, firstFormat2Seed+seed)
	}
	return all
}

var (
	someUsers   = []string{"ann", "Bob", "cy", "d:e"}
	someGroups  = []string{"eng", "Ops", "all", "ann"}
	someRoles   = []string{"ROLE_ADMIN", "ROLE_OWN", "ROLE_B", "edit", "ROLE_ANONYMOUS"}
	someTypes   = []string{"doc", "dir", "doc2"}
	someObjects = []events.Object{"doc:1", "doc:2", "doc:10", "doc:*", "dir:a", "dir:b", "dir:a:b", "doc2:1"}
)

func pick[T any](g generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func sometimes[T any](g generator, oneIn int, value T) (result T) {
	if g.oneIn(oneIn) {
		return value
	}
	return result
}

func (g generator) holder() events.SID {
	return pick(g, events.User(pick(g, someUsers...)), events.Group(pick(g, someGroups...)))
}

func (g generator) owner() events.SID {
	return pick(g, g.holder(), g.holder(), events.Role(pick(g, someRoles...)), "")
}

func (g generator) sid() events.SID {
	if g.oneIn(8) {
		return pick(g, events.Everyone, events.Authenticated)
	}
	return pick(g, g.holder(), g.holder(), events.Role(pick(g, someRoles...)))
}

func (g generator) permissions() []events.Permission {
	list := make([]events.Permission, pick(g, 1, 1, 1, 2))
	for i := range list {
		list[i] = events.Permission{Name: pick(g, "READ", "read", "Write", "ADMINISTRATION", "create")}
		if g.oneIn(4) {
			list[i] = events.Permission{Mask: pick[uint32](g, 1, 3, 7, 1<<31|1)}
		} else if g.oneIn(40) {
			list[i].Name = pick(g, "share", "EDITOR")
		}
		if g.format2 && g.oneIn(6) {
			list[i] = events.Permission{Name: pick(g, someBundles...)}
		}
	}
	return list
}

// moment lies within hours of noon, often on the very edge of a window.
func (g generator) moment() time.Time { return noon.Add(time.Duration(g.IntN(7)-3) * time.Hour) }

func (g generator) window() (notBefore, notAfter time.Time) {
	start := g.moment()
	return sometimes(g, 6, start), sometimes(g, 6, start.Add(2*time.Hour))
}

func (g generator) entry() events.Entry {
	e := events.Entry{SID: g.sid(), Allow: g.permissions(), AuditSuccess: g.oneIn(15), AuditFailure: g.oneIn(15)}
	if g.oneIn(3) {
		e.Allow, e.Deny = nil, e.Allow
	}
	e.NotBefore, e.NotAfter = g.window()
	e.When = sometimes(g, 5, pick(g, someWhens...))
	e.Schedule = sometimes(g, 12, &events.Schedule{
		Days: []string{pick(g, "mon", "sun")}, From: pick(g, "11:00", "23:00"), To: pick(g, "13:00", "24:00"), Zone: pick(g, "UTC", "Europe/Berlin"),
	})
	if g.format2 {
		g.addFormat2To(&e)
	}
	return e
}

// entries are now and then about as many as make the engine change how it stores them.
func (g generator) entries() []events.Entry {
	count := g.IntN(5)
	if g.oneIn(12) {
		count = 60 + g.IntN(12)
	}
	entries := make([]events.Entry, count)
	for i := range entries {
		entries[i] = g.entry()
	}
	return entries
}

func (g generator) op() events.Op {
	if g.format2 && g.oneIn(5) {
		return g.format2Op()
	}
	if !g.oneIn(3) {
		return g.aclOp()
	}
	user, group, role := pick(g, someUsers...), pick(g, someGroups...), pick(g, someRoles...)
	notBefore, notAfter := g.window()
	member := events.Op{Kind: events.MemberAdd, Group: group, SID: g.holder(), NotBefore: notBefore, NotAfter: notAfter}
	grant := events.Op{Kind: events.RoleGrant, Role: role, SID: g.holder(), NotBefore: notBefore, NotAfter: notAfter}
	return pick(g, member, member, member, grant, grant,
		events.Op{Kind: events.RoleInclude, Role: role, Includes: pick(g, someRoles...)},
		events.Op{Kind: events.UserPut, User: user, Enabled: sometimes(g, 2, new(!g.oneIn(3))), Attributes: sometimes(g, 2, map[string]any{"level": g.Int64N(3)})},
		events.Op{Kind: events.TypePut, Type: pick(g, someTypes...), Entries: g.entries()},
		events.Op{Kind: events.PermissionDefine, Name: pick(g, "Share", "editor"), Mask: sometimes(g, 2, g.permissions())},
		events.Op{
			Kind: events.SettingsSet, MaskMatching: pick(g, "", events.Bits, events.Exact), Conflicts: pick(g, "", events.DenyWins, events.SIDOrder),
			AdminRoles: events.AdminRoles{Ownership: sometimes(g, 3, role), Auditing: sometimes(g, 3, role)},
		},
		pick(g,
			events.Op{Kind: events.MemberRemove, Group: group, SID: g.holder()},
			events.Op{Kind: events.RoleRevoke, Role: role, SID: g.holder()},
			events.Op{Kind: events.RoleExclude, Role: role, Includes: pick(g, someRoles...)}),
		pick(g,
			events.Op{Kind: events.UserDelete, User: user},
			events.Op{Kind: events.GroupDelete, Group: group},
			events.Op{Kind: events.RoleDelete, Role: role}),
	)
}

func (g generator) aclOp() events.Op {
	op := events.Op{Object: pick(g, someObjects...), IfRevision: sometimes(g, 25, new(g.Uint64N(3)))}
	op.Kind = pick(g, events.ACLPut, events.ACLPut, events.ACLPut, events.ACLUpdate, events.ACLUpdate,
		events.EntryAdd, events.EntryAdd, events.EntryAdd, events.EntryRemove, pick(g, events.EntryRemove, events.ACLDelete))
	switch op.Kind {
	case events.ACLPut:
		op.Entries, op.New = g.entries(), g.oneIn(2)
		fallthrough
	case events.ACLUpdate:
		op.Owner, op.Inherit = sometimes(g, 2, new(g.owner())), sometimes(g, 4, new(g.oneIn(2)))
		op.Parent = sometimes(g, 2, new(pick(g, append(someObjects[3:], "")...)))
	case events.EntryAdd:
		op.Entry, op.Index = new(g.entry()), sometimes(g, 2, new(pick(g, 0, 0, 1, 3, 40)))
	case events.EntryRemove:
		op.SID = g.sid()
		if op.Allow = sometimes(g, 2, g.permissions()); g.oneIn(3) {
			op.Allow, op.Deny = nil, op.Allow
		}
	default:
		op.Cascade = g.oneIn(2)
	}
	return op
}

func (g generator) mutation() *events.Mutation {
	m := &events.Mutation{ID: sometimes(g, 10, fmt.Sprint(g.IntN(20)))}
	for range pick(g, 1, 1, 1, 2, 4) {
		m.Ops = append(m.Ops, g.op())
	}
	if g.oneIn(4) {
		m.Actor = &events.Actor{User: pick(g, someUsers...), Roles: g.vouchedRoles(), Groups: g.vouchedGroups()}
	}
	if g.format2 && g.oneIn(6) {
		m.Ops, m.Actor = []events.Op{g.actorsOp()}, &events.Actor{User: pick(g, someUsers...), Groups: g.vouchedGroups()}
	}
	return m
}

func (g generator) vouchedRoles() (roles []string) {
	for range pick(g, 0, 0, 0, 1, 3) {
		roles = append(roles, pick(g, append(someRoles[:4:4], "unheard of")...))
	}
	return roles
}

func (g generator) caller() engine.Caller {
	c := engine.Caller{
		User: pick(g, append(someUsers[:4:4], "stranger", "")...), Roles: g.vouchedRoles(), At: g.moment(),
		IP: pick(g, "", "10.0.0.1", "::1"), Context: sometimes(g, 2, map[string]any{"n": pick[any](g, int64(0), int64(2), "2", nil)}),
		Groups: g.vouchedGroups(),
	}
	if g.format2 && g.oneIn(8) {
		c.User = spareName
	}
	if c.OnlyRoles = g.oneIn(4); c.User != "" && g.oneIn(6) {
		c.User, c.AnonymousAs = "", c.User
	}
	return c
}

func (g generator) check() *engine.Check {
	return &engine.Check{Caller: g.caller(), Object: pick(g, someObjects...), Permission: g.permissions()}
}

// state gives the policy that some random mutations leave.
func (g generator) state(mutations int) *engine.State {
	s := engine.New()
	for _, m := range g.opening() {
		s, _ = applyMutation(s, m)
	}
	for range mutations {
		s, _ = applyMutation(s, g.mutation())
	}
	return s
}

// applyMutation needs a mutation of good shape.
func applyMutation(s *engine.State, m *events.Mutation) (*engine.State, engine.Verdict) {
	body, err := m.Encode()
	if err != nil {
		panic(err)
	}
	return s.Apply(s.Revision()+1, noon, body)
}
