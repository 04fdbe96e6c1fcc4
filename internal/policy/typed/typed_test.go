package typed

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// want compares what is read with each case's text. One that starts with ! is a part of the error.
func want[T any](t *testing.T, read func(string) (T, error), cases map[string]string) {
	t.Helper()
	for text, want := range cases {
		value, err := read(text)
		if advice, refused := strings.CutPrefix(want, "!"); refused {
			if err == nil || !strings.Contains(err.Error(), advice) {
				t.Errorf("%q: got %v, %v; want an error with %q", text, value, err, advice)
			}
		} else if got := fmt.Sprint(value); err != nil || got != want {
			t.Errorf("%q: got %s, %v; want %s", text, got, err, want)
		}
	}
}

func TestTime(t *testing.T) {
	now := time.Date(2026, 3, 1, 9, 0, 0, 0, time.UTC)
	want(t, func(text string) (string, error) {
		instant, err := Time(text, now)
		return instant.Format(time.RFC3339Nano), err
	}, map[string]string{
		"now":                               "2026-03-01T09:00:00Z",
		"+2w":                               "2026-03-15T09:00:00Z",
		"-1w1d1h":                           "2026-02-21T08:00:00Z",
		"2026-07-03 12:00 europe/BERLIN":    "2026-07-03T10:00:00Z",
		"FRIDAY 17:00 europe/berlin":        "2026-03-06T16:00:00Z",
		"last Fri utc":                      "2026-02-27T00:00:00Z",
		"sun 09:00 Pacific/Honolulu":        "2026-03-01T19:00:00Z",
		"sat +01:00":                        "2026-03-06T23:00:00Z",
		"sun 17:00 UTC":                     "!today or a week away",
		"friday":                            "!no time zone",
		"friday 17:00":                      "!no time zone",
		"fri 25:00 UTC":                     "!no such day",
		"+99999w":                           "!not a length",
		"+1d2w":                             "!not a length",
		"+90m":                              "2026-03-01T10:30:00Z",
		"-1d12h":                            "2026-02-27T21:00:00Z",
		"2026-03-03t12:00:01.5z":            "2026-03-03T12:00:01.5Z",
		"2026-03-03T12:00:00-00:30":         "2026-03-03T12:30:00Z",
		" 2026-03-03 12:00 +0530 ":          "2026-03-03T06:30:00Z",
		"2026-03-03 UTC":                    "2026-03-03T00:00:00Z",
		"2026-07-03 12:00 Europe/Berlin":    "2026-07-03T10:00:00Z",
		"2026-03-29 03:00 Europe/Berlin":    "2026-03-29T01:00:00Z",
		"2026-11-01 02:00 America/New_York": "2026-11-01T07:00:00Z",

		"2026-03-29 02:30 Europe/Berlin": "!skip that time",
		"2026-10-25 02:30 Europe/Berlin": "!2026-10-25T02:30:00+02:00 or 2026-10-25T02:30:00+01:00",
		"2026-03-03":                     "!write 2026-03-03T00:00:00Z",
		"2026-03-03T12:00:00":            "!no time zone",
		"2026-03-03 12:00 EST":           "!is not Z, UTC",
		"2026-03-03 12:00 Local":         "!is not Z, UTC",
		"2026-03-03 12:00 PM":            "!is not Z, UTC",
		"2026-03-03-12:00":               "!no time of day",
		"2026-03-03 +01:00":              "!no time of day",
		"03/04/2026":                     "!either way round",
		"3.4.26 10:00 UTC":               "!either way round",
		"2026-02-30 UTC":                 "!no such day",
		"0001-01-01T00:00:00Z":           "!no such day",
		"2h":                             "!write +2h",
		"+2":                             "!not a length of time",
		"+1d2":                           "!not a length of time",
		"+-2h":                           "!not a length of time",
		"+999999d":                       "!not a length of time",
		"1772355600":                     "!not a time",
		"":                               "!not a time",
	})
}

func TestNames(t *testing.T) {
	want(t, User, map[string]string{
		"ann": "ann", "user:ann": "ann", "-": "", "user:-": "-", "urn:x:1": "urn:x:1", "user:group:a": "group:a",
		"": "!empty", "user:": "!empty", "role:R": "!not a user", "everyone": "!not a user", "anonymous": "!write -",
	})
	want(t, SID, map[string]string{
		"ann": "user:ann", "group:a:b": "group:a:b", "everyone": "everyone", "user:everyone": "user:everyone",
		"ROLE_A": "!role:ROLE_A", "Group:a": "!does not start", "-": "!ROLE_ANONYMOUS", "": "!empty", "group:": "!empty",
	})
	want(t, func(text string) (string, error) { return Name("role", text) }, map[string]string{
		"R": "R", "role:R": "R", "SCOPE_doc:read": "SCOPE_doc:read", "user:ann": "!not a role", "": "!empty",
	})
	want(t, Permissions, map[string]string{"read, 2": "[read 2]", "READ,": "!empty permission", "": "!empty permission"})
}

func TestRead(t *testing.T) {
	want(t, func(text string) (string, error) {
		q, err := Read(strings.Fields(text))
		return fmt.Sprint(q.Object, "|", q.Type, "|", q.User, "|", q.Rules), err
	}, map[string]string{
		"doc:1": "doc:1|||", "user:1": "||1|", "object user:1": "user:1|||", "type doc": "|doc||", "type:doc": "type:doc|||",
		"rules web": "|||web", "rules": "!rules web", "ann": "!user:ann", "thing x": "!is not object", "user:": "!no name",
	})
}

func TestSchedule(t *testing.T) {
	want(t, Schedule, map[string]string{
		"Sat-mon,wed 22:00-06:00 UTC":            "&{[sat sun mon wed] 22:00 06:00 UTC}",
		"mon-fri 09:00-17:00":                    "!the zone",
		"Weekdays,SUNDAY 09:00-17:00 asia/tokyo": "&{[mon tue wed thu fri sun] 09:00 17:00 Asia/Tokyo}",
		"workdays 09:00-17:00 UTC":               "!not a day",
		"mon 09:00-17:00 Mars/Olympus":           "!zone",
	})
}

func TestVariables(t *testing.T) {
	want(t, func(text string) (string, error) {
		values, err := Variables(strings.Split(text, ";"))
		return strings.TrimPrefix(fmt.Sprintf("%#v", values), "map[string]interface {}"), err
	}, map[string]string{
		`a=1;#b=true;c=x=y`:            `{"a":1, "b":true, "c":"x=y"}`,
		`a="1";b=007;c=;d=1,2`:         `{"a":"1", "b":"007", "c":"", "d":"1,2"}`,
		`{"a":9007199254740993};b=1.5`: `{"a":9007199254740993, "b":1.5}`,
		`a=1;{"a":2}`:                  "!twice",
		`a=[1,`:                        "!not valid JSON",
		`{"a":1,"a":2}`:                "!not valid JSON",
		`a`:                            "!NAME=VALUE",
	})
}
