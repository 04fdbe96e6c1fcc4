package report

import (
	"fmt"
	"html"
	"math"
	"strings"
)

// The chart's layout in pixels.
const (
	chartWidth  = 980
	labelsEnd   = 470
	targetLine  = 660
	perDoubling = 55
	farthest    = 3 // doublings to either side
	lineHeight  = 22
	chartTop    = 58
)

// chart draws how far each finding lies from its target, on a logarithmic scale with better to the right.
func chart(rows []Row) string {
	var bars strings.Builder
	y := chartTop
	for _, row := range rows {
		for _, f := range row.Findings {
			if f.Target != nil {
				drawFinding(&bars, f, y)
				y += lineHeight
			}
		}
	}
	var b strings.Builder
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="12" role="img">
<title>Distance of each measurement from its target</title>
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="12" y="22" font-size="14" font-weight="bold">Distance from the target: bars are medians, whiskers span the rounds</text>
`, chartWidth, y+8)
	for doublings := -farthest; doublings <= farthest; doublings++ {
		x, label, stroke := targetLine+doublings*perDoubling, "target", "#333"
		if doublings < 0 {
			label, stroke = fmt.Sprintf("%d× short", 1<<-doublings), "#ddd"
		} else if doublings > 0 {
			label, stroke = fmt.Sprintf("%d× better", 1<<doublings), "#ddd"
		}
		fmt.Fprintf(&b, `<path d="M%d %dV%d" stroke="%s"/><text x="%d" y="%d" font-size="10" text-anchor="middle">%s</text>`+"\n",
			x, chartTop-6, y, stroke, x, chartTop-12, label)
	}
	return b.String() + bars.String() + "</svg>\n"
}

func drawFinding(b *strings.Builder, f Finding, top int) {
	colour, middle := "#2a7ab0", top+lineHeight/2
	if f.Verdict == missed {
		colour = "#d1571b"
	}
	fmt.Fprintf(b, `<text x="%d" y="%d" text-anchor="end">%s</text>`, labelsEnd, middle+4, html.EscapeString(f.What))
	fmt.Fprintf(b, `<path d="M%d %dH%.1f" stroke="%s" stroke-width="13"/>`, targetLine, middle, f.Target.place(f.Value), colour)
	fmt.Fprintf(b, `<path d="M%.1f %dH%.1f" stroke="#222"/>`, f.Target.place(f.Low), middle, f.Target.place(f.High))
	fmt.Fprintf(b, `<text x="%d" y="%d" fill="%s">%s</text>`+"\n",
		targetLine+farthest*perDoubling+12, middle+4, colour, html.EscapeString(f.value()+", "+f.Verdict))
}

// place is the horizontal position of a value.
func (t *Target) place(value float64) float64 {
	if value == t.Bound {
		return targetLine
	}
	doublings := math.Log2(value / t.Bound)
	if t.AtMost {
		doublings = -doublings
	}
	return targetLine + perDoubling*min(max(doublings, -farthest), farthest)
}
