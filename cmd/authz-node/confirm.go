package main

import (
	"bufio"
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/authz-node/authz/internal/text/terminal"
)

var errDeclined = errors.New("nothing was changed; answer y, or give --yes")

// addYesFlag marks a command that destroys. Such a command shows what would go, and then calls confirm.
func addYesFlag(cmd *cobra.Command) { cmd.Flags().Bool("yes", false, "do not ask first") }

func isSet(cmd *cobra.Command, flag string) bool {
	set, _ := cmd.Flags().GetBool(flag) // a flag that the command lacks is not set
	return set
}

// willAsk says whether confirm would ask, so that a script need not pay for what only a person would read.
func willAsk(cmd *cobra.Command) bool {
	return onTerminal() && !isSet(cmd, "dry-run") && !isSet(cmd, "yes")
}

func onTerminal() bool { return term.IsTerminal(int(os.Stdin.Fd())) }

// confirm asks on a terminal, and fails unless the answer is yes. A script and a dry run are not asked.
func confirm(cmd *cobra.Command, question string) error {
	if !onTerminal() {
		return nil
	}
	return insist(cmd, question)
}

// insist is confirm for what a script too must agree to. The end of the input is a no.
func insist(cmd *cobra.Command, question string) error {
	question = terminal.Text(question)
	switch variable := variableThatSet(cmd.Flags().Lookup("yes")); {
	case isSet(cmd, "dry-run"):
		return nil
	case isSet(cmd, "yes") && variable != "":
		remark(cmd, question+" Yes, since "+variable+" is set.\n")
		return nil
	case isSet(cmd, "yes"):
		return nil
	}
	remark(cmd, question+" [y/N] ")
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n')
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-cmd.Context().Done():
	}
	return errDeclined
}

// stillAsShown holds a change to the preview that a person has agreed to.
func stillAsShown(shown string, preview func() (string, error)) error {
	now, err := preview()
	if err == nil && now != shown {
		err = errors.New("nothing was changed: the policy has changed since you were asked, and the effect would differ; run this again")
	}
	return err
}
