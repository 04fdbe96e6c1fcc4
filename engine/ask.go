package engine

import (
	"slices"

	"github.com/authz-node/authz/events"
)

// sidAnswer is what one of the caller's SIDs gets on one ACL.
type sidAnswer struct {
	heldSID
	answer
}

// ask gives one ACL's answer on the wanted bits. If exact is set, only an entry with that very mask matches.
func (sub *subject) ask(a *acl, wanted mask, exact bool) answer {
	sub.asks++
	if a.isLarge() || sub.trace != nil {
		return sub.askFrom(a, 0, wanted, exact)
	}
	// Most ACLs on a walk name none of the caller's SIDs.
	for i, e := range a.inline() {
		if sub.filter.mayHave(e.sid) {
			return sub.askFrom(a, i, wanted, exact)
		}
	}
	return answer{}
}

// askFrom is ask for an ACL whose entries before start are not the caller's.
func (sub *subject) askFrom(a *acl, start int, wanted mask, exact bool) answer {
	var room [8]sidAnswer
	answers := room[:0]
	if a.isLarge() {
		large := sub.state.acls.large.Get(a.id)
		for sid := range sub.eachSID {
			if group := large.find(sid); group != nil {
				answers = sub.appendAnswer(answers, a, group.entries, 0, wanted, exact)
			}
		}
	}
	entries := a.inline()
	for i := start; i < len(entries); i++ {
		sid := entries[i].sid
		if sub.filter.mayHave(sid) && !slices.ContainsFunc(entries[start:i], func(e entry) bool { return e.sid == sid }) {
			answers = sub.appendAnswer(answers, a, entries, i, wanted, exact)
		}
	}
	if len(answers) == 1 && sub.trace == nil {
		return answers[0].answer
	}
	return sub.settle(a, answers)
}

// appendAnswer adds the answer of the SID whose first entry is entries[first], if the caller holds it and it has one.
// For each bit, that is the SID's first entry that matches and whose conditions hold.
func (sub *subject) appendAnswer(answers []sidAnswer, a *acl, entries []entry, first int, wanted mask, exact bool) []sidAnswer {
	got := sidAnswer{heldSID: sub.held(entries[first].sid)}
	if got.standing == notHeld {
		return answers
	}
	for i := first; i < len(entries) && (got.bits() != wanted || sub.trace != nil); i++ {
		if entries[i].sid != got.id {
			continue
		}
		t := sub.state.terms.get(entries[i].terms)
		if t.mask&wanted == 0 || (exact && t.mask != wanted) {
			continue
		}
		open, obstacle := t.mask&wanted&^got.bits(), Overruled
		if open != 0 {
			obstacle = t.obstacle(sub)
		}
		if sub.trace != nil {
			sub.trace.met(sub, a, entries[i], i, open, obstacle)
		}
		if obstacle == "" {
			got.fill(t.answerOn(open))
		}
	}
	if got.bits() == 0 {
		return answers
	}
	return append(answers, got)
}

func (t *terms) answerOn(bits mask) answer {
	got := answer{allow: bits}
	if t.deny {
		got = answer{deny: bits}
	}
	if t.reports() {
		got.audited = bits
	}
	return got
}

// settle combines the answers of a caller's SIDs. The user's own prevails; then any deny does, or the SID order.
func (sub *subject) settle(a *acl, answers []sidAnswer) (total answer) {
	ps := &sub.state.principals
	slices.SortFunc(answers, func(x, y sidAnswer) int { return ps.compareHeld(x.heldSID, y.heldSID) })
	take := func(from *sidAnswer, part answer) {
		if sub.trace != nil {
			sub.trace.prevailed(from.id, part.bits()&^total.bits())
		}
		total.fill(part)
	}
	if sub.state.settings.Conflicts == events.DenyWins {
		for i := range answers {
			if got := &answers[i]; got.standing == asUser {
				take(got, got.answer)
			} else {
				take(got, answer{deny: got.deny, audited: got.audited & got.deny})
			}
		}
	}
	for i := range answers {
		take(&answers[i], answers[i].answer)
	}
	if sub.trace != nil {
		sub.trace.leave(a)
	}
	return total
}
