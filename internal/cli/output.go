package cli

import (
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/resultdir"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// outputFlags say how a result is shown and where it is kept.
type outputFlags struct {
	dir         string
	json, quiet bool
	// matrices, if set, writes those of an SDPA file's solution.
	matrices resultdir.Matrices
}

func (f *outputFlags) register(command *cobra.Command) {
	section(command, "Output", func(flags *pflag.FlagSet) {
		flags.VarP(value(nonempty, into(&f.dir)), "out", "o", "write the arrays, result.json, history.csv and report.html to `DIR`")
		flags.BoolVar(&f.json, "json", false, "print result.json on stdout in place of the summary")
		flags.BoolVarP(&f.quiet, "quiet", "q", false, "print no progress and no summary")
	})
}

// check refuses a folder that could not take the result, before any work is done.
func (f *outputFlags) check(in input) error {
	if f.dir == "" {
		return nil
	}
	var blocks []string
	for _, b := range in.task.GetProblem().GetBlocks() {
		blocks = append(blocks, b.GetName())
	}
	return resultdir.Check(f.dir, blocks, in.files)
}

// begin checks the folder, and tells how the input was understood.
func (f *outputFlags) begin(command *cobra.Command, in input) (*progress, error) {
	if err := f.check(in); err != nil {
		return nil, err
	}
	tell(command, in.notes, f.quiet)
	if f.quiet {
		return newProgress(io.Discard), nil
	}
	return newProgress(command.ErrOrStderr()), nil
}

// tell prints how an input was understood. Warnings are printed even when quiet.
func tell(command *cobra.Command, notes []string, quiet bool) {
	for _, note := range notes {
		if !quiet || strings.HasPrefix(note, "warning: ") {
			command.PrintErrln(fault.Printable(note))
		}
	}
}

// present stores and prints a result, and returns errNotSolved for any status
// but solved. It prints the result even if it could not be stored.
func (f *outputFlags) present(command *cobra.Command, result *pb.Result) error {
	var written resultdir.Written
	var writeErr, printErr error
	if f.dir != "" {
		written, writeErr = f.matrices.Write(f.dir, result)
	}
	f.tellMoved(command, written)
	summary := result.GetSummary()
	solved := summary.GetStatus() == pb.Status_STATUS_SOLVED
	switch {
	case f.json:
		if written.JSON == nil {
			written.JSON, printErr = resultdir.ResultJSON(result)
		}
		if printErr == nil {
			_, printErr = command.OutOrStdout().Write(written.JSON)
		}
	case !f.quiet:
		_, printErr = io.WriteString(command.OutOrStdout(), describe(result, f.dir, written.Files))
	case !solved:
		command.PrintErrf("padmm: %s after %d iterations\n", resultdir.StatusName(summary.GetStatus()), summary.GetIterations())
	}
	if err := errors.Join(writeErr, printErr); err != nil || solved {
		return err
	}
	return errNotSolved
}

func (f *outputFlags) tellMoved(command *cobra.Command, written resultdir.Written) {
	for _, moved := range written.Moved {
		command.PrintErrf("padmm: a file in %s that was not part of a result is now %s\n", f.dir, fault.Printable(moved))
	}
}
