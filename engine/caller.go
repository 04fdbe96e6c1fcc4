package engine

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/authz-node/authz/events"
)

// Authentication says how sure the application is of the user.
type Authentication string

// The levels of authentication.
const (
	Full       Authentication = "full"
	Remembered Authentication = "remembered"
	Anonymous  Authentication = "anonymous"
)

// Caller says who asks, and in what circumstances.
type Caller struct {
	// User is a bare name. Without one, the caller is anonymous.
	User string `json:"user,omitzero"`
	// AnonymousAs, in place of User, gives an anonymous caller that user's own entries, and nothing else of the user's.
	// If the user is disabled, so is the caller.
	AnonymousAs string `json:"anonymous_as,omitzero"`
	// Roles are vouched for by the application, beside the stored ones.
	Roles []string `json:"roles,omitempty" wire:"max=10000"`
	// Groups are vouched for too. They bring the groups and roles that they are in.
	Groups []string `json:"groups,omitempty" wire:"max=10000"`
	// Authentication is Full by default if there is a user.
	Authentication Authentication `json:"authentication,omitzero"`
	// IP is a literal address, for expressions.
	IP string `json:"ip,omitzero"`
	// Context holds expressions' variables: nil, bool, int64, float64, string, []any or map[string]any.
	Context map[string]any `json:"context,omitempty"`
	// At is the time to judge time conditions at, in place of now.
	At time.Time `json:"at,omitzero"`
	// OnlyRoles makes Roles all the roles that the caller has: none is stored, included or implied by being anonymous.
	OnlyRoles bool `json:"only_roles,omitzero"`
	// Explain asks for the reasons.
	Explain bool `json:"explain,omitzero"`
}

// ownName is that of the user whose entries are the caller's own, if there is one.
func (c *Caller) ownName() string {
	if c.User != "" {
		return c.User
	}
	return c.AnonymousAs
}

func (c *Caller) check() error {
	if c.User != "" {
		if err := events.CheckName("user", c.User); err != nil {
			return err
		}
	}
	if c.AnonymousAs != "" {
		if c.User != "" {
			return events.Errorf(events.Invalid, "anonymous_as: it is for a caller without user")
		}
		if err := events.CheckName("anonymous_as", c.AnonymousAs); err != nil {
			return err
		}
	}
	if len(c.Roles)+len(c.Groups) > 0 {
		if err := cmp.Or(checkVouched("roles", c.Roles), checkVouched("groups", c.Groups)); err != nil {
			return err
		}
	}
	switch c.Authentication {
	case "":
	case Full, Remembered, Anonymous:
		if (c.Authentication == Anonymous) != (c.User == "") {
			return events.Errorf(events.Invalid, "authentication: %s contradicts user, which is given unless the caller is anonymous", c.Authentication)
		}
	default:
		return events.Errorf(events.Invalid, "authentication: %s is not full, remembered or anonymous", quote(c.Authentication))
	}
	return nil
}

func checkVouched(field string, names []string) error {
	if len(names) > events.MaxItems {
		return events.Errorf(events.TooLarge, "%s: at most %d items", field, events.MaxItems)
	}
	for _, name := range names {
		if err := events.CheckName("a name", name); err != nil {
			return events.InField(field, err)
		}
	}
	return nil
}

// checkStrictly refuses the names that a strict namespace does.
func (c *Caller) checkStrictly() error {
	err := cmp.Or(events.CheckStrictName("user", c.User), events.CheckStrictName("anonymous_as", c.AnonymousAs))
	for _, role := range c.Roles {
		err = cmp.Or(err, events.CheckStrictName("roles", role))
	}
	for _, group := range c.Groups {
		err = cmp.Or(err, events.CheckStrictName("groups", group))
	}
	return err
}

func parseIP(text string) (netip.Addr, error) {
	address, err := netip.ParseAddr(text)
	if err != nil {
		return address, events.Errorf(events.Invalid, "ip: %s is not a literal address", quote(text))
	}
	// A prefix never contains an address with a zone, which would slip past "not hasIpAddress(...)".
	return address.WithZone("").Unmap(), nil
}
