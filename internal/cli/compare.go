package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/files/report"
	"github.com/padmm/padmm/internal/files/resultdir"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// compareFlags are jobFlags, less those that suit only a single solve.
type compareFlags struct {
	solver solverFlags
	where  placement
	output outputFlags
}

func newCompareCommand() *cobra.Command {
	var model modelFlags
	var job compareFlags
	command := &cobra.Command{
		Use:   "compare MODEL DATA",
		Short: "Run several methods side by side, and plot them",
		Long: `Solve one model by several methods in turn, and show a table of how they did. With --out it also
draws the KKT residual by iteration and by time, the objective and the feasibility.

MODEL and DATA are those of fit. By default it runs ebb and the three baselines, each baseline under
both its own growing penalty and the adaptive one. The exit code is 0 if any run ends solved.`,
		Example: `  padmm compare dglrr randn:100x100 --out comparison
  padmm compare dglrr faces.mat --normalize --method ebb,paper,pgs-admm:growing --time-limit 60s`,
		RunE: model.then(job.run),
	}
	model.register(command)
	job.output.register(command)
	job.where.register(command)
	job.solver.register(command)
	for name, usage := range map[string]string{
		"out":          "write report.html, the plots as SVG, summary.csv, history.csv and result.json to `DIR`",
		"max-iter":     fmt.Sprintf("stop each run after `N` iterations (default %d)", compareIterations),
		"time-limit":   "stop each run after a `TIME` such as 90s or 2h",
		"method":       "a `LIST` of ebb, paper, pladmm-psap, pgs-admm and mgsj-admm, each as NAME or NAME:RULE (default: all but paper)",
		"penalty-rule": "the `RULE` of a method that names none: adaptive, fixed or growing",
		"kkt-every":    "measure the KKT residual every `N` iterations (default: 1 to 10, by --max-iter)",
	} {
		command.Flags().Lookup(name).Usage = usage
	}
	return command
}

func (f *compareFlags) run(command *cobra.Command, in input) error {
	if err := f.solver.apply(command.Context(), in.task); err != nil {
		return err
	}
	tasks, err := contestants(in)
	if err != nil {
		return err
	}
	progress, err := f.output.begin(command, in)
	if err != nil {
		return err
	}
	f.where.advise(in.task, progress)
	stop, release := catchSignals(progress)
	defer release()

	c := report.Comparison{Title: in.task.GetModel().GetName()}
	if in.name != "" {
		c.Title += " " + filepath.Base(in.name)
	}
	if c.Runs, err = f.runEach(command.Context(), tasks, stop, progress); len(c.Runs) == 0 {
		return in.blame(err)
	}
	// The runs that did end are shown, whatever stopped the others.
	if err := cmp.Or(f.output.presentComparison(command, c), in.blame(err)); err != nil {
		return err
	}
	if c.Leader().Summary.GetStatus() != pb.Status_STATUS_SOLVED {
		return errNotSolved
	}
	return nil
}

// runEach runs one task at a time, so that none takes cores from another.
func (f *compareFlags) runEach(ctx context.Context, tasks []*pb.Task, stop <-chan struct{}, progress *progress) (runs []report.Run, _ error) {
	f.where.say = progress.say
	for i, task := range tasks {
		o := task.GetOptions()
		progress.say(fmt.Sprintf("run %d of %d: %s, %s penalty", i+1, len(tasks), o.GetMethod(), o.GetPenaltyRule()))
		arrays := spill.From(ctx).Scope()
		result, err := f.where.run(spill.With(ctx, arrays), task, solve.Config{Stop: stop, Progress: progress.update})
		arrays.Close()
		progress.finish()
		if err != nil {
			return runs, err
		}
		runs = append(runs, report.Run{Method: o.GetMethod(), PenaltyRule: o.GetPenaltyRule(), Summary: result.GetSummary(), History: result.GetHistory()})
		if result.GetSummary().GetStatus() == pb.Status_STATUS_CANCELLED {
			return runs, errNotSolved
		}
	}
	return runs, nil
}

// presentComparison prints the comparison even if it could not be stored.
func (f *outputFlags) presentComparison(command *cobra.Command, c report.Comparison) error {
	var written resultdir.Written
	var writeErr, printErr error
	if f.dir != "" {
		written, writeErr = resultdir.WriteComparison(f.dir, c)
	}
	f.tellMoved(command, written)
	switch out := command.OutOrStdout(); {
	case f.json:
		if written.JSON == nil {
			written.JSON, printErr = resultdir.ComparisonJSON(c)
		}
		if printErr == nil {
			_, printErr = out.Write(written.JSON)
		}
	case !f.quiet:
		text := comparisonTable(c)
		if len(written.Files) > 0 {
			text += "plots: " + filepath.Join(f.dir, "report.html") + "\n"
		} else if f.dir == "" {
			text += "plots: not drawn; add --out DIR\n"
		}
		_, printErr = io.WriteString(out, text)
	}
	return errors.Join(writeErr, printErr)
}

func comparisonTable(c report.Comparison) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "method\tpenalty\tstatus\titerations\tseconds\tobjective\tKKT\tfeasibility")
	for _, r := range c.Runs {
		s := r.Summary
		fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%.3g\t%.8g\t%.1e\t%.1e\n", r.Method, r.PenaltyRule,
			resultdir.StatusName(s.GetStatus()), s.GetIterations(), s.GetSeconds(), s.GetObjective(), s.GetKktResidual(), r.Feasibility())
	}
	_ = table.Flush() // a Builder never fails
	return text.String()
}
