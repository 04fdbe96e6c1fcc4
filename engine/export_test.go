package engine

// Leftovers counts what the state holds beyond the two built-in SIDs, in its tables and in every index.
func (s *State) Leftovers() int {
	ps, as := &s.principals, &s.acls
	left := ps.byKey.Len() - 2 + ps.sorted.Len() - 2 + s.terms.byKey.Len() + as.byName.Len() + as.sorted.Len() + as.types
	for id := range uint32(max(ps.byID.Limit(), as.byID.Limit())) {
		if ps.ties.Get(id) != (ties{}) || as.children.Get(id) != (children{}) || as.large.Get(id) != nil {
			left++
		}
	}
	return left
}
