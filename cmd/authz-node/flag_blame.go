package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/authz-node/authz/events"
)

// blameVariables is a line that names the variables which may have caused a failure, or else empty. Their values may be secrets.
func blameVariables(flags *pflag.FlagSet, err error) string {
	var suspects []string
	named := false
	flags.Visit(func(flag *pflag.Flag) {
		if variable := variableThatSet(flag); variable != "" {
			named = named || strings.HasPrefix(err.Error(), variable+":")
			if mayHaveCaused(flag, err) {
				suspects = append(suspects, "--"+flag.Name+" by "+variable)
			}
		}
	})
	if named || len(suspects) == 0 {
		return ""
	}
	return "Set in the environment: " + strings.Join(suspects, ", ") + "\n"
}

// mayHaveCaused suspects every flag that shapes a request. Those that a shell's profile sets for all commands need a sign.
func mayHaveCaused(flag *pflag.Flag, err error) bool {
	message := strings.ToLower(err.Error())
	_, value := variableOf(flag)
	words := strings.FieldsFunc(message, func(r rune) bool { return strings.ContainsRune(" \n\",;:()", r) })
	switch name := flag.Name; {
	case name != "namespace" && name != "by" && !slices.Contains(overridable, name):
		return true
	case name == "by":
		return strings.Contains(message, "by:") || strings.HasPrefix(message, "invalid: by ")
	case name == "json", name == "explain":
		return slices.Contains(words, "--"+name)
	case slices.Contains(words, "--"+name), slices.Contains(words, name), len(value) > 3 && strings.Contains(message, strings.ToLower(value)):
		return true
	case strings.HasPrefix(name, "nats"), strings.HasPrefix(name, "js-"), name == "inbox-prefix", name == "timeout", name == "namespace":
		return strings.Contains(message, "nats") || errors.Is(err, events.Unavailable)
	}
	return false
}
