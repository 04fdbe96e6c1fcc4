package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// lapsed reports the user's groups and roles that are outside their time limits. They explain many a denial, and an
// explanation, which has only the SIDs that count, cannot show them.
func (q *question) lapsed(cmd *cobra.Command, a asked, counted []events.SID, cut bool) string {
	if q.json || cut || !slices.Contains(counted, events.User(a.caller.User)) {
		return ""
	}
	user, err := readWhole(cmd.Context(), a.client, engine.Read{User: a.caller.User}, a.views)
	if err != nil {
		remark(cmd, describe.Line("Warning: could not look for memberships that have lapsed: %v", err))
		return ""
	}
	return describe.Lapsed(&user.Stored, counted, a.caller.At)
}
