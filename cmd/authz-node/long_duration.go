package main

import (
	"errors"
	"strconv"
	"strings"
	"time"
)

// longDuration is a flag that takes whole days too.
type longDuration time.Duration

func (d *longDuration) Set(text string) error {
	parsed, err := time.ParseDuration(text)
	if count, inDays := strings.CutSuffix(text, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(count, 10, 16) // more would overflow
		parsed = time.Duration(days) * 24 * time.Hour
	}
	if err != nil || parsed < 0 {
		return errors.New("want a duration such as 90d, 12h or 30m")
	}
	*d = longDuration(parsed)
	return nil
}

func (d *longDuration) String() string {
	if *d == 0 {
		return ""
	}
	return time.Duration(*d).String()
}

func (*longDuration) Type() string { return "duration" }
