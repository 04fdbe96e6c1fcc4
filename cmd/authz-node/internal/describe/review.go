package describe

import (
	"encoding/csv"
	"regexp"
	"strconv"
	"strings"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/terminal"
)

// ReviewHeader is the first line of an access review, which is CSV.
const ReviewHeader = "who,permission,object,reason,revision\n"

var (
	// notPlainText is a start of a cell that a spreadsheet may take for a formula, a number or a date.
	notPlainText = regexp.MustCompile(`^\PL`)
	// laterFormula begins a cell for a spreadsheet that splits lines at semicolons, as many locales do.
	laterFormula = regexp.MustCompile(`;([\s"]*[-=+@])`)
)

// ReviewUsers is a row for each user of a page that has explanations. A user is written as a SID, so that 007 stays text.
func ReviewUsers(q *engine.ListSubjects, page *engine.SubjectPage, revision uint64) string {
	var rows strings.Builder
	for i, user := range page.Users {
		var reasons []string
		if i < len(page.Explanation) && page.Explanation[i].Explanation != nil {
			for _, f := range page.Explanation[i].Explanation.Deciding {
				reasons = append(reasons, strings.TrimSuffix(finding(&f)+", "+since(f.Path), ", "))
			}
		}
		rows.WriteString(reviewRow(q, events.User(user), strings.Join(reasons, ". And "), revision))
	}
	return rows.String()
}

// ReviewAlso is a row for each SID that allows callers whom no list can name.
func ReviewAlso(q *engine.ListSubjects, also []events.SID, revision uint64) string {
	var rows strings.Builder
	for _, sid := range also {
		rows.WriteString(reviewRow(q, sid, "also allowed, beyond the users that the policy names", revision))
	}
	return rows.String()
}

func reviewRow(q *engine.ListSubjects, who events.SID, reason string, revision uint64) string {
	cells := []string{string(who), join(q.Permission, " or "), string(q.Object), reason}
	for i, cell := range cells {
		cells[i] = notPlainText.ReplaceAllString(laterFormula.ReplaceAllString(terminal.Text(cell), ";'$1"), "'$0")
	}
	var row strings.Builder
	_ = csv.NewWriter(&row).WriteAll([][]string{append(cells, strconv.FormatUint(revision, 10))}) // a Builder cannot fail
	return row.String()
}
