package main

import (
	"github.com/spf13/cobra"

	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/internal/policy/typed"
)

const decisionHelp = "USER is a name, or - for an anonymous caller. The exit code is 0 if allowed, 1 if denied and 2 on an error."

func newCheckCommand() *cobra.Command {
	var q question
	return q.asking(&cobra.Command{
		Use:   "check USER PERMISSION OBJECT",
		Short: "Ask whether a user has a permission on an object",
		Long: "Ask whether a user has a permission on an object.\n\n" +
			"PERMISSION is a name or a mask. With several, as in READ,WRITE, any one will do.\n" + decisionHelp,
		Example: `  authz-node check alice READ doc:roadmap
  authz-node check bob WRITE doc:roadmap --explain
  authz-node check bob WRITE doc:roadmap --assume '{"op":"member.add","group":"eng","sid":"user:bob"}'
  authz-node check - READ doc:handbook
  authz-node check ann READ doc:budget --as-of "2026-03-03 12:00 Europe/Berlin"
  authz-node check ann WRITE invoice:7 --roles ROLE_CLERK --ip 10.0.0.8 --context amount=250`,
		Args: argumentsAsInUse,
	}, true, func(cmd *cobra.Command, a asked, args []string) (err error) {
		check := engine.Check{Caller: a.caller}
		if check.Permission, check.Object, err = typed.PermissionsOn(args[0], args[1]); err != nil {
			return err
		}
		answer, err := a.client.Check(cmd.Context(), check, a.views...)
		if err != nil {
			return err
		}
		why := describe.Explanation(answer.Explanation)
		if e := answer.Explanation; e != nil && !answer.Allowed {
			why += q.lapsed(cmd, a, e.SIDs, e.Cut)
		}
		return q.decided(cmd, &answer, answer.Allowed, answer.Revision, describe.Decision(&check, &answer.Decision), why)
	})
}
