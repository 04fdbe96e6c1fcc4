package faults

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
)

// Tally is how many things were checked, and how many of them were bad.
type Tally struct{ Checked, Bad int }

func (t *Tally) count(bad bool) bool {
	if t.Checked++; bad {
		t.Bad++
	}
	return bad
}

// Guarantee is how one promise of freshness was kept.
type Guarantee struct {
	Name string
	// Answers are those that it applied to. A bad one is from too old a revision, whatever it decided.
	Answers Tally
	// Revoked are those about a grant whose revocation they had to reflect. A bad one is a stale allow.
	Revoked Tally
}

// Report is the outcome of a run.
type Report struct {
	Took time.Duration
	// Faults counts by kind those that hit their target.
	Faults map[string]int

	// A bad write is not in the final log at the revision acknowledged. A bad answer is not what the writes up to
	// its revision imply. A bad digest is not that of a replay. A bad history, of one document, is not linearizable.
	Writes, Answers, Digests, Histories Tally
	Guarantees                          []Guarantee
	Crashes                             []string

	WaitAllWrites, Retried, Allows, Unanswered, Ordered, Revisions int
	Snapshots, SnapshotStarts                                      int
	AnswersFrom                                                    map[string]int
	// The longest times in which no node gave such a reply to anyone.
	WithoutAnswers, WithoutFullAnswers, WithoutWrites time.Duration

	// examples has the first violation of each sort.
	examples map[string]string
}

func (r *Report) note(sort, format string, args ...any) {
	if r.examples == nil {
		r.examples = map[string]string{}
	}
	if r.examples[sort] == "" {
		r.examples[sort] = fmt.Sprintf(format, args...)
	}
}

type row struct {
	Tally
	name string
}

func (r *Report) rows() []row {
	rows := []row{{r.Writes, "acknowledged writes lost"}}
	for _, g := range r.Guarantees {
		rows = append(rows, row{g.Revoked, g.Name + ": stale allows"}, row{g.Answers, g.Name + ": answers from too old a revision"})
	}
	return append(rows, row{r.Answers, "answers that are wrong for their revision"}, row{r.Digests, "digests that differ from a replay"},
		row{r.Histories, "histories that are not linearizable"})
}

// Err says what was violated, or was never put to the test.
func (r *Report) Err() error {
	failures := slices.Clone(r.Crashes)
	for _, row := range r.rows() {
		switch {
		case row.Bad > 0:
			failures = append(failures, fmt.Sprintf("%s: %d", row.name, row.Bad))
		case row.Checked == 0:
			failures = append(failures, row.name+": nothing was checked")
		}
	}
	if len(failures) == 0 {
		return nil
	}
	return fmt.Errorf("the run failed: %s", strings.Join(failures, "; "))
}

// Print writes the report for a terminal.
func (r *Report) Print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	tenths := func(d time.Duration) time.Duration { return d.Round(100 * time.Millisecond) }
	fmt.Fprintf(w, "took\t%v, for %d revisions\n", r.Took.Round(time.Second), r.Revisions)
	fmt.Fprintf(w, "faults\t%s\n", breakdown(r.Faults))
	fmt.Fprintf(w, "writes\t%d, of which %d with wait all; %d attempts were retried\n", r.Writes.Checked, r.WaitAllWrites, r.Retried)
	fmt.Fprintf(w, "answers\t%s; %d allowed; %d more questions got none\n", breakdown(r.AnswersFrom), r.Allows, r.Unanswered)
	fmt.Fprintf(w, "snapshots\t%d taken; %d starts from one\n", r.Snapshots, r.SnapshotStarts)
	fmt.Fprintf(w, "Porcupine\t%d operations\n", r.Ordered)
	fmt.Fprintf(w, "longest time\t%v without answers, %v without full consistency, %v without writes\n",
		tenths(r.WithoutAnswers), tenths(r.WithoutFullAnswers), tenths(r.WithoutWrites))
	fmt.Fprint(w, "\n\tfound\tchecked\n")
	for _, row := range r.rows() {
		fmt.Fprintf(w, "%s\t%d\t%d\n", row.name, row.Bad, row.Checked)
	}
	for _, sort := range slices.Sorted(maps.Keys(r.examples)) {
		fmt.Fprintf(w, "\n%s, for example: %s\n", sort, r.examples[sort])
	}
	return w.Flush()
}

func breakdown(counts map[string]int) string {
	var total int
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		total += counts[name]
		parts = append(parts, fmt.Sprint(name, " ", counts[name]))
	}
	return fmt.Sprintf("%d (%s)", total, strings.Join(parts, ", "))
}
