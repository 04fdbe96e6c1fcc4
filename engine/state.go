// Package engine holds a policy and decides by it. It has no I/O, no clock and no goroutines.
//
// A State never changes. Apply gives the next one, which shares most of its memory, so any number of goroutines may
// ask any State without a lock.
package engine

import (
	"hash/maphash"
	"time"

	"github.com/authz-node/authz/engine/internal/persist"
	"github.com/authz-node/authz/events"
)

// State is a policy at one revision.
//
// Principals, ACLs and terms are known by small numbers, which are used again once free. No answer, verdict or digest
// depends on those numbers or on hash order: whatever has an order is sorted by name.
type State struct {
	revision uint64
	logTime  time.Time
	format   int
	touched  bool

	settings              Settings
	permissions           permissions
	principals            principals
	terms                 termsTable
	acls                  acls
	remembered            remembered
	webRules, methodRules *ruleSet // nil if there are none
}

// Settings are what settings.set changes.
type Settings struct {
	MaskMatching events.MaskMatching `json:"mask_matching"`
	Conflicts    events.Conflicts    `json:"conflicts"`
	RolePrefix   string              `json:"role_prefix" wire:"empty"`
	AdminRoles   events.AdminRoles   `json:"admin_roles"`
}

// New gives the state before a log's first message.
func New() *State {
	const admin = "ROLE_ADMIN"
	tx := newTransaction(State{format: 1, settings: Settings{
		MaskMatching: events.Bits,
		Conflicts:    events.DenyWins,
		RolePrefix:   "ROLE_",
		AdminRoles:   events.AdminRoles{General: admin, Ownership: admin, Auditing: admin},
	}})
	tx.defineBuiltInPermissions()
	tx.addBuiltInPrincipals()
	return tx.State
}

// Revision is the stream sequence of the last message applied, whatever its verdict.
func (s *State) Revision() uint64 { return s.revision }

// LogTime is the latest timestamp of any message applied.
func (s *State) LogTime() time.Time { return s.logTime }

// Format is the log format in force.
func (s *State) Format() int { return s.format }

// Untouched reports that no mutation with ops was ever accepted.
func (s *State) Untouched() bool { return !s.touched }

// Settings gives the settings in force.
func (s *State) Settings() Settings { return s.settings }

// transaction is a state under change. Nobody else sees it, so dropping it undoes everything.
type transaction struct {
	*State
	edit  persist.Edit
	loose []principalID // these have lost a tie, and go after the op if it was their last
}

func newTransaction(base State) *transaction {
	return &transaction{State: &base, edit: persist.NewEdit()}
}

// seed differs in each process, so that nobody can choose names that collide.
var seed = maphash.MakeSeed()

func hashName(name string) uint64 { return maphash.String(seed, name) }
