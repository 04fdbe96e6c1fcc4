package textfile

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/authz-node/authz/internal/wire"
)

// IsNull reports whether a value is one of the words that exports write for none.
func IsNull(value string) bool { return value == `\N` || strings.EqualFold(value, "null") }

// Bool reads true and false as databases, spreadsheets and YAML spell them.
func Bool(value string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(value)) {
	case "true", "t", "1", "1.0", "yes", "y", "on":
		return true, nil
	case "false", "f", "0", "0.0", "no", "n", "off":
		return false, nil
	}
	return false, fmt.Errorf("%s is neither true nor false", wire.Quote(value))
}

var (
	isoTime   = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$`)
	localDate = regexp.MustCompile(`^\d\d?[/.-]\d\d?[/.-]\d\d`)
)

// Time reads a moment that can mean only one thing: the year first, and with its zone.
func Time(value string) (time.Time, error) {
	const example = "2026-03-01T09:00:00Z or 2026-03-01 09:00 +01:00"
	parts := isoTime.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(value)))
	switch {
	case parts == nil && localDate.MatchString(value):
		return time.Time{}, fmt.Errorf("%s could have the day or the month first: write %s", wire.Quote(value), example)
	case parts == nil:
		return time.Time{}, fmt.Errorf("%s is not a time such as %s", wire.Quote(value), example)
	case parts[2] == "":
		return time.Time{}, fmt.Errorf("%s has no time of day and zone: write %s", wire.Quote(value), example)
	case parts[4] == "":
		return time.Time{}, fmt.Errorf("%s has no zone: write %s", wire.Quote(value), example)
	}
	seconds, zone := (parts[3] + ":00")[:max(3, len(parts[3]))], "Z"
	if offset := strings.Replace(parts[4], ":", "", 1) + "00"; offset[0] == '+' || offset[0] == '-' {
		zone = offset[:3] + ":" + offset[3:5]
	}
	var moment time.Time
	if wire.Unmarshal([]byte(`"`+parts[1]+"T"+parts[2]+seconds+zone+`"`), &moment) != nil {
		return time.Time{}, fmt.Errorf("%s is not a time that exists", wire.Quote(value))
	}
	return moment, nil
}
