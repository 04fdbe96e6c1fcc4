package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

func newListCommand() *cobra.Command {
	return family(&cobra.Command{Use: "list", Short: "List who can reach what, or the users, groups, roles and objects that the policy knows"},
		newListObjectsCommand(), newListSubjectsCommand(), newListPermissionsCommand(),
		newListNamesCommand(engine.UserNames, "List the users that the policy names anywhere", "  authz-node list users --prefix al\n  authz-node list users --disabled"),
		newListNamesCommand(engine.GroupNames, "List the groups", "  authz-node list groups --limit 20"),
		newListNamesCommand(engine.RoleNames, "List the roles", "  authz-node list roles"),
		newListNamesCommand(engine.TypeNames, "List the types that have an ACL, or an object with one", "  authz-node list types"),
		newListChildrenCommand(),
	)
}

// listing holds the flags of a question whose answer has pages.
type listing struct {
	question
	pager
}

// names is a report with a name on each line, and below each its explanation if there are any.
func names[T ~string](items []T, decisions []engine.Decision) string {
	var text strings.Builder
	for i, item := range items {
		text.WriteString(describe.Line("%s", item))
		if i < len(decisions) {
			text.WriteString(describe.Indent(describe.Findings(decisions[i].Explanation)))
		}
	}
	return text.String()
}

func newListObjectsCommand() *cobra.Command {
	var (
		l listing
		q engine.ListObjects
	)
	cmd := &cobra.Command{
		Use:   "objects USER PERMISSION TYPE",
		Short: "List the objects of a type on which a user has a permission",
		Example: `  authz-node list objects alice READ doc
  authz-node list objects alice READ doc --within folder:engineering --count --limit 20
  authz-node list objects - READ doc --as-of -30d`,
		Args: argumentsAsInUse,
	}
	cmd.Flags().Var(parsed(&q.Within, typed.Object), "within", "keep to what lies below this `OBJECT`, at any depth")
	cmd.Flags().BoolVar(&q.Count, "count", false, "end with how many the whole list has, whatever --limit is")
	return l.asking(l.addPageFlags(cmd), true, func(cmd *cobra.Command, a asked, args []string) (err error) {
		q.Caller, q.Type = a.caller, args[1]
		if q.Permission, err = typed.Permissions(args[0]); err != nil {
			return err
		}
		all := client.ObjectPage{ObjectPage: engine.ObjectPage{Objects: []events.Object{}}}
		err = l.pages(cmd, &l.remote, q.Explain, func(paging engine.Paging) (printedPage, error) {
			q.Paging = paging
			page, err := a.client.ListObjects(cmd.Context(), q, a.views...)
			if page.Total != nil {
				all.Total, q.Count = page.Total, false // once is enough
			}
			if l.json {
				all.Objects, all.Explanation = append(all.Objects, page.Objects...), append(all.Explanation, page.Explanation...)
			}
			all.Cursor, all.AllowedWithoutACL, all.Revision = page.Cursor, page.AllowedWithoutACL, page.Revision
			return printedPage{names(page.Objects, page.Explanation), len(page.Objects), page.Cursor}, err
		})
		if err != nil {
			return err
		}
		if all.AllowedWithoutACL {
			remark(cmd, describe.Line("Also allowed: every %s that has no ACL of its own.", q.Type))
		}
		if all.Total != nil {
			return l.print(cmd, &all, describe.Line("%d in total", *all.Total))
		}
		return l.print(cmd, &all, "")
	})
}

func newListSubjectsCommand() *cobra.Command {
	var l listing
	cmd := &cobra.Command{
		Use:   "subjects PERMISSION OBJECT",
		Short: "List the users who have a permission on an object",
		Example: `  authz-node list subjects WRITE doc:roadmap --explain
  authz-node list subjects READ folder:finance --csv > review.csv
  authz-node list subjects READ doc:budget --as-of "2026-03-03 UTC"`,
		Args: argumentsAsInUse,
	}
	asCSV := cmd.Flags().Bool("csv", false, "print CSV for an access review, with the reason for each user")
	return l.asking(l.addPageFlags(cmd), false, func(cmd *cobra.Command, a asked, args []string) (err error) {
		if *asCSV && l.json {
			return errors.New("give --csv or --json, not both")
		}
		q, header := engine.ListSubjects{Caller: a.caller}, describe.ReviewHeader
		q.Explain = q.Explain || *asCSV
		if q.Permission, q.Object, err = typed.PermissionsOn(args[0], args[1]); err != nil {
			return err
		}
		all, found := client.SubjectPage{SubjectPage: engine.SubjectPage{Users: []string{}}}, 0
		err = l.pages(cmd, &l.remote, q.Explain, func(paging engine.Paging) (printedPage, error) {
			q.Paging = paging
			page, err := a.client.ListSubjects(cmd.Context(), q, a.views...)
			if l.json {
				all.Users, all.Explanation = append(all.Users, page.Users...), append(all.Explanation, page.Explanation...)
			}
			all.Cursor, all.Also, all.Revision = page.Cursor, page.Also, page.Revision
			found += len(page.Users)
			text := names(page.Users, page.Explanation)
			if *asCSV && err == nil {
				text, header = header+describe.ReviewUsers(&q, &page.SubjectPage, page.Revision), ""
			}
			return printedPage{text, len(page.Users), page.Cursor}, err
		})
		if err != nil {
			return err
		}
		if found == 0 && len(all.Also) == 0 {
			if stored, err := a.client.Read(cmd.Context(), client.Read{Object: q.Object, Limit: new(1)}, a.views...); err == nil && !stored.Exists {
				remark(cmd, describe.Line("Warning: %s has no ACL: check the spelling.", q.Object))
			}
		}
		for _, sid := range all.Also {
			remark(cmd, describe.Line("Also allowed, beyond the users that the policy names: %s", sid))
		}
		if *asCSV {
			return l.print(cmd, nil, describe.ReviewAlso(&q, all.Also, all.Revision))
		}
		return l.print(cmd, &all, "")
	})
}

func newListPermissionsCommand() *cobra.Command {
	var q question
	return q.asking(&cobra.Command{
		Use:     "permissions USER OBJECT",
		Short:   "List what a user may do with an object",
		Example: `  authz-node list permissions alice doc:roadmap`,
		Args:    argumentsAsInUse,
	}, true, func(cmd *cobra.Command, a asked, args []string) error {
		object, err := typed.Object(args[0])
		if err != nil {
			return err
		}
		list, err := a.client.ListPermissions(cmd.Context(), engine.ListPermissions{Caller: a.caller, Object: object}, a.views...)
		if err != nil {
			return err
		}
		return q.print(cmd, &list, names(list.Permissions, list.Explanation))
	})
}
