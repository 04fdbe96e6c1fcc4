package policy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
	"github.com/authz-node/authz/internal/text/wire"
)

// stringOrComment takes strings too, so that the # of an expression is never seen as the start of a comment.
var stringOrComment = regexp.MustCompile(`"(?:[^"\\\n]|\\.)*"?|#.*`)

// withoutComments drops all from a # outside a JSON string to the end of its line. The lines keep their numbers.
func withoutComments(text string) string {
	if !strings.Contains(text, "#") {
		return text
	}
	return stringOrComment.ReplaceAllStringFunc(text, func(found string) string {
		if found[0] == '#' {
			return ""
		}
		return found
	})
}

// timeSpeller rewrites the times of an op or a mutation as RFC 3339, and its weekdays and zones as the log spells them. Every other
// byte stays, so that the strict reader still judges what was written.
type timeSpeller struct {
	source    []byte // valid JSON
	tokens    *json.Decoder
	respelled []byte
	copied    int // how much of source respelled stands for
}

// respellTimes gives, with a failure, how many lines into the value it is.
func respellTimes(value []byte) (respelled []byte, linesDown int, err error) {
	if !bytes.Contains(value, []byte(`"not_`)) && !bytes.Contains(value, []byte(`"schedule"`)) {
		return value, 0, nil
	}
	s := timeSpeller{source: value, tokens: json.NewDecoder(bytes.NewReader(value))}
	s.tokens.UseNumber()
	if err := s.walk(); err != nil {
		return nil, bytes.Count(value[:s.tokens.InputOffset()], []byte("\n")), err
	}
	return append(s.respelled, value[s.copied:]...), 0, nil
}

func (s *timeSpeller) walk() error {
	opening, err := s.tokens.Token()
	if _, nests := opening.(json.Delim); !nests {
		return err
	}
	next := s.walk
	if opening == json.Delim('{') {
		next = s.field
	}
	for s.tokens.More() {
		if err := next(); err != nil {
			return err
		}
	}
	_, err = s.tokens.Token()
	return err
}

// field enters only what holds ops and entries: a not_after among a user's attributes is the caller's own text.
func (s *timeSpeller) field() error {
	key, err := s.tokens.Token()
	if err != nil {
		return err
	}
	switch key {
	case "ops", "entries", "entry", "schedule":
		return s.walk()
	}
	var value json.RawMessage
	if err := s.tokens.Decode(&value); err != nil {
		return err
	}
	respelled, err := respell(key, value)
	if err != nil || respelled == nil {
		return err
	}
	text, err := json.Marshal(respelled)
	end := int(s.tokens.InputOffset())
	s.respelled = append(append(s.respelled, s.source[s.copied:end-len(value)]...), text...)
	s.copied = end
	return err
}

// respell gives nil for a value that is to stay.
func respell(key json.Token, value json.RawMessage) (any, error) {
	var days []string
	if key == "days" && value[0] == '[' && json.Unmarshal(value, &days) == nil {
		for i := range days {
			days[i] = typed.Day(days[i])
		}
		return days, nil
	}
	var text string
	switch isTime := key == "not_before" || key == "not_after"; {
	case value[0] != '"', !isTime && key != "zone", isTime && wire.Unmarshal(value, new(time.Time)) == nil:
		return nil, nil
	}
	if err := json.Unmarshal(value, &text); err != nil {
		return nil, err
	} else if key == "zone" {
		return events.SpellZone(text), nil
	}
	instant, err := typed.Instant(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %s: %w", key, wire.Quote(text), err)
	}
	return instant.UTC().Format(time.RFC3339Nano), nil
}
