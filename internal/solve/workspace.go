package solve

import (
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/models"
	"github.com/padmm/padmm/internal/task/program"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Workspace is what one solve in this process leaves for the next. The zero value is empty.
type Workspace struct {
	// solution has no state, whose peaks would set the scales of another task's residuals.
	solution *pb.WarmStart
	program  program.Workspace
	model    models.Kept
	blocks   blocks.Keeper
}

func (w *Workspace) solve(ctx context.Context, task *pb.Task, config Config) (result *pb.Result, err error) {
	if task.GetProgram() == nil {
		w.program = program.Workspace{}
		if config.Site == nil {
			config.Site = &w.blocks
		}
	}
	r := newRun(config)
	switch {
	case w.solution == nil || task.GetWarmStart() != nil:
	case task.GetProgram() == nil:
		result, err = newRun(config).solveFrom(ctx, task, w.solution)
	case !asksForPlain(task.GetOptions()):
		result, err = r.resolve(ctx, task, w)
	}
	if result == nil && err == nil {
		w.forgetFactors()
		result, err = r.solve(ctx, task)
	}
	if err != nil {
		w.forgetFactors()
		return nil, err
	}
	if w.solution = nil; result.GetSummary().GetStatus() == pb.Status_STATUS_SOLVED {
		w.solution = proto.CloneOf(&pb.WarmStart{Blocks: result.GetBlocks(), Duals: result.GetDuals()})
	}
	return result, nil
}

// forgetFactors comes before a cold solve, which owes nothing to earlier ones, and after an
// error, which may have left them halfway through a step.
func (w *Workspace) forgetFactors() { w.model, w.blocks = models.Kept{}, blocks.Keeper{} }

func (r *run) formulate(task *pb.Task, m method) (formulation.Formulation, error) {
	if w := r.Workspace; w != nil && r.Site == &w.blocks && task.GetModel() != nil {
		return w.model.New(task.GetModel())
	}
	return formulate(task, r.options, m)
}

var errPoorGuess = errors.New("the last solution does not fit the task")

// solveFrom returns nil if the guess does not fit, or leads to no verdict while there is
// time for a cold solve: a start in other units can be far worse than none.
func (r *run) solveFrom(ctx context.Context, task *pb.Task, guess *pb.WarmStart) (*pb.Result, error) {
	r.guess = guess
	result, err := r.solve(ctx, task)
	if errors.Is(err, errPoorGuess) {
		return nil, nil
	}
	switch result.GetSummary().GetStatus() {
	case pb.Status_STATUS_NUMERICAL_ERROR, pb.Status_STATUS_INACCURATE, pb.Status_STATUS_ITERATION_LIMIT:
		if !r.interrupted() {
			return nil, nil
		}
	default:
	}
	return result, err
}

// startAtGuess is a warm start that has to stand for as long as a cold one.
func (r *run) startAtGuess(ctx context.Context) error {
	err := r.iteration.Start(ctx, r.guess)
	if errors.Is(err, fault.ErrInput) {
		return errPoorGuess
	}
	if r.engine != nil {
		r.engine.warm = false
	}
	return err
}

// interrupted reports whether the caller has stopped the run, or its time is up.
func (r *run) interrupted() bool {
	select {
	case <-r.Stop:
		return true
	default:
		limit := r.options.GetTimeLimit().AsDuration().Seconds()
		return limit > 0 && r.seconds() >= limit
	}
}

// resolve solves a program in what counts as one iteration, or returns nil and has
// spent nothing of the run but time.
func (r *run) resolve(ctx context.Context, task *pb.Task, w *Workspace) (result *pb.Result, err error) {
	if r.options, err = withDefaults(task); err != nil {
		return nil, err
	}
	result, progress, err := w.program.Resolve(ctx, task.GetProgram(), r.options, w.solution, r.interrupted)
	if result == nil || err != nil {
		return nil, err
	}
	progress.Iteration, progress.Seconds = 1, r.seconds()
	result.Summary.Method, result.Summary.Iterations, result.Summary.Seconds = r.options.GetMethod(), 1, progress.GetSeconds()
	if result.History = []*pb.Progress{progress}; r.Progress != nil {
		r.Progress(progress)
	}
	return result, nil
}
