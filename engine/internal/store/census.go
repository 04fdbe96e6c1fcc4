package store

// Census counts what a policy says of its principals.
type Census struct {
	Links, Users, ManagedGroups int
	// Barred are those of the users who are disabled and have no attributes.
	Barred int
}

// Census costs nothing, however many principals there are.
func (ps *Principals) Census() Census { return ps.census }

// count leaves out the links, since a transaction changes those of an earlier profile in place.
func (c *Census) count(p *profile, by int) {
	switch {
	case len(p.Managers) > 0:
		c.ManagedGroups += by
	case p.Kind == User && p.Declared:
		if c.Users += by; p.Disabled && p.Attributes == nil {
			c.Barred += by
		}
	}
}
