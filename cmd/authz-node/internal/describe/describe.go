// Package describe puts a policy and its decisions into words for people.
//
// All that it returns is safe to print on a terminal. A phrase has no line break, and a report ends each line with one.
package describe

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/terminal"
)

// report is text whose only line breaks are its own.
type report struct{ strings.Builder }

func (r *report) line(format string, args ...any) { r.WriteString(Line(format, args...)) }

// nest adds another report, indented.
func (r *report) nest(inner string) { r.WriteString(Indent(inner)) }

// Indent moves a report two spaces to the right.
func Indent(report string) string {
	var out strings.Builder
	for line := range strings.Lines(report) {
		out.WriteString("  " + line)
	}
	return out.String()
}

func phrase(format string, args ...any) string { return terminal.Text(fmt.Sprintf(format, args...)) }

func join[T any](items []T, separator string) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = fmt.Sprint(item)
	}
	return strings.Join(words, separator)
}

// Count is a phrase such as "1 node" or "2 nodes".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Time is a phrase that the command line reads back as the same instant.
func Time(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

// stamp has a fixed width, for columns. It is exact, so that given to --as-of or --since it takes in its own record.
func stamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000000Z") }

func span(notBefore, notAfter time.Time) (words string) {
	if !notBefore.IsZero() {
		words += " from " + Time(notBefore)
	}
	if !notAfter.IsZero() {
		words += " until " + Time(notAfter)
	}
	return words
}

func data(values map[string]any) string {
	text, err := json.Marshal(values)
	if err != nil {
		return fmt.Sprint(values)
	}
	return string(text)
}

// Attributes is a phrase for a user's attributes.
func Attributes(values map[string]any) string {
	if len(values) == 0 {
		return "none"
	}
	return terminal.Text(data(values))
}

// Caller is a phrase for a user's name, which is empty for an anonymous caller.
func Caller(user string) string {
	if user == "" {
		return "an anonymous caller"
	}
	return terminal.Text(user)
}

// Entry is a phrase such as "allow READ, WRITE to group:eng until 2026-03-01T09:00:00Z".
func Entry(e *events.Entry) string {
	words := "allow " + join(e.Allow, ", ")
	if len(e.Deny) > 0 {
		words = "deny " + join(e.Deny, ", ")
	}
	words += " to " + string(e.SID) + span(e.NotBefore, e.NotAfter)
	if s := e.Schedule; s != nil {
		words += fmt.Sprintf(" on %s %s-%s %s", join(s.Days, ","), s.From, s.To, s.Zone)
	}
	if e.When != "" {
		words += " when " + e.When
	}
	if e.Final {
		words += " [final]"
	}
	if e.AuditSuccess {
		words += " [audit success]"
	}
	if e.AuditFailure {
		words += " [audit failure]"
	}
	return terminal.Text(words)
}

// Line is a report of one line.
func Line(format string, args ...any) string { return phrase(format, args...) + "\n" }
