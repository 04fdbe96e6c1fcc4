package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/client/op"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy/typed"
)

func newGroupCommand() *cobra.Command {
	return family(&cobra.Command{
		Use:   "group",
		Short: "Rename and delete groups, and set their managers",
		Long:  "Rename and delete groups, and set their managers. \"authz-node member\" changes who is in one.",
	},
		newGroupSetCommand(),
		renameCommand(events.GroupKind, op.RenameGroup, &cobra.Command{
			Short:   "Give a group another name",
			Example: `  authz-node group rename eng engineering`,
		}),
		deleteCommand(events.GroupKind, op.DeleteGroup, "Rules and conditions keep the name, and former members no longer match it.", &cobra.Command{
			Short:   "Delete a group",
			Example: `  authz-node group delete interns --dry-run`,
		}),
	)
}

func newGroupSetCommand() *cobra.Command {
	var (
		ch    change
		group existing
	)
	cmd := &cobra.Command{
		Use:   "set NAME",
		Short: "Replace the managers, who may add and remove a group's members",
		Example: `  authz-node group set eng --managers alice,group:leads
  authz-node group set eng --no-managers`,
		Args: argumentsAsInUse,
	}
	managers := cmd.Flags().StringSlice("managers", nil, "make `WHO[,WHO]` the only managers")
	none := cmd.Flags().Bool("no-managers", false, "remove all managers")
	group.addCreateFlag(cmd, "group")
	return ch.changing(cmd, func(cmd *cobra.Command, c *client.Client, m client.Mutation, args []string) error {
		name, err := typed.Name(events.GroupKind, args[0])
		if err != nil {
			return err
		} else if *none == (len(*managers) > 0) {
			return errors.New("give either --managers or --no-managers")
		}
		sids := make([]events.SID, len(*managers))
		for i, who := range *managers {
			if sids[i], err = typed.SID(strings.TrimSpace(who)); err != nil {
				return fmt.Errorf("--managers: %w", err)
			}
		}
		if _, err := group.read(cmd, c, client.Read{Group: name}, string(events.Group(name))); err != nil {
			return err
		}
		if err := remarkUnknown(cmd, c, sids...); err != nil {
			return err
		}
		m.Ops = append(m.Ops, op.SetManagers(name, sids...))
		_, err = ch.mutate(cmd, c, m)
		return err
	})
}
