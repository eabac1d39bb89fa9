// Package cli is the padmm command. A command is put together from groups of
// flags, each with one job: modelFlags and solverFlags build the task,
// placement runs it somewhere, and outputFlags presents the result.
package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/fault/suggest"
	"github.com/padmm/padmm/internal/version"
)

// The exit codes.
const (
	exitSolved    = 0
	exitFailure   = 1
	exitBadInput  = 2
	exitNotSolved = 3
)

// errNotSolved ends a command whose result has already been shown.
var errNotSolved = errors.New("not solved")

// Main runs padmm with the arguments that follow its name, and returns the exit
// code.
func Main(args []string, stdout, stderr io.Writer) int {
	root := newRoot()
	root.SetArgs(append([]string{}, args...))
	root.SetOut(stdout)
	root.SetErr(stderr)
	// Whatever goes wrong before a command starts is a mistake in its usage.
	started := false
	root.PersistentPreRunE = func(command *cobra.Command, _ []string) error {
		err := errors.Join(command.ValidateRequiredFlags(), command.ValidateFlagGroups())
		started = err == nil
		command.SetContext(spill.With(command.Context(), largeArrays(command.Flags().Changed("workers") || command.Flags().Changed("coordinator"))))
		return err
	}
	command, err := root.ExecuteC()
	switch {
	case err == nil:
		return exitSolved
	case errors.Is(err, errNotSolved):
		return exitNotSolved
	case !started:
		fmt.Fprintf(stderr, "padmm: %s\nSee '%s --help'.\n", printableLines(err), command.CommandPath())
		return exitBadInput
	}
	fmt.Fprintf(stderr, "padmm: %s\n", printableLines(err))
	if errors.Is(err, fault.ErrInput) {
		return exitBadInput
	}
	return exitFailure
}

func printableLines(err error) string {
	lines := strings.Split(err.Error(), "\n")
	for i, line := range lines {
		// cobra indents its suggestions with tabs.
		lines[i] = fault.Printable(strings.ReplaceAll(line, "\t", "  "))
	}
	return strings.Join(lines, "\n")
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "padmm",
		Short: "Solve convex problems in blocks, on one machine or many",
		Long: `padmm solves   minimise f(x) + sum g_i(x_i)   subject to   sum A_i x_i = b

Exit codes: 0 solved, 1 failure, 2 bad usage or input, 3 any other status.`,
		Example: `  padmm fit rpca randn:100x80 --out result
  padmm fit lasso houses.csv --target price --lambda 10
  padmm solve problem.yaml --tol 1e-6 --json`,
		Version:       version.String(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(suggestFlag)
	root.SetUsageFunc(printUsage)
	root.AddCommand(
		newFitCommand(),
		newPredictCommand(),
		newSolveCommand(),
		newCompareCommand(),
		newJobsCommand(),
		newWorkersCommand(),
		newCertsCommand(),
	)
	return root
}

func suggestFlag(command *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	var names []string
	command.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
	typed := unknown.GetSpecifiedShortnames()
	if typed == "" {
		typed = unknown.GetSpecifiedName()
	}
	if near := suggest.Nearest(typed, names); near != "" {
		return fmt.Errorf("%w; did you mean --%s?", err, near)
	}
	return err
}

// arguments accepts exactly the named arguments.
func arguments(names ...string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return fault.Inputf("%s is missing: %s", names[len(args)], command.UseLine())
		case len(args) > len(names):
			return fault.Inputf("unexpected argument %q: %s", args[len(names)], command.UseLine())
		}
		return nil
	}
}
