package leavers

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/authz-node/authz/bus"
	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/service/audit"
	"github.com/authz-node/authz/internal/service/protocol"
)

const (
	mostPlacesListed = 20
	requestTimeout   = 10 * time.Second
)

// Traces says where a user's name is.
type Traces struct {
	// Policy has the places that offboarding does not clear, such as a rule or an object's id.
	Policy Places `json:"policy"`
	// History has the revisions whose messages have the name.
	History Places `json:"history"`
	// Decisions counts the audit records about the user, which erasing removes.
	Decisions int `json:"decisions"`
	// Audit has the records about other callers that have the name. They stay until they expire.
	Audit Places `json:"audit"`
}

// Places are the first few of Count.
type Places struct {
	Count int     `json:"count"`
	First []Place `json:"first,omitzero"`
}

// Place is something that has a name, in some of its fields.
type Place struct {
	Where  string   `json:"where"`
	Fields []string `json:"fields"`
}

// add does nothing without fields.
func (p *Places) add(fields []string, format string, args ...any) {
	if len(fields) == 0 {
		return
	}
	if p.Count++; p.Count <= mostPlacesListed {
		p.First = append(p.First, Place{fmt.Sprintf(format, args...), fields})
	}
}

// None reports that the name was found nowhere.
func (t *Traces) None() bool { return t.Policy.Count+t.History.Count+t.Decisions+t.Audit.Count == 0 }

// findTraces reads the whole policy, log and audit. Unless all is set, it leaves out what offboarding takes from the policy.
func findTraces(ctx context.Context, c *client.Client, log *bus.Log, user string, all bool) (t Traces, _ error) {
	ops, err := c.Export(ctx, client.FullConsistency())
	if err != nil {
		return t, err
	}
	for i := range ops {
		if op := &ops[i]; all || leaveOut(op, user) {
			t.Policy.add(fieldsNaming(op, user), "%s", subjectOf(op))
		}
	}
	if t.History, err = historyNaming(ctx, c, log, user); err != nil {
		return t, err
	}
	return t, t.searchAudit(ctx, log, user)
}

// leaveOut takes a user out of an exported op, and reports whether anything is left of it.
func leaveOut(op *events.Op, user string) bool {
	sid := events.User(user)
	if op.Owner != nil && *op.Owner == sid {
		op.Owner = nil
	}
	op.Entries = slices.DeleteFunc(op.Entries, func(e events.Entry) bool { return e.SID == sid })
	op.Managers = slices.DeleteFunc(op.Managers, func(manager events.SID) bool { return manager == sid })
	return op.User != user && op.SID != sid
}

func subjectOf(op *events.Op) string {
	switch {
	case op.User != "":
		return string(events.User(op.User))
	case op.Group != "":
		return string(events.Group(op.Group))
	case op.Role != "":
		return string(events.Role(op.Role))
	case op.Scope != "":
		return "the " + string(op.Scope) + " rules"
	case op.Type != "":
		return "the type " + op.Type
	case op.Name != "":
		return "the permission " + op.Name
	}
	return cmp.Or(string(op.Object), "the settings")
}

// historyNaming reads the log itself, since a backup also holds what history does not show: the message that a trimmed
// log starts with, and those that cannot be read.
func historyNaming(ctx context.Context, c *client.Client, log *bus.Log, user string) (places Places, _ error) {
	quick, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	head, err := log.Head(quick)
	if err != nil {
		return places, err
	}
	if head.First > 1 {
		start, err := c.Read(ctx, client.Read{User: user, Limit: new(1)}, client.AtRevision(head.First))
		if err != nil {
			return places, err
		}
		if start.Exists {
			places.add([]string{"user"}, "the policy at revision %d", head.First)
		}
	}
	err = log.ReadPatiently(ctx, head.Log, head.First, head.Last, func(entry bus.Entry) error {
		if mayName(entry.Body, user) {
			places.add(fieldsOfMessage(entry.Body, user), "revision %d", entry.Revision)
		}
		return nil
	})
	return places, err
}

func fieldsOfMessage(body []byte, user string) []string {
	if m, err := events.Decode(body); err == nil {
		return fieldsNaming(m, user)
	}
	if bytes.Contains(body, []byte(user)) {
		return []string{"unreadable"}
	}
	return nil
}

func (t *Traces) searchAudit(ctx context.Context, log *bus.Log, user string) error {
	return audit.Each(ctx, log, func(record *protocol.AuditRecord) {
		if audit.IsAbout(record, user) {
			t.Decisions++
		} else {
			t.Audit.add(fieldsNaming(record, user), "%s on %s",
				record.Time.UTC().Format(time.RFC3339), strings.TrimSpace(string(record.Object)+" "+record.Request))
		}
	})
}
