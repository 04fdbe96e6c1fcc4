package engine

import (
	"hash/maphash"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// entry is all that an ACL stores of an entry. It has no pointers, and equal entries are equal values.
type entry struct {
	sid   principalID
	terms termsID
}

type termsID = uint32

// terms are all of an entry but its SID. Few are distinct, so entries share them.
type terms struct {
	termsKey
	id        termsID
	condition *condition // nil if there is none
}

type termsKey struct {
	mask                       mask
	deny                       bool
	auditSuccess, auditFailure bool
	conditionSource            string
}

func (t *terms) audited() bool { return t.auditSuccess || t.auditFailure }

// reports says whether a decision by these terms is to be recorded.
func (t *terms) reports() bool { return (t.deny && t.auditFailure) || (!t.deny && t.auditSuccess) }

// termsTable holds terms for as long as an entry uses them.
type termsTable struct {
	byKey persist.Table[terms]
	byID  persist.Pool[*terms]
	uses  persist.Vector[uint32]
}

func (tt *termsTable) get(id termsID) *terms { return tt.byID.Get(id) }

func (tt *termsTable) find(key termsKey) *terms {
	return tt.byKey.Find(maphash.Comparable(seed, key), func(t *terms) bool { return t.termsKey == key })
}

// acquire counts one more use of terms. A nil condition is compiled from the key's source, if it has one.
func (tt *termsTable) acquire(edit persist.Edit, key termsKey, compiled *condition) (termsID, error) {
	t := tt.find(key)
	if t == nil {
		if compiled == nil && key.conditionSource != "" {
			var err error
			if compiled, err = compileCondition(key.conditionSource); err != nil {
				return 0, err
			}
		}
		t = &terms{key, tt.byID.Reserve(edit), compiled}
		tt.byID.Set(edit, t.id, t)
		tt.byKey.Swap(edit, maphash.Comparable(seed, key), nil, t)
	}
	tt.uses.Set(edit, t.id, tt.uses.Get(t.id)+1)
	return t.id, nil
}

func (tt *termsTable) release(edit persist.Edit, id termsID) {
	uses := tt.uses.Get(id) - 1
	tt.uses.Set(edit, id, uses)
	if uses == 0 {
		t := tt.get(id)
		tt.byKey.Swap(edit, maphash.Comparable(seed, t.termsKey), t, nil)
		tt.byID.Release(edit, id)
	}
}

// acquireEntry interns an entry. The caller must put it in an ACL or release its terms.
func (tx *transaction) acquireEntry(e *events.Entry) (entry, error) {
	key := termsKey{deny: e.Deny != nil, auditSuccess: e.AuditSuccess, auditFailure: e.AuditFailure, conditionSource: conditionSourceOf(e)}
	listed := e.Allow
	if key.deny {
		listed = e.Deny
	}
	var err error
	if key.mask, err = tx.permissions.union(listed); err != nil {
		return entry{}, err
	}
	id, err := tx.terms.acquire(tx.edit, key, nil)
	if err != nil {
		return entry{}, err
	}
	return entry{tx.intern(keyOf(e.SID)).id, id}, nil
}

// spellEntry is the reverse of acquireEntry.
func (s *State) spellEntry(e entry) events.Entry {
	t := s.terms.get(e.terms)
	spelt := events.Entry{SID: s.principals.get(e.sid).sid(), AuditSuccess: t.auditSuccess, AuditFailure: t.auditFailure}
	if t.deny {
		spelt.Deny = s.permissions.spell(t.mask)
	} else {
		spelt.Allow = s.permissions.spell(t.mask)
	}
	if t.condition != nil {
		t.condition.spell(&spelt)
	}
	return spelt
}
