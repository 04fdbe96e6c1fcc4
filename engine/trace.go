package engine

import "slices"

// trace notes what a decision meets on its way. It rides along with the decision itself, so the two cannot disagree.
type trace struct {
	visited []*acl
	entries []metEntry
	current int    // where the entries of the ACL being asked begin
	attempt int    // where those of the permission being tried begin
	steady  window // around now, without an edge of any condition that was looked at
}

// metEntry named one of the caller's SIDs and a wanted bit.
type metEntry struct {
	acl *acl
	entry
	index    int // in the ACL, or if that is large among the SID's entries
	bits     mask
	obstacle Obstacle
	decided  bool
}

func (tr *trace) met(sub *subject, a *acl, e entry, index int, bits mask, obstacle Obstacle) {
	tr.entries = append(tr.entries, metEntry{acl: a, entry: e, index: index, bits: bits, obstacle: obstacle})
	if c := sub.state.terms.get(e.terms).condition; c != nil {
		tr.steady.narrow(sub.now, c.NotBefore, c.NotAfter)
		if c.week != nil {
			tr.steady.narrow(sub.now, c.week.SteadyUntil(sub.now))
		}
	}
}

// prevailed notes that a SID's answer became the ACL's, for these bits.
func (tr *trace) prevailed(sid principalID, bits mask) {
	for i := tr.current; i < len(tr.entries); i++ {
		if m := &tr.entries[i]; m.sid == sid && m.obstacle == "" && m.bits&bits != 0 {
			m.decided = true
		}
	}
}

func (tr *trace) leave(a *acl) {
	tr.current = len(tr.entries)
	if !slices.Contains(tr.visited, a) {
		tr.visited = append(tr.visited, a)
	}
}

// startOver notes that what has decided so far concerned a permission of a list that was not granted.
func (tr *trace) startOver() { tr.attempt = len(tr.entries) }
