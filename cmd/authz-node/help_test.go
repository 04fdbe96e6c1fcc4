package main

import (
	"testing"

	"github.com/spf13/cobra"
)

func TestEveryCommandHasAGroupAndExamples(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		if cmd.Example == "" && !cmd.Hidden {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for _, child := range cmd.Commands() {
			if !cmd.HasParent() && child.GroupID == "" && child.Name() != "version" && !child.Hidden {
				t.Errorf("%s is in none of the helpGroups", child.Name())
			}
			visit(child)
		}
	}
	visit(newRootCommand())
}
