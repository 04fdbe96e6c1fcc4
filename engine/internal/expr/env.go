package expr

import (
	"fmt"
	"net/netip"
	"unsafe"

	"github.com/authz-node/authz/events"
)

// Work is counted in steps of a few tens of nanoseconds: one for each node run or item compared.
const (
	maxWork      = 20_000_000
	checkSteps   = 50 // for each permission of a hasPermission
	bytesPerStep = 16
)

// ErrTooMuchWork is the error of every evaluation once its Env's budget is spent.
var ErrTooMuchWork error = events.Errorf(events.TooLarge, "the expressions of this call take too much work")

// Host answers what expressions ask about the policy. The strings and slices passed to it are
// valid only until it returns.
type Host interface {
	// HasAuthority reports whether the caller holds exactly this role.
	HasAuthority(name string) bool
	// HasPermission reports whether the caller is allowed any of the permissions.
	HasPermission(object events.Object, permissions []events.Permission) (bool, error)
	// Attributes gives the caller's stored attributes.
	Attributes() map[string]any
}

// Env is what the expressions of one call see, and the one budget of work that they share.
// It serves one goroutine at a time.
type Env struct {
	Host       Host
	User       string // empty if anonymous
	Remembered bool
	RolePrefix string
	IP         netip.Addr

	// A variable is looked for among those bound, then in Args, then in Context.
	Args, Context map[string]any
	// Subject is filterObject or returnObject.
	Subject any

	bound   []binding
	work    int64
	failure *failure
	// Names and objects are put together here, so that asking the Host allocates nothing.
	roleText, objectText []byte
	permissions          []events.Permission
}

type binding struct {
	name  string
	value value
}

// failure is the first thing that went wrong. Evaluation runs on with null in the place of what
// failed, which keeps errors off the fast path, and Eval then discards the result.
type failure struct {
	at      int
	message string
}

// Reset empties e for another call, and keeps its buffers.
func (e *Env) Reset() {
	clear(e.bound)
	e.bound, e.work, e.failure = e.bound[:0], 0, nil
	e.Args, e.Context, e.Subject = nil, nil, nil
	e.User, e.Remembered, e.IP = "", false, netip.Addr{}
}

// BindText sets a variable to a string, over any in Args and Context.
func (e *Env) BindText(name, text string) { e.bound = append(e.bound, binding{name, textValue(text)}) }

// BindList sets a variable to a list, over any in Args and Context.
func (e *Env) BindList(name string, list []any) {
	e.bound = append(e.bound, binding{name, value{kind: listKind, ref: list}})
}

// Exhausted reports whether the budget is spent.
func (e *Env) Exhausted() bool { return e.work > maxWork }

// Object gives the object in a variable, or "" if that is null or absent. It is valid until e is next used.
func (e *Env) Object(variable string) (events.Object, error) {
	var object events.Object
	if v := e.variable(0, variable); v.kind != nullKind {
		object = e.object(0, v)
	}
	if failed := e.failure; failed != nil {
		e.failure = nil
		return "", events.Errorf(events.Invalid, "#%s: %s", variable, failed.message)
	}
	return object, nil
}

func (e *Env) variable(at int, name string) value {
	for i := range e.bound {
		if e.bound[i].name == name {
			return e.bound[i].value
		}
	}
	if e.Args != nil {
		if data, present := e.Args[name]; present {
			return e.load(at, data)
		}
	}
	return e.load(at, e.Context[name])
}

// spend reports whether evaluation should go on to do that much work.
func (e *Env) spend(steps int64) bool {
	e.work += steps
	return e.work <= maxWork && e.failure == nil
}

func (e *Env) spendBytes(n int) bool { return e.spend(int64(n / bytesPerStep)) }

func (e *Env) fail(at int, format string, args ...any) value {
	if e.failure == nil {
		e.failure = &failure{at, fmt.Sprintf(format, args...)}
	}
	return value{}
}

// borrow views a buffer as a string, for as long as the buffer is left alone.
func borrow(buffer []byte) string {
	return unsafe.String(unsafe.SliceData(buffer), len(buffer)) //nolint:gosec // Host keeps no argument
}
