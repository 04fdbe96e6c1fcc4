package client

import (
	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/internal/service/protocol"
)

// Reason says in a word why a decision went as it did.
type Reason = engine.Reason

// The reasons. Only rules give the last three.
const (
	Granted  = engine.Granted
	Denied   = engine.Denied   // by an entry, or by the votes on a rule
	NoEntry  = engine.NoEntry  // no ACL had an answer
	NoACL    = engine.NoACL    // neither the object nor its type has an ACL
	Disabled = engine.Disabled // the user is disabled
	NoRule   = engine.NoRule   // no rule matched
	BadPath  = engine.BadPath  // servers may read the path in two ways
	Failed   = engine.Failed   // something failed to evaluate
)

// Explanation gives the reasons for a Decision, if the Caller set Explain.
type Explanation = engine.Explanation

// Finding is an Entry that a decision met, with its ACL and the Path from the caller to the entry's SID.
type Finding = engine.Finding

// Obstacle says why an entry that names the caller and the permission did not decide.
type Obstacle = engine.Obstacle

// The obstacles.
const (
	NotYet      = engine.NotYet
	Expired     = engine.Expired
	OffSchedule = engine.OffSchedule
	WhenFalse   = engine.WhenFalse
	Unevaluable = engine.Unevaluable // its condition failed to evaluate, which stops only an allow
	Overruled   = engine.Overruled   // an earlier entry for the same SID, or another SID's answer, prevailed
	NotEnough   = engine.NotEnough   // it settled some bits, or one permission of a list, but not the question
)

// RuleExplanation gives the reasons for a Ruling, if the Caller set Explain.
type RuleExplanation = engine.RuleExplanation

// Checked is a check that a rule or expression made.
type Checked = engine.Checked

// AuditCounts says how many records of decisions a node or replica has Stored and Dropped since it started.
type AuditCounts = protocol.AuditCounts

// BareDecision is a Decision without its revision: Allowed, the Reason and perhaps an Explanation.
type BareDecision = engine.Decision

// BareRuling is a Ruling without its revision: Allowed, the Reason, the Rule that matched and the items to Keep.
type BareRuling = engine.Ruling

// BareFiltered is Filtered without its revision: the allowed Objects, in the order given.
type BareFiltered = engine.Filtered

// BareObjectPage is an ObjectPage without its revision: Objects and a Cursor.
type BareObjectPage = engine.ObjectPage

// BareSubjectPage is a SubjectPage without its revision: Users, a Cursor, and the SIDs that Also allow.
type BareSubjectPage = engine.SubjectPage

// BarePermissionList is a PermissionList without its revision: the sorted names of Permissions.
type BarePermissionList = engine.PermissionList

// BareNamePage is a NamePage without its revision: Names, the Disabled among them, and a Cursor.
type BareNamePage = engine.NamePage

// BareChildPage is a ChildPage without its revision: Objects and a Cursor.
type BareChildPage = engine.ChildPage

// BareOffboarding is an Offboarding without its revision: what a user has and owns, and the next Ops.
type BareOffboarding = engine.Offboarding

// StoredACL is an Object's ACL: its Owner, its Parent and its Entries, whose permissions are one mask where that says it all.
type StoredACL = engine.StoredACL

// BareStored is Stored without its revision. Only the fields that apply to the thing asked for are set.
type BareStored = engine.Stored
