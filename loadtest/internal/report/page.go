package report

import (
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Redraw rewrites the generated sections of a Markdown page, and the chart beside it, which has its name with .svg.
func Redraw(rows []Row, path string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	page := string(data)
	for name, content := range map[string]string{"results": results(rows), "projection": projection(rows)} {
		begin, end := "<!-- generated: "+name+" -->", "<!-- end: "+name+" -->"
		before, rest, _ := strings.Cut(page, begin)
		_, after, found := strings.Cut(rest, end)
		if !found {
			return fmt.Errorf("%s needs the lines %s and %s", path, begin, end)
		}
		page = before + begin + "\n" + content + end + after
	}
	if err := os.WriteFile(strings.TrimSuffix(path, ".md")+".svg", []byte(chart(rows)), 0o644); err != nil {
		return err
	}
	return os.WriteFile(path, []byte(page), 0o644)
}

func results(rows []Row) string {
	var targets, others, misses strings.Builder
	count, missedCount := 0, 0
	runs := map[string][]string{}
	absent := slices.Clone(order)
	for _, row := range rows {
		run := fmt.Sprintf("%s on %s; %s", row.Taken.Format(time.DateOnly), row.Machine, row.Method)
		runs[run] = append(runs[run], row.Name)
		absent = slices.DeleteFunc(absent, func(name string) bool { return name == row.Name })
		for _, f := range row.Findings {
			line := fmt.Sprintf("| `%s` | %s | %s | %s | %s |", row.Name, f.What, f.ours(), f.against(), f.ratio())
			if f.Target == nil {
				fmt.Fprintln(&others, line)
				continue
			}
			verdict := f.Verdict
			if count++; verdict == missed {
				missedCount++
				verdict = "**missed**"
				fmt.Fprintf(&misses, "- %s: %s, and should be %s.\n", f.What, f.value(), f.target())
			}
			fmt.Fprintf(&targets, "%s %s | %s |\n", line, f.target(), verdict)
		}
	}
	var b strings.Builder
	fmt.Fprintf(&b, "%d of %d targets are met.", count-missedCount, count)
	if len(absent) > 0 {
		fmt.Fprintf(&b, " **Not measured:** %s.", strings.Join(absent, ", "))
	}
	if missedCount > 0 {
		fmt.Fprintf(&b, " Missed:\n\n%s", strings.TrimSpace(misses.String()))
	}
	const head = "| Row | Measured | authz-node | Against | Ratio (lowest to highest round) |"
	fmt.Fprintf(&b, "\n\n%s Target | Verdict |\n|---|---|--:|---|--:|--:|---|\n%s", head, &targets)
	fmt.Fprintf(&b, "\nFigures without a target:\n\n%s\n|---|---|--:|---|--:|\n%s\n", head, &others)
	for _, run := range slices.Sorted(maps.Keys(runs)) {
		fmt.Fprintf(&b, "- Measured %s: %s.\n", run, strings.Join(runs[run], ", "))
	}
	return b.String()
}

// String is the finding as a line for a terminal.
func (f Finding) String() string {
	line := f.What + ": " + f.ours()
	if f.Against != nil {
		line += " against " + f.against() + " = " + f.ratio()
	}
	if f.Target != nil {
		line += "; target " + f.target() + ": " + strings.ToUpper(f.Verdict)
	}
	return line
}

func (s Series) figure() string { return strings.TrimSpace(number(s.Median()) + " " + s.Unit) }

func (f Finding) ours() string { return f.Ours.figure() }

func (f Finding) against() string {
	if f.Against == nil {
		return ""
	}
	return f.Against.Label + ", " + f.Against.figure()
}

func (f Finding) ratio() string {
	switch {
	case f.Against == nil:
		return ""
	case len(f.Ours.Rounds) == 1:
		return f.value()
	}
	return fmt.Sprintf("%s (%s to %s)", f.value(), number(f.Low), number(f.High))
}

func (f Finding) value() string { return f.inUnit(f.Value) }

func (f Finding) inUnit(value float64) string {
	if f.Against != nil {
		return number(value) + "×"
	}
	return strings.TrimSpace(number(value) + " " + f.Ours.Unit)
}

func (f Finding) target() string {
	if f.Target.AtMost {
		return "≤ " + f.inUnit(f.Target.Bound)
	}
	return "≥ " + f.inUnit(f.Target.Bound)
}

// number has three significant digits, and commas between thousands.
func number(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64) // it reads what it wrote
	if math.Abs(rounded) < 1000 {
		return strconv.FormatFloat(rounded, 'f', -1, 64)
	}
	return Count(int(rounded))
}

// Count has commas between thousands.
func Count(n int) string {
	text := strconv.Itoa(n)
	for at := len(text) - 3; at > 0 && text[at-1] != '-'; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}
