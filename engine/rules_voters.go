package engine

import (
	"slices"
	"strings"

	"github.com/authz-node/authz/events"
)

// Ballot is one voter's answer.
type Ballot string

// The ballots.
const (
	Grant   Ballot = "grant"
	Deny    Ballot = "deny"
	Abstain Ballot = "abstain"
)

func ballotFor(holds bool) Ballot {
	if holds {
		return Grant
	}
	return Deny
}

// voter judges the attributes that it knows, one at a time. The expression voter has no attributes and is part of
// vote.
type voter struct {
	name  string
	knows func(attribute, rolePrefix string) bool
	judge func(ev *evaluation, attribute string) (Ballot, error)
}

// newVoters is the list of a scope's voters.
func newVoters(aclVoters []events.ACLVoter) []voter {
	voters := []voter{roleVoter, authenticatedVoter}
	for _, v := range aclVoters {
		voters = append(voters, aclVoter(v))
	}
	return voters
}

var roleVoter = voter{
	name:  "role",
	knows: strings.HasPrefix,
	judge: func(ev *evaluation, role string) (Ballot, error) { return ballotFor(ev.HasAuthority(role, nil)), nil },
}

// The attributes of the authenticated voter. Each is also met by the levels before it.
const (
	isFully       = "IS_AUTHENTICATED_FULLY"
	isRemembered  = "IS_AUTHENTICATED_REMEMBERED"
	isAnonymously = "IS_AUTHENTICATED_ANONYMOUSLY"
)

var authenticatedVoter = voter{
	name: "authenticated",
	knows: func(attribute, _ string) bool {
		return attribute == isFully || attribute == isRemembered || attribute == isAnonymously
	},
	judge: func(ev *evaluation, level string) (Ballot, error) {
		return ballotFor(level == isAnonymously || !ev.sub.anonymous && (level == isRemembered || !ev.env.Remembered)), nil
	},
}

func aclVoter(v events.ACLVoter) voter {
	return voter{
		name:  "acl",
		knows: func(attribute, _ string) bool { return attribute == v.Attribute },
		judge: func(ev *evaluation, _ string) (Ballot, error) {
			allowed, present, err := ev.env.Permits(v.Arg, v.Permission)
			if !present {
				return Abstain, nil
			}
			return ballotFor(allowed), events.InField(v.Attribute, err)
		},
	}
}

type tally struct{ grants, denies int }

// vote asks every voter, even once the outcome is clear, so that a failure is never outvoted.
func (ev *evaluation) vote(set *ruleSet, r *rule) (bool, error) {
	var t tally
	if ev.explaining {
		ev.why.Strategy = set.strategy
	}
	ballot := Abstain
	if r.access != nil {
		holds, err := r.access.Eval(&ev.env)
		if err != nil {
			return false, events.InField("access", err)
		}
		ballot = ballotFor(holds)
	}
	ev.cast(&t, "expression", nil, ballot)
	if len(r.Attributes) > 0 || ev.explaining {
		for i := range set.voters {
			if err := ev.poll(&t, &set.voters[i], r.Attributes, set.strategy == events.Unanimous); err != nil {
				return false, err
			}
		}
	}
	return set.decides(t), nil
}

// poll casts a voter's one vote on all the attributes that it knows, or a vote on each separately.
func (ev *evaluation) poll(t *tally, v *voter, attributes []string, separately bool) error {
	var room [4]string
	known, overall := room[:0], Abstain
	for i, attribute := range attributes {
		if !v.knows(attribute, ev.env.RolePrefix) {
			continue
		}
		ballot, err := v.judge(ev, attribute)
		if err != nil {
			return err
		}
		if known = append(known, attribute); separately {
			ev.cast(t, v.name, attributes[i:i+1], ballot)
		} else if overall != Grant && ballot != Abstain {
			overall = ballot
		}
	}
	if !separately || len(known) == 0 {
		ev.cast(t, v.name, known, overall)
	}
	return nil
}

func (ev *evaluation) cast(t *tally, voter string, attributes []string, ballot Ballot) {
	switch ballot {
	case Grant:
		t.grants++
	case Deny:
		t.denies++
	case Abstain:
	}
	if ev.explaining && ev.why.hasRoom(len(ev.why.Votes), mostExplainedVotes) {
		ev.why.Votes = append(ev.why.Votes, Vote{voter, slices.Concat(attributes), ballot})
	}
}

func (set *ruleSet) decides(t tally) bool {
	switch {
	case t == tally{}:
		return set.allowIfAllAbstain
	case set.strategy == events.Unanimous:
		return t.denies == 0
	case set.strategy == events.Consensus:
		return t.grants > t.denies || t.grants == t.denies && set.allowIfTied
	}
	return t.grants > 0
}
