package engine

import (
	"maps"
	"slices"

	"github.com/authz-node/authz/engine/internal/store"
	"github.com/authz-node/authz/events"
)

// FreedBy gives the SID that an op deletes or renames, if it is such an op.
func FreedBy(op *events.Op) events.SID {
	switch op.Kind {
	case events.UserDelete, events.GroupDelete, events.RoleDelete, events.UserRename, events.GroupRename:
		return keyAmong(op.User, op.Group, op.Role).SID()
	}
	return ""
}

// checkNamesAreFree keeps an undo from giving one person's rights to another, or splitting them between two names.
func checkNamesAreFree(made []events.Op, before, after, now, undone *State) error {
	for i := range made {
		op := &made[i]
		freed := FreedBy(op)
		if freed == "" {
			continue
		}
		key := store.KeyOf(freed)
		if before.knows(key) && !after.knows(key) && now.knows(key) {
			return events.Errorf(events.Conflict, "the name %s has been used since, perhaps for somebody else", quote(freed))
		}
		if taken := key.Kind.Named(op.NewName); op.NewName != "" && !before.knows(taken) && undone.knows(taken) {
			return events.Errorf(events.Conflict, "later changes name %s: rename it back instead", quote(taken.SID()))
		}
	}
	return nil
}

func (s *State) knows(key store.Key) bool { return s.policy.Principals.Find(key) != nil }

// isLeaver reports a user as offboarding leaves one: disabled, and with nothing.
func (s *State) isLeaver(key store.Key) bool {
	p := s.policy.Principals.Find(key)
	return p != nil && p.Disabled && !s.policy.Principals.HasAnything(p)
}

func (u *undoing) forgottenSince(after *State) []events.SID {
	forgotten := map[events.SID]bool{}
	note := func(key store.Key) {
		if after.knows(key) && (!u.now.knows(key) || u.now.isLeaver(key)) {
			forgotten[key.SID()] = true
		}
	}
	for f := range u.restored {
		if f.kind == declarationFact {
			note(f.holder)
		}
		op := u.before.opFor(f)
		if op == nil {
			continue
		}
		if f.kind == linkFact {
			note(f.holder)
			note(f.held)
		}
		if op.Owner != nil {
			note(store.KeyOf(*op.Owner))
		}
		for _, manager := range op.Managers {
			note(store.KeyOf(manager))
		}
		for _, entry := range op.Entries {
			note(store.KeyOf(entry.SID))
		}
	}
	return slices.Sorted(maps.Keys(forgotten))
}
