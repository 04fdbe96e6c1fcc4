package typed

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // zone names must work where the host has no zone data

	"github.com/authz-node/authz/events"
)

const timeAdvice = `write it like 2026-03-01T09:00:00Z, "2026-03-01 09:00 Europe/Berlin" or "2026-03-01 UTC"`

var (
	dateAndClock = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)(?:[Tt ](\d\d:\d\d)(:\d\d(?:\.\d+)?)?)? *(.*)$`)
	numericDate  = regexp.MustCompile(`^\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}\b`)
	zoneOffset   = regexp.MustCompile(`^([+-])([01]\d|2[0-3])(?::?([0-5]\d))?$`)
	wholeDays    = regexp.MustCompile(`^(?:(\d{1,5})w)?(?:(\d{1,5})d)?(.*)$`)
	dayOfWeek    = regexp.MustCompile(`(?i)^(last +)?([a-z]+)(?: +(\d\d:\d\d))?(?: +(\S+))?$`)
)

// Time is Instant, or now, or a weekday, or a length of time before or after now.
func Time(text string, now time.Time) (time.Time, error) {
	text = strings.TrimSpace(text)
	switch {
	case strings.EqualFold(text, "now"):
		return now, nil
	case strings.HasPrefix(text, "+"):
		length, err := Duration(text[1:])
		return now.Add(length), err
	case strings.HasPrefix(text, "-"):
		length, err := Duration(text[1:])
		return now.Add(-length), err
	}
	if _, err := Duration(text); err == nil {
		return time.Time{}, fmt.Errorf("write +%s for that long from now, or -%[1]s for that long ago", text)
	}
	if parts := dayOfWeek.FindStringSubmatch(text); parts != nil {
		if day, ok := weekday(parts[2]); ok {
			return nearest(day, parts[1] != "", parts[3], parts[4], now)
		}
	}
	return Instant(text)
}

// nearest gives a time of day on the coming weekday, or on the last. It refuses today's, which people mean both ways.
func nearest(day time.Weekday, past bool, clock, zone string, now time.Time) (time.Time, error) {
	if zone == "" {
		return time.Time{}, fmt.Errorf(`it has no time zone: write it like "%s 17:00 Europe/Berlin" or "%[1]s 17:00 UTC"`, shortName(day))
	}
	place, err := zoneNamed(zone)
	if err != nil {
		return time.Time{}, err
	}
	today := now.In(place)
	ahead := int(day-today.Weekday()+7) % 7
	if ahead == 0 {
		return time.Time{}, fmt.Errorf("today is %s there, so that could be today or a week away: write the date", day)
	} else if past {
		ahead -= 7
	}
	date := time.Date(today.Year(), today.Month(), today.Day()+ahead, 0, 0, 0, 0, time.UTC)
	return Instant(date.Format(time.DateOnly) + " " + cmp.Or(clock, "00:00") + " " + zone)
}

// IsDayAlone reports whether a time that Time has read names a day but no time of day, and so means the day's start.
func IsDayAlone(text string) bool {
	text = strings.TrimSpace(text)
	if parts := dateAndClock.FindStringSubmatch(text); parts != nil {
		return parts[2] == ""
	}
	parts := dayOfWeek.FindStringSubmatch(text)
	return parts != nil && parts[3] == "" && parts[4] != ""
}

// Instant reads a date, a time of day and a zone. Whatever could mean two is refused with the way to write it.
func Instant(text string) (time.Time, error) {
	if text = strings.TrimSpace(text); numericDate.MatchString(text) {
		return time.Time{}, fmt.Errorf("the day and the month could be either way round: %s", timeAdvice)
	}
	parts := dateAndClock.FindStringSubmatch(text)
	if parts == nil {
		return time.Time{}, fmt.Errorf("that is not a time: %s", timeAdvice)
	}
	const midnight = "00:00:00"
	clock, zone := parts[2]+parts[3], parts[4]
	wall, err := time.Parse(time.DateTime, parts[1]+" "+clock+midnight[min(len(clock), len(midnight)):])
	switch {
	case err != nil || wall.Year() < 2: // the first instant of year 1 is Go's "no time"
		return time.Time{}, fmt.Errorf("there is no such day or time of day: %s", timeAdvice)
	case clock == "" && zoneOffset.MatchString(zone): // in 2026-03-03-12:00, that is hardly meant as an offset
		return time.Time{}, fmt.Errorf("it has an offset but no time of day: %s", timeAdvice)
	case zone == "":
		return time.Time{}, fmt.Errorf(`it has no time zone: write %s for UTC, or name the zone, as in "%s Europe/Berlin"`, wall.Format(time.RFC3339Nano), text)
	}
	return inZone(wall, zone)
}

func zoneNamed(zone string) (*time.Location, error) {
	if strings.EqualFold(zone, "Z") || strings.EqualFold(zone, "UTC") {
		return time.UTC, nil
	}
	if offset := zoneOffset.FindStringSubmatch(zone); offset != nil {
		east, err := time.ParseDuration(offset[1] + offset[2] + "h0" + offset[3] + "m")
		return time.FixedZone(zone, int(east.Seconds())), err
	}
	place, err := time.LoadLocation(events.SpellZone(zone))
	if err != nil || !strings.Contains(zone, "/") { // abbreviations such as CST and IST name several zones
		return nil, fmt.Errorf("%q is not Z, UTC, an offset such as +01:00 or a zone such as Europe/Berlin", zone)
	}
	return place, nil
}

// inZone gives the instant at which a zone's clocks show what wall does in UTC.
func inZone(wall time.Time, zone string) (time.Time, error) {
	place, err := zoneNamed(zone)
	if err != nil {
		return time.Time{}, err
	}
	var found []time.Time
	for _, nearby := range []time.Duration{-24 * time.Hour, 24 * time.Hour} {
		_, east := wall.Add(nearby).In(place).Zone()
		instant := wall.Add(-time.Duration(east) * time.Second).In(place)
		if _, actual := instant.Zone(); actual == east && (len(found) == 0 || !found[0].Equal(instant)) {
			found = append(found, instant)
		}
	}
	switch len(found) {
	case 0:
		return time.Time{}, fmt.Errorf("the clocks of %s skip that time: write one before or after the change", zone)
	case 1:
		return found[0].UTC(), nil
	}
	return time.Time{}, fmt.Errorf("the clocks of %s show that time twice: write %s or %s", zone, found[0].Format(time.RFC3339), found[1].Format(time.RFC3339))
}

// Duration is time.ParseDuration with weeks, days of 24 hours, and no sign.
func Duration(text string) (time.Duration, error) {
	withHours := text
	if parts := wholeDays.FindStringSubmatch(text); parts != nil && parts[1]+parts[2] != "" {
		weeks, _ := strconv.Atoi(parts[1])
		days, _ := strconv.Atoi(parts[2])
		withHours = strconv.Itoa(24*(7*weeks+days)) + "h" + parts[3]
	}
	length, err := time.ParseDuration(withHours)
	if err != nil || strings.ContainsAny(text, "+-") {
		return 0, fmt.Errorf("%q is not a length of time such as 90s, 15m, 2h30m, 7d or 2w", text)
	}
	return length, nil
}
