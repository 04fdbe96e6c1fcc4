package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/authz-node/authz/client"
	"github.com/authz-node/authz/cmd/authz-node/internal/apply"
	"github.com/authz-node/authz/cmd/authz-node/internal/describe"
	"github.com/authz-node/authz/events"
	"github.com/authz-node/authz/internal/policy"
)

const standardInput = "-"

func newApplyCommand() *cobra.Command {
	var flags planFlags
	var watch bool
	cmd := &cobra.Command{
		Use:   "apply FILE",
		Short: "Make the namespace agree with a policy file, or apply a file of ops",
		Long: `Make the namespace agree with a policy file, or apply a file of ops.

FILE is a policy in YAML or JSON, or JSON Lines of ops; - is standard input. What a policy file names becomes as the
file says, and the rest stays unless you give --prune. The whole file is checked before anything is stored.

A file with "version: 2" makes the namespace strict, unless it says otherwise. It upgrades a namespace that is empty;
any other needs "authz-node upgrade" first.`,
		Example: `  authz-node apply examples/drive.yaml
  authz-node apply policy.yaml --prune --dry-run
  authz-node apply policy.yaml --fail-on-warnings --by ci --note "release 12"
  authz-node apply policy.yaml --watch
  echo '{"op":"member.add","group":"finance","sid":"user:bob"}' | authz-node apply -`,
		Args: argumentsAsInUse,
	}
	cmd.Flags().BoolVar(&watch, "watch", false, "apply the file again whenever it is saved")
	cmd.Flags().BoolVar(&flags.failOnWarnings, "fail-on-warnings", false, "store nothing, and fail, if there is a warning")
	return flags.planning(cmd, "file", func(cmd *cobra.Command, c *client.Client, args []string) error {
		if watch {
			return flags.applyOnSave(cmd, c, args[0])
		}
		file, err := readPolicy(cmd, args[0])
		if err != nil {
			return err
		}
		return flags.apply(cmd, c, file)
	})
}

func readPolicy(cmd *cobra.Command, path string) (*policy.File, error) {
	if path != standardInput {
		return policy.Read(path)
	}
	content, err := io.ReadAll(cmd.InOrStdin())
	if err != nil {
		return nil, err
	}
	return policy.Parse("standard input", content)
}

// mostTries bounds the plans for a file whose things somebody else keeps changing.
const mostTries = 5

func (f *planFlags) apply(cmd *cobra.Command, c *client.Client, file *policy.File) error {
	var stored planResult
	for try := 1; ; try++ {
		result, again, err := f.applyOnce(cmd, c, file, try, stored.Revision > 0)
		switch {
		case err != nil && stored.Revision > 0:
			return fmt.Errorf("the change is stored at revision %d, but in repairing what somebody else changed meanwhile: %w", stored.Revision, err)
		case err != nil && !errors.Is(err, errWarned):
			return err
		}
		if stored.add(&result); !again {
			return errors.Join(f.print(cmd, &stored, ""), err)
		}
	}
}

// applyOnce gives an empty result if it is to be tried again without having stored anything.
func (f *planFlags) applyOnce(cmd *cobra.Command, c *client.Client, file *policy.File, try int, repairing bool) (result planResult, again bool, _ error) {
	plan, err := apply.Plan(cmd.Context(), c, file, f.prune)
	switch {
	case err != nil, repairing && plan.Parts() == 0:
		return result, false, err
	case try > mostTries:
		return result, false, events.Errorf(events.Conflict, "somebody else keeps changing what the file names, so this try stored nothing: run it again")
	case try > 1:
		remark(cmd, "Something that the file names was changed meanwhile, so it is compared again.\n")
	}
	if err = f.carryOut(cmd, c, plan, &result); plan.Outdated(err) {
		return planResult{}, true, nil
	}
	return result, err == nil && plan.MayHaveMissed(result.Revision), err
}

func (f *planFlags) applyOnSave(cmd *cobra.Command, c *client.Client, path string) error {
	if path == standardInput {
		return errors.New("--watch needs a file")
	}
	if err := cmd.Flags().Set("yes", "true"); err != nil { // nobody is there at each change
		return err
	}
	remark(cmd, describe.Line("Watching %s. Ctrl-C stops.", path))
	return apply.Watch(cmd.Context(), path, func(content []byte, err error) error {
		var file *policy.File
		if err == nil {
			file, err = policy.Parse(path, content)
		}
		if err == nil && file.IsScript() {
			err = errors.New("--watch is for policy files: ops would be repeated with each save")
		}
		if err == nil {
			err = f.apply(cmd, c, file)
		}
		switch {
		case err == nil || cmd.Context().Err() != nil:
		case errors.Is(err, events.Unavailable), errors.Is(err, events.Stale), errors.Is(err, events.Overloaded), errors.Is(err, apply.ErrUnfinished):
			remark(cmd, describe.Line("Not applied yet, and trying again: %v", err))
			return apply.ErrTryAgain
		default:
			remark(cmd, describe.Line("Not applied, so the last good policy stays in force: %v", err))
		}
		return nil
	})
}
