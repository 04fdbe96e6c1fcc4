package protocol

import (
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// CheckRequest is the body of check. Its strings share the memory of the whole body.
type CheckRequest struct {
	View
	engine.Check
	// Basis asks for what a cache must know to keep the answer.
	Basis bool `json:"basis,omitzero"`
}

// UnmarshalWire reads the usual request by hand, and leaves all others, and every complaint, to the struct's tags.
func (q *CheckRequest) UnmarshalWire(r *wire.Reader) {
	start := r.Mark()
	if readPlainCheck(r, &q.Check, &q.View) {
		return
	}
	r.Rewind(start)
	*q = CheckRequest{}
	r.Struct(q)
	if err := q.Validate(); err != nil {
		r.Fail(err)
	}
}

// MarshalWire writes the usual request by hand.
func (q *CheckRequest) MarshalWire(w *wire.Writer) {
	if q.Basis || q.Consistency != "" || q.AtRevision != nil || q.Assume != nil || !writePlainCheck(w, &q.Check, &q.View) {
		w.Struct(q)
	}
}

// readPlainCheck reports false, having read some of it, for a check that is faulty or has a rare field. Without a
// view, the view's fields are among those. It uses the room that q.Permission has.
func readPlainCheck(r *wire.Reader, q *engine.Check, view *View) bool {
	const object, permission, user, minRevision, log, roles, ip, onlyRoles, anonymousAs = 1, 2, 4, 8, 16, 32, 64, 128, 256
	seen := 0
	for items := r.Map(); r.Next(&items); {
		var field int
		switch key := r.Key(); {
		case key == "object":
			field, q.Object = object, events.Object(r.Name())
		case key == "permission":
			field = permission
			q.Permission.UnmarshalWire(r)
		case key == "user":
			field, q.User = user, r.Name()
		case key == "min_revision" && view != nil:
			field, view.MinRevision = minRevision, r.Uint()
		case key == "log" && view != nil:
			field, view.Log = log, r.Name()
		case key == "roles":
			field, q.Roles = roles, readRoles(r)
		case key == "ip":
			field, q.IP = ip, r.Name()
		case key == "only_roles":
			field, q.OnlyRoles = onlyRoles, r.Bool()
		case key == "anonymous_as":
			field, q.AnonymousAs = anonymousAs, r.Name()
		default:
			return false
		}
		if seen&field != 0 {
			return false
		}
		seen |= field
	}
	return !r.Failed() && seen&(object|permission) == object|permission
}

func readRoles(r *wire.Reader) []string {
	roles := make([]string, 0, 4)
	for items := r.List(); r.Next(&items); {
		if roles = append(roles, r.Name()); len(roles) > events.MaxItems {
			r.Fail(wire.ErrTooLarge)
		}
	}
	return roles
}

// writePlainCheck reports false, having written nothing, for a check that has a rare field.
func writePlainCheck(w *wire.Writer, q *engine.Check, view *View) bool {
	if len(q.Roles) > 0 || len(q.Groups) > 0 || q.Authentication != "" || q.IP != "" || len(q.Context) > 0 || !q.At.IsZero() || q.Explain ||
		q.OnlyRoles || q.AnonymousAs != "" {
		return false
	}
	fields := 2
	for _, given := range [...]bool{view.MinRevision != 0, view.Log != "", q.User != ""} {
		if given {
			fields++
		}
	}
	w.Map(fields)
	if view.MinRevision != 0 {
		w.Key("min_revision")
		w.Uint(view.MinRevision)
	}
	if view.Log != "" {
		w.Key("log")
		w.Text(view.Log)
	}
	if q.User != "" {
		w.Key("user")
		w.Text(q.User)
	}
	w.Key("object")
	w.Text(string(q.Object))
	w.Key("permission")
	q.Permission.MarshalWire(w)
	w.EndMap()
	return true
}

// CheckReply answers check.
type CheckReply struct {
	engine.Decision
	Revision uint64 `json:"revision"`
	// Basis is set if it was asked for and the answer may be kept.
	Basis *Basis `json:"basis,omitzero"`
}

// MarshalWire writes a reply without an explanation by hand.
func (c *CheckReply) MarshalWire(w *wire.Writer) {
	if c.Explanation != nil || c.Basis != nil {
		w.Struct(c)
		return
	}
	w.Map(3)
	writeVerdict(w, &c.Decision)
	w.Key("revision")
	w.Uint(c.Revision)
	w.EndMap()
}

// UnmarshalWire reads a reply without an explanation by hand.
func (c *CheckReply) UnmarshalWire(r *wire.Reader) {
	if start := r.Mark(); !readPlainDecision(r, &c.Decision, &c.Revision) {
		r.Rewind(start)
		*c = CheckReply{}
		r.Struct(c)
	}
}

func writeVerdict(w *wire.Writer, d *engine.Decision) {
	w.Key("allowed")
	w.Bool(d.Allowed)
	w.Key("reason")
	w.Text(string(d.Reason))
}

// readPlainDecision is like readPlainCheck.
func readPlainDecision(r *wire.Reader, d *engine.Decision, revision *uint64) bool {
	for items := r.Map(); r.Next(&items); {
		switch r.Key() {
		case "allowed":
			d.Allowed = r.Bool()
		case "reason":
			d.Reason = engine.Reason(r.Text())
		case "revision":
			*revision = r.Uint()
		default:
			return false
		}
	}
	return !r.Failed()
}
