package cli

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/resultdir"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// outputFlags say how a result is shown and where it is kept.
type outputFlags struct {
	dir         string
	json, quiet bool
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
	if f.quiet {
		return newProgress(io.Discard), nil
	}
	p := newProgress(command.ErrOrStderr())
	for _, note := range in.notes {
		p.say(fault.Printable(note))
	}
	return p, nil
}

// present stores and prints a result, and returns errNotSolved for any status
// but solved. It prints the result even if it could not be stored.
func (f *outputFlags) present(command *cobra.Command, result *pb.Result) error {
	var written resultdir.Written
	var writeErr, printErr error
	if f.dir != "" {
		written, writeErr = resultdir.Write(f.dir, result)
	}
	f.tellMoved(command, written)
	summary := result.GetSummary()
	solved := summary.GetStatus() == pb.Status_STATUS_SOLVED
	switch {
	case f.json:
		if written.JSON == nil {
			written.JSON, printErr = resultdir.JSON(summary)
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

// nextSteps say what to do about a status that brings no message of its own.
var nextSteps = map[pb.Status]string{
	pb.Status_STATUS_ITERATION_LIMIT: "raise --max-iter or --tol, or go on from a result folder with --warm-start",
	pb.Status_STATUS_TIME_LIMIT:      "raise --time-limit or --tol, or go on from a result folder with --warm-start",
}

// describe returns the summary for people.
func describe(result *pb.Result, dir string, files []string) string {
	const mostBlocks = 6
	var text strings.Builder
	line := func(name, format string, args ...any) {
		fmt.Fprintf(&text, "%-15s %s\n", fault.Printable(name), fault.Printable(fmt.Sprintf(format, args...)))
	}
	s := result.GetSummary()
	line("status", "%s", resultdir.StatusName(s.GetStatus()))
	if note := s.GetMessage(); note != "" {
		line("", "%s", note)
	} else if step, ok := nextSteps[s.GetStatus()]; ok {
		line("", "%s", step)
	}
	line("objective", "%.10g", s.GetObjective())
	if s.LowerBound != nil {
		line("lower bound", "%.10g", s.GetLowerBound())
	}
	if s.UpperBound != nil {
		line("upper bound", "%.10g", s.GetUpperBound())
	}
	line("iterations", "%d in %.3gs", s.GetIterations(), s.GetSeconds())
	line("residuals", "primal %.2e, dual %.2e, KKT %.2e", s.GetPrimalResidual(), s.GetDualResidual(), s.GetKktResidual())
	for _, name := range slices.Sorted(maps.Keys(s.GetFigures())) {
		line(strings.ReplaceAll(name, "_", " "), "%.6g", s.GetFigures()[name])
	}
	blocks := result.GetBlocks()
	for _, b := range blocks[:min(len(blocks), mostBlocks)] {
		line(b.GetName(), "%s", glimpse(b.GetArray()))
	}
	if len(blocks) > mostBlocks {
		line("", "and %d more blocks", len(blocks)-mostBlocks)
	}
	if len(files) > 0 {
		line("result", "%s (open report.html in a browser)", dir)
	} else if dir == "" && len(blocks) > 0 {
		line("result", "not kept; add --out DIR")
	}
	return text.String()
}

// glimpse gives the entries of a short vector, and otherwise an array's size.
func glimpse(a *pb.Array) string {
	const mostEntries = 8
	m, err := array.Raw(a)
	if err != nil {
		return err.Error()
	}
	d := m.Dense()
	if len(d.Data) <= mostEntries && min(d.Rows, d.Cols) == 1 {
		return strings.Trim(fmt.Sprintf("%.5g", d.Data), "[]")
	}
	nonzero := 0
	for _, v := range d.Data {
		if v != 0 {
			nonzero++
		}
	}
	return fmt.Sprintf("%dx%d, %d nonzero", d.Rows, d.Cols, nonzero)
}
