package main

import (
	"io"

	"github.com/spf13/cobra"
)

// print writes a command's answer: the value with --json, and else the text, which must be safe for a terminal.
func (r *remote) print(cmd *cobra.Command, value any, text string) error {
	if r.json {
		return printJSON(cmd.OutOrStdout(), value)
	}
	_, err := io.WriteString(cmd.OutOrStdout(), text)
	return err
}

// remark writes text that is for a person and no part of the answer, so that a pipe does not get it.
func remark(cmd *cobra.Command, text string) { cmd.PrintErr(text) }
