package report

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func rounds(values ...float64) Series { return Series{Label: "base", Unit: "/s", Rounds: values} }

func TestRatiosArePairedByRound(t *testing.T) {
	ours, against := rounds(20, 3, 400), rounds(10, 1, 400)
	for target, want := range map[*Target]string{AtLeast(2): met, AtLeast(2.01): missed, AtMost(2): met, AtMost(1.99): missed, nil: ""} {
		if f := Ratio("", ours, against, target); f.Value != 2 || f.Low != 1 || f.High != 3 || f.Verdict != want {
			t.Errorf("target %+v: %+v", target, f)
		}
	}
	if f := SpeedUp("", rounds(1), rounds(12), AtLeast(10)); f.Value != 12 || f.Ours.Median() != 1 || f.Verdict != met {
		t.Errorf("%+v", f)
	}
}

func TestNumber(t *testing.T) {
	for value, want := range map[float64]string{0: "0", 0.8996: "0.9", 1.254: "1.25", 999.6: "1,000", 123456: "123,000", 1e7: "10,000,000"} {
		if got := number(value); got != want {
			t.Errorf("%v gives %s, want %s", value, got, want)
		}
	}
}

func TestSavedRowsRedrawThePage(t *testing.T) {
	dir := t.TempDir()
	results, page := filepath.Join(dir, "results.json"), filepath.Join(dir, "page.md")
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	check(os.WriteFile(page, []byte("A\n<!-- generated: results -->\nold\n<!-- end: results -->\nB\n<!-- generated: projection --><!-- end: projection -->"), 0o600))
	costs := &Costs{Single: Cost{Caller: 5, Server: 3, Node: 2}, Event: Cost{Server: 100, Node: 400}, InProcess: 0.25}
	for _, row := range []Row{
		{Name: "nats", Findings: []Finding{Ratio("Superseded", rounds(9), rounds(1), AtLeast(2))}},
		{Name: "check", Findings: []Finding{Figure("Allocations", Series{Rounds: []float64{0}}, AtMost(0))}},
		{Name: "nats", Findings: []Finding{Ratio("This & that", rounds(3), rounds(2), AtLeast(2))}},
		{Name: "cost", Costs: costs},
	} {
		check(Save(results, row))
	}
	rows, err := Read(results)
	check(err)
	check(Redraw(rows, page))
	text, err := os.ReadFile(page)
	check(err)
	// 20 cores of checks on nodes with 2 to spare; 30 cores and 1 for events on servers with 2.4.
	for _, want := range []string{"1 of 2 targets", "- This & that: 1.5×, and should be ≥ 2×.", "Not measured:** released, libraries,", "\nB\n", "| Single checks | 50 | 10 | 13 |"} {
		if !strings.Contains(string(text), want) || strings.Contains(string(text), "Superseded") {
			t.Errorf("want %q in:\n%s", want, text)
		}
	}
	svg, err := os.ReadFile(filepath.Join(dir, "page.svg"))
	check(err)
	check(xml.Unmarshal(svg, new(struct{})))
	if strings.Contains(string(svg), "NaN") {
		t.Errorf("the chart has a bar without a length:\n%s", svg)
	}
}

func TestSaveLeavesAnotherFileAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "notes")
	if err := os.WriteFile(path, []byte("notes"), 0o600); err != nil {
		t.Fatal(err)
	}
	err := Save(path, Row{Name: "check"})
	if kept, _ := os.ReadFile(path); err == nil || string(kept) != "notes" {
		t.Errorf("got %v, and the file holds %q", err, kept)
	}
}
