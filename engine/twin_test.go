package engine_test

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// twin is the model written as plainly as can be: strings, maps and scans, with no index and no cache.
type twin struct {
	settings    engine.Settings
	permissions map[string]uint64 // by upper-case name
	disabled    map[string]bool
	links       map[twinLink]twinWindow
	acls        map[string]twinACL // by object or type
	revision    uint64

	format2  bool
	bundles  map[string][]events.Permission // by upper-case name: the list that each follows, if any
	declared map[events.SID]bool
	managers map[events.SID][]events.SID
}

type (
	twinLink   struct{ holder, held events.SID }
	twinWindow struct{ notBefore, notAfter time.Time }
	twinACL    struct {
		owner    events.SID
		parent   string
		inherit  bool
		entries  []twinEntry
		revision uint64
	}
	twinEntry struct {
		events.Entry // without Allow and Deny
		mask         uint64
		deny         bool
		follows      []events.Permission // if it names a bundle
	}
	twinCaller struct {
		sids   []events.SID
		at     time.Time
		actor  bool
		strict bool
		asked  engine.Caller
	}
)

func newTwin() *twin {
	return &twin{
		settings: engine.Settings{
			MaskMatching: events.Bits, Conflicts: events.DenyWins, RolePrefix: "ROLE_",
			AdminRoles: events.AdminRoles{General: "ROLE_ADMIN", Ownership: "ROLE_ADMIN", Auditing: "ROLE_ADMIN"},
		},
		permissions: map[string]uint64{"READ": 1, "WRITE": 2, "CREATE": 4, "DELETE": 8, "ADMINISTRATION": 16},
		disabled:    map[string]bool{},
		links:       map[twinLink]twinWindow{},
		acls:        map[string]twinACL{},
		bundles:     map[string][]events.Permission{},
		declared:    map[events.SID]bool{},
		managers:    map[events.SID][]events.SID{},
	}
}

func (w twinWindow) holds(at time.Time) bool {
	return !at.Before(w.notBefore) && (w.notAfter.IsZero() || at.Before(w.notAfter))
}

func (tw *twin) union(permissions []events.Permission) (mask uint64, known bool) {
	known = true
	for _, p := range permissions {
		bits := uint64(p.Mask) | tw.permissions[strings.ToUpper(p.Name)]
		mask, known = mask|bits, known && bits != 0
	}
	return mask, known
}

// reached gives, sorted, the SIDs of a kind that follow from some others by links that follow accepts.
func (tw *twin) reached(from []events.SID, kind string, follow func(twinLink) bool) []events.SID {
	found := map[events.SID]bool{}
	for grew := true; grew; {
		grew = false
		for l := range tw.links {
			if (found[l.holder] || slices.Contains(from, l.holder)) && strings.HasPrefix(string(l.held), kind) && !found[l.held] && follow(l) {
				found[l.held], grew = true, true
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}

func (tw *twin) caller(asked engine.Caller) twinCaller {
	var own, vouched, groups, classes []events.SID
	for _, role := range asked.Roles {
		vouched = append(vouched, events.Role(role))
	}
	if asked.User != "" {
		own, classes = []events.SID{events.User(asked.User)}, []events.SID{events.Authenticated}
	} else if !asked.OnlyRoles {
		vouched = append(vouched, "role:ROLE_ANONYMOUS")
	}
	inTime := func(l twinLink) bool { return tw.links[l].holds(asked.At) }
	for _, group := range asked.Groups {
		groups = append(groups, events.Group(group))
	}
	groups = append(groups, tw.reached(slices.Concat(own, groups), "group:", inTime)...)
	slices.Sort(groups)
	stored := tw.reached(slices.Concat(own, groups), "role:", func(l twinLink) bool { return inTime(l) && !strings.HasPrefix(string(l.holder), "role:") })
	included := tw.reached(slices.Concat(vouched, stored), "role:", inTime)
	if asked.OnlyRoles {
		stored, included = nil, nil
	}
	if asked.AnonymousAs != "" {
		own = []events.SID{events.User(asked.AnonymousAs)}
	}
	c := twinCaller{at: asked.At, strict: tw.settings.Strict, asked: asked}
	for _, sid := range slices.Concat(own, vouched, groups, stored, included, classes, []events.SID{events.Everyone}) {
		if !slices.Contains(c.sids, sid) {
			c.sids = append(c.sids, sid)
		}
	}
	return c
}

func (c twinCaller) meets(e twinEntry) bool {
	switch {
	case !(twinWindow{e.NotBefore, e.NotAfter}).holds(c.at):
		return false
	case c.actor && (e.Schedule != nil || e.When != ""):
		return e.deny
	case e.Schedule != nil && !c.onSchedule(e):
		return false
	}
	holds, evaluates := c.judge(e.When)
	return (evaluates && holds) || (!evaluates && e.deny)
}

func (c twinCaller) onSchedule(e twinEntry) bool {
	zone, _ := time.LoadLocation(e.Schedule.Zone)
	local := c.at.In(zone)
	listed := func(t time.Time) bool { return slices.Contains(e.Schedule.Days, strings.ToLower(t.Format("Mon"))) }
	clock, from, to := local.Format("15:04"), e.Schedule.From, e.Schedule.To
	if from < to {
		return listed(local) && from <= clock && clock < to
	}
	return (listed(local) && clock >= from) || (listed(local.AddDate(0, 0, -1)) && clock < to)
}

// ask gives Granted, Denied or nothing.
func (tw *twin) ask(c twinCaller, acl twinACL, matches func(mask uint64) bool) (answer engine.Reason) {
	for _, sid := range c.sids {
		first := slices.IndexFunc(acl.entries, func(e twinEntry) bool { return e.SID == sid && matches(e.mask) && c.meets(e) })
		if first < 0 {
			continue
		}
		if acl.entries[first].deny {
			return engine.Denied
		}
		if answer = engine.Granted; strings.HasPrefix(string(sid), "user:") || tw.settings.Conflicts == events.SIDOrder {
			break
		}
	}
	return answer
}

func (tw *twin) governing(object string) (chain []twinACL) {
	own, exists := tw.acls[object]
	for acl, more := own, exists; more; acl, more = tw.acls[acl.parent] {
		if chain = append(chain, acl); !acl.inherit {
			break
		}
	}
	objectType, _, _ := strings.Cut(object, ":")
	if acl, ok := tw.acls[objectType]; ok && (!exists || own.inherit) {
		chain = append(chain, acl)
	}
	return chain
}

func (tw *twin) decide(c twinCaller, object string, masks ...uint64) engine.Reason {
	chain := tw.governing(object)
	if len(chain) == 0 {
		return engine.NoACL
	}
	answer := tw.decideOpen(c, chain, masks, func(mask uint64) bool { return tw.barred(c, object, mask) })
	if answer != engine.Granted && slices.ContainsFunc(masks, func(mask uint64) bool { return tw.barred(c, object, mask) }) {
		return engine.Denied
	}
	return answer
}

// decideOpen never allows a barred permission.
func (tw *twin) decideOpen(c twinCaller, chain []twinACL, masks []uint64, barred func(uint64) bool) engine.Reason {
	var answers []engine.Reason
	add := func(mask uint64, answer engine.Reason) {
		if answer != engine.Granted || !barred(mask) {
			answers = append(answers, answer)
		}
	}
	if tw.settings.MaskMatching == events.Bits {
		for _, mask := range masks {
			add(mask, tw.decideBits(c, chain, mask))
		}
		return firstAmong(answers, engine.Granted, engine.Denied)
	}
	for _, acl := range chain {
		for _, mask := range masks {
			add(mask, tw.ask(c, acl, func(m uint64) bool { return m == mask }))
		}
		if answer := firstAmong(answers, engine.Granted, engine.Denied); answer != engine.NoEntry {
			return answer
		}
	}
	return engine.NoEntry
}

func (tw *twin) decideBits(c twinCaller, chain []twinACL, mask uint64) engine.Reason {
	var answers []engine.Reason
	for ; mask != 0; mask &= mask - 1 {
		answer := engine.NoEntry
		for _, acl := range chain {
			if got := tw.ask(c, acl, func(m uint64) bool { return m&mask&-mask != 0 }); got != "" {
				answer = got
				break
			}
		}
		answers = append(answers, answer)
	}
	return firstAmong(answers, engine.Denied, engine.NoEntry, engine.Granted)
}

func firstAmong(answers []engine.Reason, preferred ...engine.Reason) engine.Reason {
	for _, answer := range preferred {
		if slices.Contains(answers, answer) {
			return answer
		}
	}
	return engine.NoEntry
}

// check gives no reason for a question that is invalid.
func (tw *twin) check(q *engine.Check) engine.Reason {
	var masks []uint64
	for i := range q.Permission {
		mask, known := tw.union(q.Permission[i : i+1])
		if masks = append(masks, mask); !known {
			return ""
		}
	}
	if tw.disabled[q.User] || tw.disabled[q.AnonymousAs] {
		return engine.Disabled
	}
	return tw.decide(tw.caller(q.Caller), string(q.Object), masks...)
}
