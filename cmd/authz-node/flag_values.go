package main

import (
	"errors"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/authz-node/authz/internal/policy/typed"
)

// parsedFlag is a flag whose text a function reads. It has no default.
type parsedFlag[T any] struct {
	value *T
	parse func(string) (T, error)
}

func parsed[T any](value *T, parse func(string) (T, error)) pflag.Value {
	return parsedFlag[T]{value, parse}
}

func (f parsedFlag[T]) Set(text string) (err error) {
	*f.value, err = f.parse(text)
	return err
}

func (parsedFlag[T]) String() string { return "" }
func (parsedFlag[T]) Type() string   { return "string" }

// repeatable is for a flag that keeps every value. Any other is refused when it is given twice.
type repeatable struct{ pflag.Value }

func (repeatable) Type() string { return "stringArray" }

// revisionFlag leaves nil for a flag that is not given, since 0 is a revision.
func revisionFlag(revision **uint64) pflag.Value {
	return parsed(revision, func(text string) (*uint64, error) {
		number, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return nil, errors.New("a revision is a whole number, 0 or more")
		}
		return &number, nil
	})
}

// textFlag refuses to be empty, so that an unset shell variable cannot drop a condition or a filter.
func textFlag(value *string) pflag.Value {
	return parsed(value, func(text string) (string, error) {
		if text == "" {
			return "", errors.New("it is empty")
		}
		return text, nil
	})
}

func userFlag(user *string) pflag.Value {
	return parsed(user, func(text string) (string, error) {
		if text == "" || text == typed.Anonymous {
			return "", errors.New("it must name a user")
		}
		return typed.User(text)
	})
}

// addChoiceFlag adds a flag that takes one of some words, which the shell can complete.
func addChoiceFlag(cmd *cobra.Command, value *string, name, usage string, choices ...string) {
	cmd.Flags().Var(parsed(value, func(text string) (string, error) { return text, typed.OneOf(text, choices) }), name, usage)
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
}
