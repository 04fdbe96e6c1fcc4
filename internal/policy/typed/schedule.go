package typed

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/authz-node/authz/events"
)

var namedSpans = map[string]string{"weekdays": "mon-fri", "weekends": "sat-sun", "daily": "mon-sun"}

// weekday reads mon or Monday, in any letter case.
func weekday(text string) (time.Weekday, bool) {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if strings.EqualFold(text, day.String()) || strings.EqualFold(text, shortName(day)) {
			return day, true
		}
	}
	return 0, false
}

func shortName(day time.Weekday) string { return strings.ToLower(day.String()[:3]) }

// Day spells a weekday as the log does. Any other text stays as it is, to be refused later.
func Day(text string) string {
	if day, ok := weekday(text); ok {
		return shortName(day)
	}
	return text
}

// Schedule reads "mon-fri,sun 09:00-17:00 Europe/Berlin".
func Schedule(text string) (*events.Schedule, error) {
	words := strings.Fields(text)
	if len(words) != 3 || !strings.Contains(words[1], "-") {
		return nil, errors.New(`write the days, the hours and the zone, as in "mon-fri 09:00-17:00 Europe/Berlin"`)
	}
	schedule := &events.Schedule{Zone: events.SpellZone(words[2])}
	schedule.From, schedule.To, _ = strings.Cut(words[1], "-")
	for days := range strings.SplitSeq(strings.ToLower(words[0]), ",") {
		from, to, isRange := strings.Cut(cmp.Or(namedSpans[days], days), "-")
		if !isRange {
			to = from
		}
		first, firstKnown := weekday(from)
		last, lastKnown := weekday(to)
		if !firstKnown || !lastKnown {
			return nil, fmt.Errorf("%q is not a day such as mon, a range such as mon-fri, weekdays, weekends or daily", days)
		}
		for i := range (last-first+7)%7 + 1 {
			schedule.Days = append(schedule.Days, shortName((first+i)%7))
		}
	}
	return schedule, schedule.Validate()
}
