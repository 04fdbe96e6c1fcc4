package store

import "github.com/authz-node/authz/engine/internal/persist"

// nesting is the version of what groups and roles hold, with the latest changes that led to it. By them a cached reach
// outlives a change that is none of its business.
type nesting struct {
	version persist.Edit
	// recent and older are two stretches of changes, each newest first. A list cannot be cut short in place, since
	// earlier states share it, so a whole stretch is dropped at a time.
	recent, older *nestingChange
	inRecent      int
}

type nestingChange struct {
	holder  PrincipalID  // gained or lost something
	from    persist.Edit // the version before
	earlier *nestingChange
}

// changesPerStretch bounds the memory of the changes, and the time to look through them.
const changesPerStretch = 1024

func (n *nesting) change(holder PrincipalID) {
	if n.inRecent == changesPerStretch {
		n.recent, n.older, n.inRecent = nil, n.recent, 0
	}
	n.recent = &nestingChange{holder, n.version, n.recent}
	n.version, n.inRecent = persist.NewEdit(), n.inRecent+1
}

// keeps reports whether a reach is right under this version too.
func (n *nesting) keeps(r *reach) bool {
	return persist.Edit(r.nesting.Load()) == n.version || n.catchUp(r)
}

// catchUp gives up once exploring anew would be cheaper. It never finds the version of a later state or of a dry run.
func (n *nesting) catchUp(r *reach) bool {
	version, patience := persist.Edit(r.nesting.Load()), 16*(r.links+1)
	for _, change := range [...]*nestingChange{n.recent, n.older} {
		for ; change != nil; change = change.earlier {
			if patience--; patience < 0 || r.lookUp(change.holder).Standing != NotHeld {
				return false
			}
			if change.from == version {
				r.nesting.Store(uint64(n.version))
				return true
			}
		}
	}
	return false
}
