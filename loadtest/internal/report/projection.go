package report

import (
	"fmt"
	"math"
	"strings"
)

// What the projection assumes.
const (
	projectedChecks = 10e6 // a second
	projectedEvents = 1e3  // a second, applied by every copy
	machineCores    = 4
	machineLoad     = 0.6
)

// Costs is processor time in microseconds, with each party in a process of its own.
type Costs struct {
	// Single and Batched are for one check over NATS, alone and as one of 100.
	Single  Cost `json:"single"`
	Batched Cost `json:"batched"`
	// Event is for one message of the log: Caller publishes it, Server stores and delivers it, Node applies it.
	Event Cost `json:"event"`
	// InProcess is for one check on a copy inside the caller.
	InProcess float64 `json:"in_process"`
}

// Cost is the microseconds of processor time that each party spends.
type Cost struct {
	Caller float64 `json:"caller"`
	Server float64 `json:"server"`
	Node   float64 `json:"node"`
}

func projection(rows []Row) string {
	for _, row := range rows {
		if row.Costs != nil {
			return row.Costs.String()
		}
	}
	return "The row `cost` has not been measured.\n"
}

// String gives the costs and the projection from them, as Markdown.
func (c *Costs) String() string {
	var b strings.Builder
	b.WriteString("| Measured processor time, µs | Caller | NATS server | Node |\n|---|--:|--:|--:|\n")
	measured := func(what string, cost Cost) {
		fmt.Fprintf(&b, "| %s | %s | %s | %s |\n", what, number(cost.Caller), number(cost.Server), number(cost.Node))
	}
	measured("A single check", c.Single)
	measured("A check in a batch of 100", c.Batched)
	fmt.Fprintf(&b, "| A check in process | %s | | |\n", number(c.InProcess))
	measured("A one-op event", c.Event)

	fmt.Fprintf(&b, "\n**Projected, not measured:** %s checks and %s events a second, on machines of %d cores kept %.0f%% busy.\n\n",
		number(projectedChecks), number(projectedEvents), machineCores, 100*machineLoad)
	b.WriteString("| Way of asking | Cores in callers | Nodes | NATS servers |\n|---|--:|--:|--:|\n")
	c.project(&b, "Single checks", c.Single)
	c.project(&b, "Batches of 100", c.Batched)
	fmt.Fprintf(&b, "| Replicas in the callers | %s, and %s for each replica | 1 | 1 |\n",
		number(cores(projectedChecks, c.InProcess)), number(cores(projectedEvents, c.Event.Node)))
	return b.String()
}

func cores(perSecond, microseconds float64) float64 { return perSecond * microseconds / 1e6 }

// project charges each node for every event, and the servers for a whole event again for each node that gets it.
func (c *Costs) project(b *strings.Builder, way string, check Cost) {
	const usable = machineCores * machineLoad
	spare := usable - cores(projectedEvents, c.Event.Node)
	if spare <= 0 {
		fmt.Fprintf(b, "| %s | | the events alone fill a node | |\n", way)
		return
	}
	nodes := math.Ceil(cores(projectedChecks, check.Node) / spare)
	servers := math.Ceil((cores(projectedChecks, check.Server) + nodes*cores(projectedEvents, c.Event.Server)) / usable)
	fmt.Fprintf(b, "| %s | %s | %.0f | %.0f |\n", way, number(cores(projectedChecks, check.Caller)), nodes, servers)
}
