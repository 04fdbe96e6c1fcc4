// Package report holds measured results, and turns them into the tables and the chart of the performance page.
package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"
)

// order lists the rows of the page, those of the peers' module among them.
var order = []string{
	"check", "released", "libraries", "nats", "costly", "spicedb", "openfga", "lookup", "batch", "forward", "cores", "busy", "mutations", "visible",
	"heap", "scale", "extremes", "start", "tools", "soak", "paging", "variants", "spread", "memory", "cost",
}

// Row is one run of one benchmark. Only figures within a row were measured side by side.
type Row struct {
	Name    string    `json:"name"`
	Taken   time.Time `json:"taken"`
	Machine string    `json:"machine"`
	// Method is the size of the run.
	Method   string    `json:"method"`
	Findings []Finding `json:"findings"`
	Costs    *Costs    `json:"costs,omitzero"`
}

// Series is one figure, round by round.
type Series struct {
	Label  string    `json:"label"`
	Unit   string    `json:"unit"`
	Rounds []float64 `json:"rounds"`
}

// Median is the figure of a series.
func (s Series) Median() float64 { return median(s.Rounds) }

// Target is a bound on a finding's value.
type Target struct {
	Bound  float64 `json:"bound"`
	AtMost bool    `json:"at_most"`
}

// AtLeast is the target of a value that should be large.
func AtLeast(bound float64) *Target { return &Target{Bound: bound} }

// AtMost is the target of a value that should be small.
func AtMost(bound float64) *Target { return &Target{Bound: bound, AtMost: true} }

// Finding is a figure, or the ratio of two. Make it with Figure or Ratio.
type Finding struct {
	What    string  `json:"what"`
	Ours    Series  `json:"ours"`
	Against *Series `json:"against,omitzero"`
	// Value is the median over the rounds, and Low and High are the extremes.
	Value  float64 `json:"value"`
	Low    float64 `json:"low"`
	High   float64 `json:"high"`
	Target *Target `json:"target,omitzero"`
	// Verdict is met or missed, if there is a target.
	Verdict string `json:"verdict,omitzero"`
}

const (
	met    = "met"
	missed = "missed"
)

// Figure judges a series by itself. The target may be nil.
func Figure(what string, ours Series, target *Target) Finding {
	f := Finding{What: what, Ours: ours, Value: ours.Median(), Low: slices.Min(ours.Rounds), High: slices.Max(ours.Rounds), Target: target}
	switch {
	case target == nil:
	case target.AtMost && f.Value <= target.Bound, !target.AtMost && f.Value >= target.Bound:
		f.Verdict = met
	default:
		f.Verdict = missed
	}
	return f
}

// Ratio divides round by round, so that a slow spell of the machine cancels out.
func Ratio(what string, ours, against Series, target *Target) Finding {
	ratios := make([]float64, len(ours.Rounds))
	for i := range ratios {
		ratios[i] = ours.Rounds[i] / against.Rounds[i]
	}
	f := Figure(what, Series{Rounds: ratios}, target)
	f.Ours, f.Against = ours, &against
	return f
}

// SpeedUp is Ratio for times of which ours should be the shorter: it divides theirs by ours.
func SpeedUp(what string, ours, against Series, target *Target) Finding {
	f := Ratio(what, against, ours, target)
	f.Ours, f.Against = ours, &against
	return f
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// Read gives the rows that Save has stored.
func Read(path string) ([]Row, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var rows []Row
	if err := json.Unmarshal(data, &rows); err != nil {
		return nil, fmt.Errorf("%s does not hold results as the benchmarks write them: %w", path, err)
	}
	for _, row := range rows {
		if !slices.Contains(order, row.Name) || slices.ContainsFunc(row.Findings, Finding.lacksRounds) {
			return nil, fmt.Errorf("%s: row %q is unknown or incomplete", path, row.Name)
		}
	}
	return rows, nil
}

func (f Finding) lacksRounds() bool {
	return len(f.Ours.Rounds) == 0 || f.Against != nil && len(f.Against.Rounds) == 0
}

// Save puts a row in a file in place of its last run, and keeps the other rows.
func Save(path string, row Row) error {
	rows, err := Read(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	rows = append(slices.DeleteFunc(rows, func(old Row) bool { return old.Name == row.Name }), row)
	slices.SortFunc(rows, func(a, b Row) int { return slices.Index(order, a.Name) - slices.Index(order, b.Name) })
	// One line a row keeps the file short, and its changes apart.
	lines := make([]string, len(rows))
	for i := range rows {
		line, err := json.Marshal(rows[i])
		if err != nil {
			return fmt.Errorf("row %s: %w", rows[i].Name, err)
		}
		lines[i] = string(line)
	}
	return os.WriteFile(path, []byte("[\n"+strings.Join(lines, ",\n")+"\n]\n"), 0o644)
}
