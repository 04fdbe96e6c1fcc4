package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// explainedPage is short enough for its explanations to fit a reply.
const explainedPage = 100

// pager holds the flags of a list that has pages.
type pager struct {
	limit  int
	cursor string
}

// printedPage is a page as text, with the number of its items and the cursor of the next.
type printedPage struct {
	text   string
	items  int
	cursor string
}

func (p *pager) addPageFlags(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().IntVar(&p.limit, "limit", 0, "stop after `N` items, and say how to go on (default all)")
	cmd.Flags().Var(textFlag(&p.cursor), "cursor", "go on from this `CURSOR`")
	return cmd
}

// pages calls fetch until the list ends or is long enough. Text is printed as it comes, and JSON left to the caller.
func (p *pager) pages(cmd *cobra.Command, r *remote, explained bool, fetch func(engine.Paging) (printedPage, error)) error {
	if p.limit < 0 {
		return errors.New("--limit must not be negative")
	}
	size := events.MaxItems
	if explained {
		size = explainedPage
	}
	for cursor, left := p.cursor, p.limit; ; {
		if p.limit > 0 {
			size = min(size, left)
		}
		page, err := fetch(engine.Paging{Limit: &size, Cursor: cursor})
		if errors.Is(err, events.TooLarge) && size > 1 && !isFaultIn(err, "assume", "count") {
			size /= 2
			continue
		}
		if err == nil && !r.json {
			err = r.print(cmd, nil, page.text)
		}
		if err != nil || page.cursor == "" {
			return err
		}
		if cursor, left = page.cursor, left-page.items; p.limit > 0 && left <= 0 {
			remark(cmd, describe.Line("There are more: go on with --cursor=%s", cursor))
			return nil
		}
	}
}

// isFaultIn reports whether a failure names one of these fields as its cause.
func isFaultIn(err error, fields ...string) bool {
	field, _, _ := strings.Cut(events.AsError(err).Message, ":")
	return slices.Contains(fields, field)
}
