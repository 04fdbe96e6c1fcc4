package engine

// Leftovers counts what the state holds beyond the two built-in SIDs, in its tables and in every index.
func (s *State) Leftovers() int {
	ps, as := &s.principals, &s.acls
	left := ps.byKey.Len() - 2 + ps.sorted.Len() - 2 + s.terms.byKey.Len() + as.byName.Len() + as.sorted.Len() + as.parents.Len() + as.types
	for id := range uint32(max(ps.byID.Limit(), as.byID.Limit())) {
		if ps.ties.Get(id) != (ties{}) || as.children.Get(id) != (children{}) || as.large.Get(id) != nil {
			left++
		}
	}
	return left
}

// ListObjectsWithin is ListObjects with a budget of that many steps.
func (s *State) ListObjectsWithin(q *ListObjects, steps int) (ObjectPage, error) {
	return s.listObjects(q, s.logTime, budget(steps))
}

// ListSubjectsWithin is ListSubjects with a budget of that many steps.
func (s *State) ListSubjectsWithin(q *ListSubjects, steps int) (SubjectPage, error) {
	return s.listSubjects(q, s.logTime, budget(steps))
}
