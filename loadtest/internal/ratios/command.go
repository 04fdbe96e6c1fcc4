package ratios

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

const (
	maxRounds    = 1000
	maxRoundTime = time.Minute
	rowTimeout   = 2 * time.Hour
)

// Row is one benchmark.
type Row struct {
	Name, Summary string
	Measure       func(context.Context, *Bench) error
}

// Rows are the benchmarks that need no peer.
var Rows = []Row{
	{"check", "in-process checks against the plain-map reference", measureCheck},
	{"released", "a strict check in format 2 against a check of the released commit", measureReleased},
	{"nats", "single checks over NATS against a bare echo", measureSingles},
	{"costly", "single checks that saturate the cores, over NATS against one core in process", measureCostly},
	{"batch", "batches of 100 over NATS against a bare echo", measureBatches},
	{"forward", "forward auth with a token seen before, against /healthz", measureForwardAuth},
	{"cores", "two cores against one, in process", measureCores},
	{"busy", "check p99 under 1,000 mutations a second and a snapshot, against idle", measureBusy},
	{"mutations", "acknowledged mutations against raw JetStream publishes", measureMutations},
	{"visible", "time until another node has a change, against a bare consumer", measureVisibility},
	{"heap", "memory, and whether it stays flat under churn", measureHeap},
	{"scale", "checks, mutations and memory at 10 and 100 times the documents", measureScale},
	{"extremes", "a root with many descendants, and a huge ACL", measureExtremes},
	{"start", "starting from a snapshot against replaying the log", measureStart},
	{"tools", "apply, export and import against a small namespace, the node and the released commit", measureTools},
	{"soak", "memory and goroutines under writes, lists and reconnecting clients", measureSoak},
	{"paging", "a page of an application's rows in PostgreSQL, against the query that is handed the right ids", measurePaging},
	{"variants", "checks over NATS with skew, denies and time limits, 1% writes and more documents", measureVariants},
	{"spread", "how evenly three nodes share the load", measureSpread},
	{"memory", "how long this machine waits for memory", measureMemory},
	{"cost", "processor time a check and an event, for the projection", measureCosts},
}

// Command measures the rows that its arguments name, or all.
func Command(name string, rows []Row) *cobra.Command {
	var (
		settings Bench
		out      string
		names    []string
		long     strings.Builder
	)
	long.WriteString("Measure rows side by side with their baselines. With no ROW, measure all:\n")
	for _, row := range rows {
		names = append(names, row.Name)
		fmt.Fprintf(&long, "\n  %-10s %s", row.Name, row.Summary)
	}
	command := &cobra.Command{
		Use: name + " [ROW...]", Short: "Measure ratios and judge them against their targets", Long: long.String(),
		ValidArgs: names, Args: cobra.OnlyValidArgs, SilenceUsage: true,
		RunE: func(command *cobra.Command, chosen []string) (err error) {
			if err := settings.validate(); err != nil {
				return err
			}
			for _, row := range rows {
				if (len(chosen) == 0 || slices.Contains(chosen, row.Name)) && command.Context().Err() == nil {
					// One row that fails does not cost the others their run.
					err = errors.Join(err, settings.measure(command.Context(), row, out, command.OutOrStdout()))
				}
			}
			return err
		},
	}
	flags := command.Flags()
	flags.Uint64Var(&settings.Drive.Seed, "seed", 1, "seed of the workload")
	flags.IntVar(&settings.Drive.Documents, "documents", workload.Documents, "documents at scale 1, of which every other size is a multiple")
	flags.IntVar(&settings.rounds, "rounds", 9, "rounds of each side")
	flags.DurationVar(&settings.roundTime, "round", 400*time.Millisecond, "length of a round")
	flags.DurationVar(&settings.soak, "soak", 10*time.Minute, "length of the row soak")
	flags.StringVar(&settings.profiles, "cpuprofile", "", "`folder` for a CPU profile of each side")
	flags.StringVar(&out, "out", "", "JSON `file` to put the rows in, keeping its other rows")
	return command
}

func (b Bench) validate() error {
	if b.rounds < 1 || b.rounds > maxRounds || b.roundTime <= 0 || b.roundTime > maxRoundTime {
		return fmt.Errorf("give 1 to %d rounds, each longer than 0 and at most %v", maxRounds, maxRoundTime)
	}
	if b.soak <= 0 || b.soak > rowTimeout/2 {
		return fmt.Errorf("a soak must be longer than 0 and at most %v", rowTimeout/2)
	}
	return b.Drive.Validate()
}

func (b Bench) measure(ctx context.Context, row Row, path string, out io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, rowTimeout)
	defer cancel()
	start := time.Now()
	b.row = report.Row{
		Name: row.Name, Taken: start.UTC().Truncate(time.Second), Machine: machine(),
		Method: fmt.Sprintf("%s documents, seed %d, %d rounds of %v", report.Count(b.Drive.Documents), b.Drive.Seed, b.rounds, b.roundTime),
	}
	fmt.Fprintf(out, "%s: %s\n", row.Name, row.Summary)
	if err := row.Measure(ctx, &b); err != nil {
		fmt.Fprintln(out, "  failed")
		return fmt.Errorf("row %s: %w", row.Name, err)
	}
	for _, finding := range b.row.Findings {
		fmt.Fprintf(out, "  %v\n", finding)
	}
	if b.row.Costs != nil {
		fmt.Fprint(out, b.row.Costs)
	}
	fmt.Fprintf(out, "  took %.0f s\n", time.Since(start).Seconds())
	if path == "" {
		return nil
	}
	return report.Save(path, b.row)
}

func machine() string {
	processor := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo") // only Linux has it
	if model := regexp.MustCompile(`model name\s*: (.+)`).FindSubmatch(info); model != nil {
		processor = string(model[1])
	}
	return fmt.Sprintf("%d cores of %s, %s, %s", runtime.GOMAXPROCS(0), processor, runtime.GOOS, runtime.Version())
}
