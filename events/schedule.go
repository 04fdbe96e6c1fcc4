package events

import (
	_ "embed"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // a host without zone files must accept the same names

	"github.com/authz-node/authz/internal/text/wire"
)

// Schedule is a weekly window of wall-clock time. One that passes midnight belongs to the day on which it starts.
type Schedule struct {
	Days []string `json:"days"` // mon to sun
	From string   `json:"from"` // 09:00
	To   string   `json:"to"`   // exclusive; 24:00 is the end of the day
	Zone string   `json:"zone"` // an IANA name, such as Europe/Berlin
}

// Week is a Schedule made ready to be asked.
type Week struct {
	days     [7]bool
	from, to int // minutes into the day
	zone     *time.Location
}

var (
	dayNames  = []string{"sun", "mon", "tue", "wed", "thu", "fri", "sat"}
	clockForm = regexp.MustCompile(`^(([01]\d|2[0-3]):[0-5]\d|24:00)$`)
)

const minutesInDay = 24 * 60

// Validate checks the days, the times and the zone.
func (s *Schedule) Validate() error {
	_, err := s.Compile()
	return err
}

// Compile checks the schedule and prepares it.
func (s *Schedule) Compile() (*Week, error) {
	week := new(Week)
	if len(s.Days) == 0 {
		return nil, Errorf(Invalid, "days must not be empty")
	}
	for _, name := range s.Days {
		day := slices.Index(dayNames, name)
		if day < 0 {
			return nil, Errorf(Invalid, "days: %s is not one of mon, tue, wed, thu, fri, sat, sun", wire.Quote(name))
		}
		week.days[day] = true
	}
	var fromErr, toErr, zoneErr error
	week.from, fromErr = parseClock("from", s.From)
	week.to, toErr = parseClock("to", s.To)
	week.zone, zoneErr = loadZone(s.Zone)
	if err := firstError(fromErr, toErr, zoneErr); err != nil {
		return nil, err
	}
	if week.from == week.to || week.from == minutesInDay {
		return nil, Errorf(Invalid, "from %s to %s could mean no time or all of it: a whole day is 00:00 to 24:00", s.From, s.To)
	}
	return week, nil
}

func parseClock(field, text string) (int, error) {
	if !clockForm.MatchString(text) {
		return 0, Errorf(Invalid, "%s: %s is not a time of day such as 09:00", field, wire.Quote(text))
	}
	twoDigits := func(at int) int { return int(text[at]-'0')*10 + int(text[at+1]-'0') }
	return twoDigits(0)*60 + twoDigits(3), nil
}

// Holds reports whether t lies in the window.
func (w *Week) Holds(t time.Time) bool {
	local := t.In(w.zone)
	hour, minute, _ := local.Clock()
	day, now := local.Weekday(), hour*60+minute
	if w.from < w.to {
		return w.days[day] && now >= w.from && now < w.to
	}
	return (w.days[day] && now >= w.from) || (w.days[(day+6)%7] && now < w.to)
}

// SteadyUntil gives a time after t before which Holds keeps the answer that it has at t.
func (w *Week) SteadyUntil(t time.Time) time.Time {
	local := t.In(w.zone)
	hour, minute, second := local.Clock()
	now, wait := hour*60+minute, minutesInDay
	for _, edge := range [...]int{w.from, w.to} {
		wait = min(wait, (edge-now-1+minutesInDay)%minutesInDay+1)
	}
	until := t.Add(time.Duration(wait)*time.Minute - time.Duration(second)*time.Second - time.Duration(t.Nanosecond()))
	if _, shift := local.ZoneBounds(); shift.After(t) && shift.Before(until) {
		return shift.UTC()
	}
	return until.UTC()
}

// zoneNames is part of format 1: which names are valid may not depend on the host or the Go release.
//
//go:embed zones.txt
var zoneNames string

var zones = sync.OnceValue(func() map[string]func() (*time.Location, error) {
	loaders := map[string]func() (*time.Location, error){}
	for name := range strings.FieldsSeq(zoneNames) {
		loaders[name] = sync.OnceValues(func() (*time.Location, error) { return time.LoadLocation(name) })
	}
	return loaders
})

// SpellZone gives a time zone's name in the letter case that a Schedule needs. Any other text stays as it is.
func SpellZone(text string) string {
	if zones()[text] != nil {
		return text
	}
	for name := range strings.FieldsSeq(zoneNames) {
		if strings.EqualFold(name, text) {
			return name
		}
	}
	return text
}

func loadZone(name string) (*time.Location, error) {
	load, known := zones()[name]
	if !known {
		return nil, Errorf(Invalid, "zone: %s is not an IANA time zone such as Europe/Berlin or UTC", wire.Quote(name))
	}
	return load()
}
