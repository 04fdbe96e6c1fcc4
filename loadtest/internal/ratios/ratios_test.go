package ratios

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/authz-node/authz/loadtest/internal/report"
	"github.com/authz-node/authz/loadtest/internal/workload"
)

func TestMain(m *testing.M) {
	ServeIfChild()
	os.Exit(m.Run())
}

// The figures of so small a run mean nothing. It shows that each row works, and gets right answers.
func TestEveryRowMeasures(t *testing.T) {
	for _, row := range Rows {
		t.Run(row.Name, func(t *testing.T) {
			if testing.Short() || row.Name == "cores" && runtime.GOMAXPROCS(0) < 2 {
				t.Skip("too slow for -short, or short of cores")
			}
			path := filepath.Join(t.TempDir(), "results.json")
			command := Command("ratios", Rows)
			command.SetOut(io.Discard)
			command.SetArgs([]string{row.Name, "--documents=100", "--rounds=1", "--round=10ms", "--soak=300ms", "--out", path})
			if err := command.ExecuteContext(t.Context()); err != nil {
				if strings.Contains(err.Error(), "is not installed") && os.Getenv("CI") == "" || errors.Is(err, errNoReleasedTree) {
					t.Skip(err)
				}
				t.Fatal(err)
			}
			rows, err := report.Read(path)
			if err != nil || len(rows) != 1 || len(rows[0].Findings) == 0 && rows[0].Costs == nil {
				t.Fatalf("got %+v, %v", rows, err)
			}
		})
	}
}

func TestSidesTakeTurnsToStart(t *testing.T) {
	turns := ""
	side := func(label string, rate float64) Side {
		return Side{label, func(context.Context, time.Duration) (Sample, error) {
			turns += label
			return Sample{Rate: rate}, nil
		}}
	}
	measured, err := (&Bench{rounds: 3}).Interleave(t.Context(), side("a", 1), side("b", 2))
	if err != nil || turns != "ab"+"abbaab" || len(measured[0].samples) != 3 || measured[1].Rate().Median() != 2 {
		t.Errorf("turns %s, samples %+v, %v", turns, measured, err)
	}
}

func TestAWrongAnswerFailsTheMeasurement(t *testing.T) {
	queries := []workload.Query{{User: "ann", Object: "doc:1", Allowed: true}, {User: "bob", Object: "doc:1"}}
	_, err := (&Bench{rounds: 1}).Interleave(t.Context(), Asking("yes", queries, func(*workload.Query) (bool, error) { return true, nil }))
	if err == nil || !strings.Contains(err.Error(), "wrong answer: bob") {
		t.Errorf("got %v", err)
	}
}
