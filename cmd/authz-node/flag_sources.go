package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// overridable flags say only where and how a command runs, so a script may set one and let its caller set it again.
// Every other flag says what is asked, changed or believed, and a value that is dropped could be a condition or a deny.
var overridable = []string{
	"nats", "nats-creds", "nats-nkey", "nats-user", "nats-password", "nats-token", "nats-ca", "nats-cert", "nats-key", "inbox-prefix",
	"nats-tls-first", contextFlag, "js-domain", "js-api-prefix", "wait-for-nats",
	"http", "listen", "data", "node-name", "replicas", "max-staleness", "snapshot-every", "drain",
	"log-level", "log-format", "timeout", "json", "limit", "explain", "oldest-first",
}

// cumulative marks a list to which the flag's variable adds.
const cumulative = "cumulative"

// addCumulativeFlag adds a list of which no item may be lost. Its variable has commas between items.
func addCumulativeFlag(flags *pflag.FlagSet, list *[]string, name, usage string) {
	flags.StringArrayVar(list, name, nil, usage+"; may be repeated")
	flags.Lookup(name).Annotations = map[string][]string{cumulative: nil}
}

// settleFlags completes flags that were parsed from args, and sees that no value is dropped in silence. It names flags
// and never their values, which may be secrets.
func settleFlags(flags *pflag.FlagSet, args []string, notices io.Writer) (err error) {
	given := givenValues(flags, args)
	flags.VisitAll(func(flag *pflag.Flag) {
		if err == nil {
			err = checkGiven(flag, given[flag.Name], notices)
		}
	})
	if err == nil {
		err = readEnvironment(flags)
	}
	if err == nil {
		sayTimes(flags, notices)
	}
	return err
}

// givenValues reads the arguments again, since a flag remembers only its last value.
func givenValues(flags *pflag.FlagSet, args []string) map[string][]string {
	given, again := map[string][]string{}, pflag.NewFlagSet("", pflag.ContinueOnError)
	again.AddFlagSet(flags)
	again.SetOutput(io.Discard)
	again.ParseErrorsAllowlist.UnknownFlags = true
	_ = again.ParseAll(args, func(flag *pflag.Flag, value string) error { // the first reading has reported any fault
		given[flag.Name] = append(given[flag.Name], value)
		return nil
	})
	return given
}

func checkGiven(flag *pflag.Flag, values []string, notices io.Writer) error {
	if len(values) == 0 {
		return nil
	}
	isList := strings.HasSuffix(flag.Value.Type(), "Slice") || strings.HasSuffix(flag.Value.Type(), "Array")
	_, adds := flag.Annotations[cumulative]
	switch differ := slices.ContainsFunc(values, func(value string) bool { return value != values[0] }); {
	case isList || !differ:
	case slices.Contains(overridable, flag.Name):
		fmt.Fprintf(notices, "authz-node: --%s is given more than once, and only the last counts\n", flag.Name)
	default:
		return fmt.Errorf("--%s is given more than once, with different values, and takes only one", flag.Name)
	}
	usual := flag.Name == "namespace" || slices.Contains(overridable, flag.Name)
	if variable, value := variableOf(flag); value != "" && !adds && !usual && !slices.Contains(values, value) {
		fmt.Fprintf(notices, "authz-node: --%s is given, so %s does not count\n", flag.Name, variable)
	}
	return checkOneLine(flag, values...)
}

// checkOneLine is for lists with commas, of which the flag library reads only the first line.
func checkOneLine(flag *pflag.Flag, values ...string) error {
	for _, value := range values {
		if flag.Value.Type() == "stringSlice" && strings.Contains(strings.TrimSpace(value), "\n") {
			return fmt.Errorf("--%s takes commas between its values, not line breaks", flag.Name)
		}
	}
	return nil
}

func variableOf(flag *pflag.Flag) (name, value string) {
	if flag.Name == "help" || flag.Name == "version" {
		return "", ""
	}
	name = "AUTHZ_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
	return name, os.Getenv(name)
}

// setByVariable marks a flag that has a value from its variable.
const setByVariable = "set by variable"

// variableThatSet is empty for a flag that has no value from its variable.
func variableThatSet(flag *pflag.Flag) string {
	if flag == nil {
		return ""
	}
	return strings.Join(flag.Annotations[setByVariable], "")
}

// readEnvironment fills the flags that were not given. They do not become defaults, which help would print.
func readEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		variable, text := variableOf(flag)
		values := []string{text}
		if _, adds := flag.Annotations[cumulative]; adds {
			values = strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == '\n' })
			for i := range values {
				values[i] = strings.TrimSpace(values[i])
			}
		} else if flag.Changed || text == "" {
			return
		}
		for _, value := range values {
			if failure := cmp.Or(checkOneLine(flag, value), flags.Set(flag.Name, value)); failure != nil && err == nil {
				err = fmt.Errorf("%s: %w", variable, failure)
			}
			_ = flags.SetAnnotation(flag.Name, setByVariable, []string{variable}) // the flag is one of these
		}
	})
	if err != nil {
		return err
	}
	return readNATSContext(flags)
}
