package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// input is a task and where it came from.
type input struct {
	task  *pb.Task
	name  string   // the file that the command line names, if any
	files []string // all that were read
	notes []string // how they were understood
}

// flagError is a mistake in a flag, for which the input is not to blame.
type flagError struct{ error }

func (e flagError) Unwrap() error { return e.error }

// blame puts the input's name before an error that the task itself caused.
func (in input) blame(err error) error {
	if _, isFlag := errors.AsType[flagError](err); isFlag || in.name == "" || !errors.Is(err, fault.ErrInput) {
		return err
	}
	return fmt.Errorf("%s: %w", in.name, err)
}

// jobFlags are what fit and solve share: all that follows reading the input.
type jobFlags struct {
	solver solverFlags
	where  placement
	output outputFlags

	detach     bool
	checkpoint string
}

func (f *jobFlags) register(command *cobra.Command) {
	f.output.register(command)
	f.where.register(command)
	section(command, "Where", func(flags *pflag.FlagSet) {
		flags.BoolVar(&f.detach, "detach", false, "with --coordinator: print the job's id and leave it to run; see padmm jobs")
		flags.Var(value(nonempty, into(&f.checkpoint)), "checkpoint", "save the solve in `DIR` as it runs, and go on from what is there")
	})
	f.solver.register(command)
}

// checkPlace refuses flags that would have no effect where the task is to run.
func (f *jobFlags) checkPlace() error {
	switch remote := f.where.coordinator != ""; {
	case f.detach && !remote:
		return fault.Inputf("--detach needs --coordinator")
	case f.detach && f.output.dir != "":
		return fault.Inputf("--detach writes no result; give --out to `padmm jobs fetch` later")
	case f.checkpoint != "" && remote:
		return fault.Inputf("--checkpoint is not for --coordinator, which keeps checkpoints in its own --data-dir")
	}
	return nil
}

func (f *jobFlags) run(command *cobra.Command, in input) error {
	if err := f.checkPlace(); err != nil {
		return err
	}
	if err := f.solver.apply(command.Context(), in.task); err != nil {
		return err
	}
	if err := checkOptions(in.task.GetOptions()); err != nil {
		return err
	}
	ctx, hangUp := context.WithCancel(command.Context())
	defer hangUp()
	if err := f.where.connect(ctx); err != nil {
		return err
	}
	progress, err := f.output.begin(command, in)
	if err != nil {
		return err
	}
	f.where.advise(in.task, progress)
	f.where.say, f.where.withState = progress.say, f.output.dir != ""
	if f.detach {
		return in.blame(f.submit(command, in.task))
	}
	config := solve.Config{Progress: progress.update}
	if f.checkpoint != "" {
		unlock, err := useCheckpoints(ctx, f.checkpoint, in.task, &config, progress.say, func(warning string) { // even under --quiet
			progress.finish()
			command.PrintErrln("padmm: " + warning)
		})
		if err != nil {
			return err
		}
		defer unlock()
	}
	// Signals stay caught while the result is written.
	stop, release := catchSignals(progress)
	defer release()
	config.Stop = stop
	result, err := f.where.run(ctx, in.task, config)
	progress.finish()
	if err != nil {
		return in.blame(err)
	}
	return f.output.present(command, result)
}
