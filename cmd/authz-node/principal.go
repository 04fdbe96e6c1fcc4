package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

// This file has what the commands on users, groups and roles share.

func principalName(kind, text string) (string, error) {
	if kind == events.UserKind {
		return userName(text)
	}
	return typed.Name(kind, text)
}

func renameCommand(kind string, rename func(name, newName string) events.Op, cmd *cobra.Command) *cobra.Command {
	var ch change
	cmd.Use, cmd.Args = "rename NAME NEW_NAME", argumentsAsInUse
	cmd.Long = cmd.Short + `.

Memberships, roles, entries and ownerships follow. Expressions and the names in tokens do not. The policy must not know
NEW_NAME yet. It needs log format 2.`
	return ch.changing(cmd, func(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) error {
		name, err := principalName(kind, args[0])
		if err != nil {
			return err
		}
		newName, err := principalName(kind, args[1])
		if err != nil {
			return err
		}
		m.Ops = append(m.Ops, rename(name, newName))
		_, err = ch.mutate(cmd, c, m)
		return err
	})
}

// deleteCommand says the caveat, which is about what a report of gains and losses cannot show.
func deleteCommand(kind string, remove func(name string) events.Op, caveat string, cmd *cobra.Command) *cobra.Command {
	var ch change
	cmd.Use, cmd.Args = "delete NAME", argumentsAsInUse
	caveat = "Every membership, entry and ownership that names the " + kind + " goes too, denies included.\n" + caveat + "\n"
	cmd.Long = cmd.Short + ".\n\n" + caveat + "On a terminal it shows who gains and loses, and asks."
	addYesFlag(cmd)
	return ch.changing(cmd, func(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) error {
		name, err := principalName(kind, args[0])
		if err != nil {
			return err
		}
		remark(cmd, caveat)
		m.Ops = append(m.Ops, remove(name))
		return ch.destroy(cmd, c, m, fmt.Sprintf("Delete %s:%s?", kind, name))
	})
}

// refusal stands for a command that people look for and the log has no op for. Help does not list it.
func refusal(name, why string) *cobra.Command {
	return &cobra.Command{
		Use: name, Hidden: true, DisableFlagParsing: true,
		RunE: func(*cobra.Command, []string) error { return errors.New(why) },
	}
}

// existing holds --create, which keeps a mistyped name from making a new thing.
type existing struct{ create bool }

func (e *existing) addCreateFlag(cmd *cobra.Command, what string) {
	cmd.Flags().BoolVar(&e.create, "create", false, "go on even if the policy does not know the "+what)
}

// read gives the head of what is stored about a thing, without its lists.
func (e *existing) read(cmd *cobra.Command, c *client.Client, q client.Read, name string) (client.Stored, error) {
	q.Limit = new(1)
	stored, err := c.Read(cmd.Context(), q, client.FullConsistency())
	if err == nil && !stored.Exists && !e.create {
		err = fmt.Errorf("the policy does not know %s: check the spelling, or give --create", name)
	}
	return stored, err
}
