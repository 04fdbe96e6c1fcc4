// Package calls is the one table of calls that NATS, HTTP and in-process replicas all serve, and the logic behind it.
package calls

import (
	"slices"
)

// Access is the kind of right that a call takes.
type Access string

// The kinds of right.
const (
	Ask   Access = "ask"   // questions about the policy
	Write Access = "write" // changes to it
	Audit Access = "audit" // who did or asked what, and the policy as a whole
)

// table has one row for each call. A question is answered from one state, which the row finds by the request's
// View; an action does its own waiting.
var table = []*Call{
	action("mutate", Write, "Apply ops in order, all or none", (*Service).Mutate),
	question("check", "Decide whether a caller has a permission on an object", (*Service).check).inline(),
	question("batch", "Decide many checks at one revision", (*Service).batch),
	question("filter", "Keep the objects on which a caller has a permission", (*Service).filter),
	question("evaluate", "Evaluate an expression for a caller", (*Service).evaluate),
	question("authorize.web", "Decide an HTTP request by the web rules", (*Service).AuthorizeWebAt).inline(),
	question("authorize.method", "Decide a method call or its result by the method rules", (*Service).authorizeMethod),
	question("list.objects", "List the objects of a type on which a caller has a permission", (*Service).listObjects).heavy(),
	question("list.subjects", "List the users who have a permission on an object", (*Service).listSubjects).heavy(),
	question("list.permissions", "List the permissions that a caller has on an object", (*Service).listPermissions),
	question("list.children", "List the direct children of an object", (*Service).listChildren),
	question("list.names", "List the users, groups, roles, types or objects that the policy knows", (*Service).listNames).heavy(),
	question("read", "Show what is stored about one thing", (*Service).read),
	question("read.acls", "Give the ACLs of some objects and of all their ancestors", (*Service).readACLs),
	question("plan.offboard", "Show what a user has and owns, and give the next mutation that takes it away", (*Service).planOffboard).heavy(),
	question("export", "Give the whole policy as ops, page by page", (*Service).export).heavy().needs(Audit),
	action("revision", Ask, "Find the revision that was in force at a time", (*Service).RevisionAt),
	action("history", Audit, "List mutations with their verdicts", (*Service).History),
	action("plan.undo", Audit, "Give the ops that take a mutation back", (*Service).PlanUndo),
	action("watch", Audit, "Wait for the mutations after a revision", (*Service).Watch),
	action("audit", Audit, "List recorded decisions", (*Service).Audit),
	action("status", Ask, "Describe the node that answers", (*Service).Status).direct(),
	action("nodes", Ask, "List the nodes and replicas, with their lag", (*Service).Nodes),
}

// Table lists the calls.
func Table() []*Call { return slices.Clone(table) }

// Lookup finds a call by name, or gives nil.
func Lookup(name string) *Call {
	for _, call := range table {
		if call.Name == name {
			return call
		}
	}
	return nil
}
