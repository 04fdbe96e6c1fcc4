package events

import (
	"strings"
	"testing"
	"time"
)

func TestNightShiftBelongsToTheDayItStarts(t *testing.T) {
	week, err := (&Schedule{Days: []string{"sat"}, From: "22:00", To: "06:00", Zone: "Europe/Berlin"}).Compile()
	if err != nil {
		t.Fatal(err)
	}
	// The clocks go forward in this night.
	for text, want := range map[string]bool{
		"2026-03-28T04:00:00Z": false, "2026-03-28T20:59:59Z": false, "2026-03-28T21:00:00Z": true,
		"2026-03-29T03:59:59Z": true, "2026-03-29T04:00:00Z": false, "2026-03-29T21:00:00Z": false,
	} {
		if at, _ := time.Parse(time.RFC3339, text); week.Holds(at) != want {
			t.Errorf("at %s: want %v", text, want)
		}
	}
}

func TestNothingChangesBeforeSteadyUntil(t *testing.T) {
	for _, times := range [][2]string{{"02:30", "05:00"}, {"22:00", "02:30"}, {"00:00", "24:00"}} {
		week, _ := (&Schedule{Days: []string{"sat", "sun"}, From: times[0], To: times[1], Zone: "Europe/Berlin"}).Compile()
		for _, start := range []time.Time{time.Date(2026, 3, 27, 0, 0, 20, 0, time.UTC), time.Date(2026, 10, 23, 0, 0, 20, 0, time.UTC)} {
			for at := start; at.Before(start.AddDate(0, 0, 4)); at = at.Add(47 * time.Minute) {
				until := week.SteadyUntil(at)
				if !until.After(at) {
					t.Fatalf("%v at %v: steady until %v", times, at, until)
				}
				for later := until.Add(-1); later.After(at); later = later.Add(-10 * time.Minute) {
					if week.Holds(later) != week.Holds(at) {
						t.Fatalf("%v at %v: steady until %v, yet different at %v", times, at, until, later)
					}
				}
			}
		}
	}
}

func TestEveryZoneOfTheFormatLoads(t *testing.T) {
	for name := range strings.FieldsSeq(zoneNames) {
		if _, err := loadZone(name); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}
