package client_test

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// world draws ops and questions from so few names that they keep meeting.
type world struct {
	*rand.Rand
	// upgraded adds what needs log format 2.
	upgraded bool
}

func pick[T any](w world, choices ...T) T { return choices[w.IntN(len(choices))] }

func (w world) user() string       { return fmt.Sprint("u", w.IntN(4)) }
func (w world) group() string      { return fmt.Sprint("g", w.IntN(3)) }
func (w world) role() string       { return pick(w, "ROLE_A", "ROLE_B", "ROLE_ANONYMOUS") }
func (w world) objectType() string { return pick(w, "doc", "folder") }

// bundle must be defined before the first op that names it.
const bundle = "EDIT"

func (w world) permission() string { return pick(w, "READ", "READ", "READ", "WRITE", bundle) }

func (w world) object() events.Object {
	return events.Object(fmt.Sprint(w.objectType(), ":", w.IntN(3)))
}

func (w world) holder() events.SID { return pick(w, events.User(w.user()), events.Group(w.group())) }

func (w world) sid() events.SID {
	return pick(w, w.holder(), w.holder(), events.Role(w.role()), pick(w, events.Everyone, events.Authenticated))
}

// window is mostly open, and else has an edge among the hours that the clock passes.
func (w world) window() (notBefore, notAfter time.Time) {
	edge := monday.Add(time.Duration(w.IntN(40)) * 15 * time.Minute)
	switch w.IntN(5) {
	case 0:
		notBefore = edge
	case 1:
		notAfter = edge
	}
	return notBefore, notAfter
}

func (w world) entry() events.Entry {
	entry := pick(w, op.Allowing, op.Allowing, op.Denying)(w.sid(), w.permission())
	entry.NotBefore, entry.NotAfter = w.window()
	switch w.IntN(6) {
	case 0:
		hour := 8 + w.IntN(8)
		entry.Schedule = &events.Schedule{Days: []string{"mon"}, From: fmt.Sprintf("%02d:00", hour), To: fmt.Sprintf("%02d:30", hour+1), Zone: "UTC"}
	case 1:
		entry.When = pick(w, "hasIpAddress('10.0.0.0/8')", "#amount < 100", "principal.level > 0", "hasRole('A')")
	}
	if w.upgraded && entry.When != "" && w.IntN(2) == 0 {
		entry.When = fmt.Sprintf("memberOf('%s')", w.group())
	}
	entry.Final = w.upgraded && len(entry.Deny) > 0 && w.IntN(2) == 0
	return entry
}

func (w world) opOfFormat2() events.Op {
	// The fifth user and the fourth group are known only by a rename or as vouched for, so that renames often succeed.
	user, group := pick(w, w.user(), "u4"), pick(w, w.group(), "g3")
	final := op.AddEntry(w.object(), op.Final(op.Denying(w.sid(), w.permission())))
	return pick(w, final, final, op.Creating(op.AddEntry(w.object(), w.entry())),
		op.RenameUser(user, pick(w, w.user(), "u4")), op.RenameGroup(group, pick(w, w.group(), "g3")),
		op.DeleteGroup(group), op.SetManagers(group, w.holder()),
		pick(w, op.SetStrict(w.IntN(2) == 0), op.ReplaceBundle(bundle, pick(w, "READ", "WRITE"), pick(w, "WRITE", "DELETE"))),
	)
}

func (w world) ops() []events.Op {
	return pick(w, []events.Op{w.op()}, []events.Op{w.op(), w.op()})
}

func (w world) op() events.Op {
	if w.upgraded && w.IntN(3) == 0 {
		return w.opOfFormat2()
	}
	timed := func(link events.Op) events.Op {
		link.NotBefore, link.NotAfter = w.window()
		return link
	}
	put := func() events.Op {
		put := op.PutACL(w.object(), w.entry(), w.entry(), w.entry())
		put.Inherit, put.Parent = new(w.IntN(4) > 0), pick(w, nil, new(w.object()))
		return put
	}
	rare := pick(w,
		op.DeleteUser(w.user()), op.DeleteGroup(w.group()), op.DeleteRole(w.role()), op.SetEnabled(w.user(), false),
		op.PutType(w.objectType()), events.Op{Kind: events.ACLDelete, Object: w.object(), Cascade: w.IntN(4) > 0},
		pick(w,
			events.Op{Kind: events.SettingsSet, Conflicts: pick(w, events.DenyWins, events.SIDOrder)},
			events.Op{Kind: events.SettingsSet, RolePrefix: new(pick(w, "ROLE_", ""))},
		),
	)
	return pick(w, rare, rare, rare, rare, put(), put(), put(),
		op.SetParent(w.object(), w.object()), op.AddEntry(w.object(), w.entry()), op.RemoveEntries(w.object(), w.sid()),
		op.PutType(w.objectType(), w.entry()),
		timed(op.AddMember(w.group(), w.holder())), op.RemoveMember(w.group(), w.holder()),
		timed(op.GrantRole(w.role(), w.holder())), op.RevokeRole(w.role(), w.holder()),
		pick(w, op.IncludeRole, op.ExcludeRole)(w.role(), w.role()),
		events.Op{Kind: events.UserPut, User: w.user(), Enabled: new(true), Attributes: map[string]any{"level": w.IntN(2)}},
	)
}

func (w world) question() engine.Check {
	q := engine.Check{
		Caller: engine.Caller{
			User: pick(w, w.user(), w.user(), w.user(), w.user(), "u4", ""), Roles: pick(w, nil, nil, []string{w.role()}),
			Groups: pick(w, nil, nil, []string{pick(w, w.group(), "g3")}),
			IP:     pick(w, "", "10.0.0.1", "192.0.2.1"), Context: pick(w, nil, map[string]any{"amount": int64(w.IntN(200))}),
		},
		Object: w.object(), Permission: pick(w, events.Named(w.permission()), events.Named("READ", "WRITE")),
	}
	if q.OnlyRoles = w.IntN(4) == 0; w.IntN(6) == 0 {
		q.User, q.AnonymousAs = "", q.User
	}
	return q
}
