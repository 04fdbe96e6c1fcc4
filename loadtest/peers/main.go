// Command peers measures authz-node beside cedar-go, Casbin, SpiceDB and OpenFGA, on the same data in the same run. It is a
// module of its own, which keeps them out of authz-node's dependencies. See docs/performance.md.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/authz-node/authz/loadtest/internal/ratios"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	var programs programs
	command := ratios.Command("peers", []ratios.Row{
		{Name: "libraries", Summary: "in-process checks against cedar-go and Casbin", Measure: measureLibraries},
		{Name: "spicedb", Summary: "checks over the network against SpiceDB on PostgreSQL", Measure: programs.measureSpiceDB},
		{Name: "openfga", Summary: "checks over the network against OpenFGA on PostgreSQL", Measure: programs.measureOpenFGA},
		{Name: "lookup", Summary: "a complete list of 10,000 objects against SpiceDB's LookupResources", Measure: programs.measureLookup},
	})
	command.Flags().StringVar(&programs.spiceDB, "spicedb", "", "`file` of SpiceDB "+spiceDBVersion+", in place of building it once into the user's cache folder")
	command.Flags().StringVar(&programs.openFGA, "openfga", "", "`file` of OpenFGA "+openFGAVersion+", in place of building it likewise")
	command.Flags().StringVar(&programs.postgres, "postgres", "", "`folder` with PostgreSQL's initdb, postgres and psql, in place of looking for them")
	if command.ExecuteContext(ctx) != nil {
		os.Exit(1)
	}
}
