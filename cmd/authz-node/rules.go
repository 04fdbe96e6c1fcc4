package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/internal/policy/typed"
)

func newEvaluateCommand() *cobra.Command {
	var q question
	return q.asking(&cobra.Command{
		Use:   "evaluate USER EXPRESSION",
		Short: "Try an expression for a user",
		Long:  "Try an expression for a user.\n\n" + decisionHelp,
		Example: `  authz-node evaluate alice "hasRole('ADMIN')"
  authz-node evaluate bob "hasPermission(#id, 'doc', 'read') and #amount < 1000" --context id=roadmap --context amount=250 --explain`,
		Args: argumentsAsInUse,
	}, true, func(cmd *cobra.Command, a asked, args []string) error {
		ruling, err := a.client.Evaluate(cmd.Context(), engine.Evaluate{Caller: a.caller, Expression: args[0]}, a.views...)
		if err != nil {
			return err
		}
		return q.ruled(cmd, a, &ruling)
	})
}

func newAuthorizeCommand() *cobra.Command {
	return family(&cobra.Command{
		Use:   "authorize",
		Short: "Try the web or method rules",
		Long:  "Try the web or method rules. \"authz-node show rules web\" and \"authz-node show rules method\" list them.",
	}, newAuthorizeWebCommand(), newAuthorizeMethodCommand())
}

func newAuthorizeWebCommand() *cobra.Command {
	var (
		q       question
		request engine.WebRequest
	)
	cmd := &cobra.Command{
		Use:   "web USER METHOD PATH",
		Short: "Decide an HTTP request by the web rules",
		Long:  "Decide an HTTP request by the web rules.\n\nPATH is as a browser sends it, with or without its query.\n" + decisionHelp,
		Example: `  authz-node authorize web alice GET /admin/users --explain
  authz-node authorize web - POST /login --ip 10.0.0.8
  authz-node authorize web bob GET /reports --host admin.example.com --groups finance`,
		Args: argumentsAsInUse,
	}
	cmd.Flags().Var(textFlag(&request.Host), "host", "the `NAME` that the request was sent to, for rules that have hosts")
	return q.asking(cmd, true, func(cmd *cobra.Command, a asked, args []string) error {
		request.Caller, request.Method, request.Path = a.caller, args[0], args[1]
		ruling, err := a.client.AuthorizeWeb(cmd.Context(), request, a.views...)
		if err != nil {
			return err
		}
		return q.ruled(cmd, a, &ruling)
	})
}

func newAuthorizeMethodCommand() *cobra.Command {
	var (
		q         question
		call      engine.MethodCall
		arguments []string
	)
	cmd := &cobra.Command{
		Use:   "method USER METHOD",
		Short: "Decide a method call, or its result, by the method rules",
		Long:  "Decide a method call by the method rules or, with --result, what the method returned.\n\n" + decisionHelp,
		Example: `  authz-node authorize method alice DocService.update --arg doc=doc:roadmap --explain
  authz-node authorize method bob DocService.list --result '["doc:roadmap", "doc:budget"]'`,
		Args: argumentsAsInUse,
	}
	cmd.Flags().StringArrayVar(&arguments, "arg", nil, "pass an argument, as `NAME=VALUE` or a JSON object; may be repeated")
	cmd.Flags().Var(parsed(&call.Result, typed.JSON), "result", "decide after the call, which returned this `JSON`")
	return q.asking(cmd, true, func(cmd *cobra.Command, a asked, args []string) (err error) {
		call.Caller, call.Method = a.caller, args[0]
		if cmd.Flags().Changed("result") {
			call.Phase = engine.After
		}
		if call.Args, err = typed.Variables(arguments); err != nil {
			return fmt.Errorf("--arg: %w", err)
		}
		ruling, err := a.client.AuthorizeMethod(cmd.Context(), call, a.views...)
		if err != nil {
			return err
		}
		return q.ruled(cmd, a, &ruling)
	})
}

func (q *question) ruled(cmd *cobra.Command, a asked, r *client.Ruling) error {
	why := describe.RuleExplanation(a.caller.User, r.Explanation)
	if e := r.Explanation; e != nil && !r.Allowed {
		why += q.lapsed(cmd, a, e.SIDs, e.Cut)
	}
	return q.decided(cmd, r, r.Allowed, r.Revision, describe.Ruling(&r.Ruling), why)
}
