package main

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"github.com/spf13/pflag"

	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/internal/policy/typed"
)

// instantFlag remembers how its time was written.
type instantFlag struct {
	value   *time.Time
	written string
}

func timeFlag(t *time.Time) pflag.Value { return &instantFlag{value: t} }

func (f *instantFlag) Set(text string) (err error) {
	f.written = text
	*f.value, err = typed.Time(text, time.Now().Truncate(time.Millisecond))
	return err
}

func (*instantFlag) String() string { return "" }
func (*instantFlag) Type() string   { return "string" }

// sayTimes prints the instant that each time was read as.
func sayTimes(flags *pflag.FlagSet, notices io.Writer) {
	flags.Visit(func(flag *pflag.Flag) {
		instant, ok := flag.Value.(*instantFlag)
		if !ok {
			return
		}
		var caution string
		if typed.IsDayAlone(instant.written) {
			caution = ", when that day begins"
			if flag.Name == "not-after" || flag.Name == "until" {
				caution += ", so the day itself is left out"
			}
		}
		fmt.Fprintf(notices, "%s is read as %s%s.\n", cmp.Or(variableThatSet(flag), "--"+flag.Name), describe.Time(*instant.value), caution)
	})
}
