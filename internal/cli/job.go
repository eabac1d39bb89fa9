package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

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

// blame puts the input's name before an error that the task itself caused.
func (in input) blame(err error) error {
	if in.name == "" || !errors.Is(err, fault.ErrInput) {
		return err
	}
	return fmt.Errorf("%s: %w", in.name, err)
}

// jobFlags are what fit and solve share: all that follows reading the input.
type jobFlags struct {
	solver solverFlags
	where  placement
	output outputFlags
}

func (f *jobFlags) register(command *cobra.Command) {
	f.output.register(command)
	f.where.register(command)
	f.solver.register(command)
}

func (f *jobFlags) run(command *cobra.Command, in input) error {
	if err := f.solver.apply(in.task); err != nil {
		return err
	}
	if err := f.output.check(in); err != nil {
		return err
	}
	progress := f.output.progress(command)
	for _, note := range in.notes {
		progress.say(note)
	}
	// Signals stay caught while the result is written.
	stop, release := catchSignals(progress)
	defer release()
	result, err := f.where.run(command.Context(), in.task, solve.Config{Stop: stop, Progress: progress.update})
	progress.finish()
	if err != nil {
		return in.blame(err)
	}
	return f.output.present(command, result)
}
