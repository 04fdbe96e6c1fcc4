// Package typed reads what people type in a policy file or on a command line. Where it could mean two things, it
// refuses and says how to write each.
package typed

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/authz-node/authz/engine"
	"github.com/authz-node/authz/events"
)

// Anonymous stands in for the user of a caller who has none.
const Anonymous = "-"

// User reads a caller's name, with or without "user:". It is empty for Anonymous.
func User(text string) (string, error) {
	kind, name, hasColon := strings.Cut(text, ":")
	switch {
	case text == Anonymous:
		return "", nil
	case text == "":
		return "", errors.New("the user is empty: write - for an anonymous caller")
	case hasColon && kind == events.UserKind:
		return name, events.CheckName("the user", name)
	case hasColon && (kind == events.GroupKind || kind == events.RoleKind),
		text == "anonymous", text == string(events.Everyone), text == string(events.Authenticated):
		return "", fmt.Errorf("%q is not a user: name one, or write - for an anonymous caller, or user:%s for a user of that name", text, text)
	}
	return text, nil
}

// SID reads a SID, or a user's bare name.
func SID(text string) (events.SID, error) {
	sid := events.SID(text)
	kind, _, hasColon := strings.Cut(text, ":")
	switch {
	case sid == events.Everyone || sid == events.Authenticated:
	case text == Anonymous || text == "anonymous":
		return "", fmt.Errorf("%q is ambiguous: write role:ROLE_ANONYMOUS for anonymous callers, everyone for all callers, or user:%s", text, text)
	case !hasColon && strings.HasPrefix(text, "ROLE_"):
		return "", fmt.Errorf("%q is ambiguous: write role:%s, or user:%[2]s for a user of that name", text, text)
	case !hasColon:
		sid = events.User(text)
	case kind != events.UserKind && kind != events.GroupKind && kind != events.RoleKind:
		return "", fmt.Errorf("%q does not start with user:, group: or role:. For a user of that name, write user:%s", text, text)
	}
	return sid, sid.Check()
}

// Name reads the name of a group or a role, with or without its kind in front.
func Name(kind, text string) (string, error) {
	if name, ok := strings.CutPrefix(text, kind+":"); ok {
		text = name
	} else if sid := events.SID(text); strings.Contains(text, ":") && sid.Check() == nil {
		return "", fmt.Errorf("%q is not a %s. For a %[2]s of that name, write %[2]s:%[3]s", text, kind, text)
	}
	return text, events.CheckName("the "+kind, text)
}

// Object reads type:id.
func Object(text string) (events.Object, error) {
	if !strings.Contains(text, ":") {
		return "", fmt.Errorf("%q is not an object: write TYPE:ID, such as doc:42", text)
	}
	return events.Object(text), events.Object(text).Check()
}

// Permissions reads names and masks with commas between them.
func Permissions(text string) (permissions events.Permissions, _ error) {
	for word := range strings.SplitSeq(text, ",") {
		if word = strings.TrimSpace(word); word == "" {
			return nil, fmt.Errorf("%q has an empty permission: write READ, or READ,WRITE", text)
		}
		permission, err := events.ParsePermission(word)
		if err != nil {
			return nil, err
		}
		permissions = append(permissions, permission)
	}
	return permissions, nil
}

// Read reads what to show: a SID, an object, "settings", or a kind and a name.
func Read(words []string) (engine.Read, error) {
	kind, name, hasColon := strings.Cut(words[0], ":")
	switch {
	case len(words) == 2:
		kind, name = words[0], words[1]
	case words[0] == "settings":
		return engine.Read{Settings: true}, nil
	case words[0] == "rules":
		return engine.Read{}, errors.New(`say which: "rules web" or "rules method"`)
	case !hasColon:
		return engine.Read{}, fmt.Errorf(`say what %q is: user:%s, group:%[2]s, role:%[2]s, "type %[2]s", or an object as TYPE:ID`, kind, kind)
	case kind != events.UserKind && kind != events.GroupKind && kind != events.RoleKind:
		kind, name = "object", words[0]
	}
	q, known := map[string]engine.Read{
		"object": {Object: events.Object(name)}, "type": {Type: name}, "rules": {Rules: events.Scope(name)},
		events.UserKind: {User: name}, events.GroupKind: {Group: name}, events.RoleKind: {Role: name},
	}[kind]
	switch {
	case !known:
		return q, fmt.Errorf("%q is not object, type, user, group, role or rules", kind)
	case name == "":
		return q, fmt.Errorf("the %s has no name", kind)
	}
	return q, nil
}

// OneOf refuses any word but the choices.
func OneOf(text string, choices []string) error {
	if !slices.Contains(choices, text) {
		return fmt.Errorf("it must be %s", strings.Join(choices, " or "))
	}
	return nil
}

// Names is Name for each of a list.
func Names(kind string, texts []string) (names []string, _ error) {
	for _, text := range texts {
		name, err := Name(kind, strings.TrimSpace(text))
		if err != nil {
			return nil, err
		}
		names = append(names, name)
	}
	return names, nil
}

// PermissionsOn is Permissions and Object, in the order in which commands take them.
func PermissionsOn(permissions, object string) (events.Permissions, events.Object, error) {
	o, err := Object(object)
	if err != nil {
		return nil, "", err
	}
	p, err := Permissions(permissions)
	return p, o, err
}
