package client

import "github.com/authz-node/authz/engine"

// Caller says who asks, and in what circumstances. Without a User, the caller is anonymous.
type Caller = engine.Caller

// Authentication says how sure the application is of the user.
type Authentication = engine.Authentication

// The levels of authentication.
const (
	Full       = engine.Full
	Remembered = engine.Remembered
	Anonymous  = engine.Anonymous
)

// Check asks whether a Caller has a Permission on an Object.
type Check = engine.Check

// Filter asks on which of some Objects a Caller has a Permission.
type Filter = engine.Filter

// ListObjects asks on which objects of a Type a Caller has a Permission, perhaps only Within an object, and with a Count.
type ListObjects = engine.ListObjects

// ListSubjects asks which users have a Permission on an Object.
type ListSubjects = engine.ListSubjects

// ListPermissions asks what a Caller may do with an Object.
type ListPermissions = engine.ListPermissions

// ListNames asks for the names of one Kind that the policy knows, perhaps only those with a Prefix.
type ListNames = engine.ListNames

// Export says in which order ExportEach gives a policy, or that it gives Only an excerpt.
type Export = engine.Export

// Excerpt names the things that an Export is to be Only about.
type Excerpt = engine.Excerpt

// NameKind says what a ListNames lists.
type NameKind = engine.NameKind

// The kinds of name.
const (
	UserNames   = engine.UserNames
	GroupNames  = engine.GroupNames
	RoleNames   = engine.RoleNames
	TypeNames   = engine.TypeNames
	ObjectNames = engine.ObjectNames
	RootNames   = engine.RootNames
)

// ListChildren asks for the direct children of an Object, perhaps only those with a Prefix.
type ListChildren = engine.ListChildren

// PlanOffboard asks what a User has and owns, and how to take it away, perhaps in favour of an Heir.
type PlanOffboard = engine.PlanOffboard

// Paging says which page of a list is wanted, by Limit and Cursor.
type Paging = engine.Paging

// Read asks what is stored about one Object, Type, User, Group or Role, or for the Settings or some Rules.
type Read = engine.Read

// Evaluate asks whether an Expression holds for a Caller.
type Evaluate = engine.Evaluate

// WebRequest asks whether a Caller may make an HTTP request with a Method, a Path and perhaps a Host.
type WebRequest = engine.WebRequest

// MethodCall asks whether a Caller may call a Method with some Args, or may see its Result.
type MethodCall = engine.MethodCall

// Phase says whether a method is about to run or has run.
type Phase = engine.Phase

// The phases.
const (
	Before = engine.Before
	After  = engine.After
)
