package leavers

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/text/wire"
)

// ownWords are the fields whose values the service chooses or limits to a few, so a name that is among them is chance.
var ownWords = []string{
	"op", "mask_matching", "conflicts", "scope", "strategy", "methods", "allow", "deny", "mask", "permission", "schedule",
	"not_before", "not_after", "time", "at", "node", "log", "call", "reason", "obstacle", "authentication", "ip",
}

// fieldsNaming lists the fields of a mutation, an op or a record that have a user's name. It goes by the value's JSON,
// so that it misses no field that is added later.
func fieldsNaming(pointer any, user string) []string {
	text, err := wire.Append(nil, wire.JSON, pointer)
	if err == nil && !mayName(text, user) {
		return nil
	}
	var value any
	decoder := json.NewDecoder(bytes.NewReader(text))
	if decoder.UseNumber(); err != nil || decoder.Decode(&value) != nil {
		return []string{"unreadable"}
	}
	s := search{user: user, found: map[string]bool{}}
	s.walk("", value)
	return slices.Sorted(maps.Keys(s.found))
}

// mayName is false for most of the JSON and MessagePack that lacks a name. An escape may hide one, and so may an
// expression, in which a quote is written twice.
func mayName(encoded []byte, user string) bool {
	return bytes.Contains(encoded, []byte(user)) || bytes.IndexByte(encoded, '\\') >= 0 || strings.ContainsAny(user, `'"`)
}

type search struct {
	user  string
	found map[string]bool
}

func (s *search) walk(field string, value any) {
	switch value := value.(type) {
	case string:
		if s.isIn(field, value) {
			s.found[field] = true
		}
	case []any:
		for _, item := range value {
			s.walk(field, item)
		}
	case map[string]any:
		for key, item := range value {
			switch {
			case key == "attributes":
				s.walkData(item)
			case field == "actor":
				s.walkActor(key, item)
			case !slices.Contains(ownWords, key):
				s.walk(key, item)
			}
		}
	}
}

func (s *search) walkActor(key string, item any) {
	if key != "user" {
		s.walk(key, item)
	} else if item == s.user {
		s.found["actor"] = true
	}
}

// walkData looks at keys and numbers too, since all of it is the application's.
func (s *search) walkData(value any) {
	switch value := value.(type) {
	case string, json.Number:
		s.walk("attributes", fmt.Sprint(value))
	case []any:
		for _, item := range value {
			s.walkData(item)
		}
	case map[string]any:
		for key, item := range value {
			s.walkData(key)
			s.walkData(item)
		}
	}
}

func (s *search) isIn(field, text string) bool {
	switch field {
	case "user", "anonymous_as": // bob.smith is somebody else
		return text == s.user
	case "sid", "owner", "managers", "path":
		if name, isUser := strings.CutPrefix(text, events.UserKind+":"); isUser {
			return name == s.user
		}
	}
	return hasWord(text, s.user) || hasWord(strings.NewReplacer("''", "'", `""`, `"`).Replace(text), s.user)
}

// hasWord finds ann in "/home/ann/" and not in "annual".
func hasWord(text, word string) bool {
	inWord := func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }
	for from := 0; ; from++ {
		at := strings.Index(text[from:], word)
		if at < 0 {
			return false
		}
		from += at
		before, _ := utf8.DecodeLastRuneInString(text[:from])
		after, _ := utf8.DecodeRuneInString(text[from+len(word):])
		if !inWord(before) && !inWord(after) {
			return true
		}
	}
}
