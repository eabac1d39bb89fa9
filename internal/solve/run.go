// Package solve runs a task from start to result. It adds to the engine all that
// needs a clock or a policy: limits, history and checkpoints.
package solve

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/scaling"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// programHistory is the most bytes of Anderson's history in a program, where the engine
// as a rule only starts the solve.
const programHistory = 64 << 20

// run is one attempt at a task.
type run struct {
	Config
	options   *pb.Options
	iteration formulation.Iteration
	rule      stopping.Rule
	offset    formulation.Offsetter // or nil
	guess     *pb.WarmStart         // the solution of an earlier task
	chooser   formulation.Chooser   // or nil
	earlier   int64                 // the iterations of its finished trials
	// Only the consensus iteration has these.
	engine *engine
	team   *timedTeam

	began    time.Time // moved back by earlier attempts, and on by measuring
	progress pb.Progress
	history  history
	nextSave time.Time
}

// Run solves a task. A solve that ends short of a solution is no error: the
// result's status says so.
func Run(ctx context.Context, task *pb.Task, config Config) (*pb.Result, error) {
	if config.Workspace != nil {
		return config.Workspace.solve(ctx, task, config)
	}
	return newRun(config).solve(ctx, task)
}

func newRun(config Config) *run { return &run{Config: config, began: time.Now(), team: &timedTeam{}} }

func (r *run) solve(ctx context.Context, task *pb.Task) (result *pb.Result, err error) {
	if r.options, err = withDefaults(task); err != nil {
		return nil, err
	}
	m, err := methodOf(r.options)
	if err != nil {
		return nil, err
	}
	if task.GetProgram() != nil && !asksForPlain(task.GetOptions()) {
		m.settings.AndersonBytes = min(m.settings.AndersonBytes, programHistory)
	}
	m.settings.Defer = m.settings.Defer && task.GetModel() != nil // a search for a certificate needs every block
	stated, err := r.formulate(task, m)
	if err != nil {
		return nil, err
	}
	r.offset, _ = stated.(formulation.Offsetter)
	r.Site = r.site()
	r.nextSave = time.Now().Add(r.SaveEvery)
	warm, cut := task.GetWarmStart(), pb.Status_STATUS_UNSPECIFIED
	if r.chooser, _ = stated.(formulation.Chooser); r.chooser != nil {
		var last *pb.WarmStart
		if cut, last, err = r.choose(ctx); err != nil {
			return nil, err
		}
		warm = cmp.Or(last, warm)
	}
	if opener, ok := stated.(formulation.Opener); ok {
		defer opener.Close() // a worker that fails now has done its part
	}
	defer r.closeTeam()
	defer r.closeLead()
	if err := r.lead(ctx, task, stated, func() error { return r.openIteration(ctx, stated, m, asksForPlain(task.GetOptions())) }); err != nil {
		return nil, err
	}
	if err := r.start(ctx, warm); err != nil {
		return nil, err
	}
	status, err := r.iterate(ctx)
	if status == pb.Status_STATUS_INACCURATE && r.engine != nil && r.engine.strayed && r.limit() == pb.Status_STATUS_UNSPECIFIED {
		r.closeTeam()
		if err = r.open(ctx, stated, m, scaling.Far); err == nil {
			status, err = r.iterate(ctx)
		}
	}
	if err != nil {
		return nil, err
	}
	if result, err = r.finish(ctx, cmp.Or(cut, status)); err == nil && r.chooser != nil {
		r.chooser.Describe(result)
	}
	return result, err
}

// openIteration starts the task's own iteration if it has one, and otherwise the engine.
func (r *run) openIteration(ctx context.Context, stated formulation.Formulation, m method, plain bool) error {
	if opener, ok := stated.(formulation.Opener); ok {
		own, err := opener.Open(ctx, r.Site, r.options, plain)
		if err != nil {
			return err
		}
		if own != nil {
			r.iteration, r.rule = own, stopping.NewBracketRule(own, r.options.GetTol())
			return nil
		}
	}
	return r.open(ctx, stated, m, scaling.Near)
}

// open starts the consensus iteration from 0, counting on from any earlier one.
func (r *run) open(ctx context.Context, task formulation.Formulation, m method, reach scaling.Reach) error {
	engine, team, err := openEngine(ctx, r.Site, task, m, r.options.GetTol(), reach)
	if err != nil {
		return err
	}
	for range r.progress.GetIteration() {
		engine.Skip()
	}
	r.engine, r.team, r.iteration, r.rule = engine, team, engine, stopping.New(task, engine, engine.gauge)
	return nil
}

func (r *run) closeTeam() {
	if r.team.Team != nil {
		_ = r.team.Close() // a worker that fails now has done its part
		r.team.Team = nil
	}
}

func (r *run) start(ctx context.Context, warm *pb.WarmStart) error {
	switch {
	case r.Resume != nil:
		return r.resume(ctx, r.Resume)
	case warm != nil:
		if err := r.iteration.Start(ctx, warm); err != nil {
			return fmt.Errorf("warm start: %w", err)
		}
	case r.guess != nil:
		return r.startAtGuess(ctx)
	}
	return nil
}

func (r *run) seconds() float64 { return time.Since(r.began).Seconds() }

func (r *run) iterate(ctx context.Context) (pb.Status, error) {
	for {
		r.recallIfDue()
		if err := r.iteration.Iterate(ctx, &r.progress); err != nil {
			return 0, err
		}
		if err := r.trace(ctx); err != nil {
			return 0, err
		}
		status, err := r.judge(ctx)
		if err != nil {
			return 0, err
		}
		if err := r.save(ctx, status); err != nil || status != pb.Status_STATUS_UNSPECIFIED {
			return status, err
		}
	}
}

// trace records the KKT residual if it is due, off the clock.
func (r *run) trace(ctx context.Context) error {
	every := r.options.GetKktEvery()
	if every == 0 || r.engine == nil || r.progress.GetIteration() > 1 && r.progress.GetIteration()%every != 0 {
		return nil
	}
	start := time.Now()
	residual, err := r.engine.KKT(ctx)
	r.progress.KktResidual = &residual
	r.began = r.began.Add(time.Since(start))
	return err
}

func (r *run) report() {
	r.progress.Iteration += r.earlier
	r.progress.Seconds = r.seconds()
	r.history.add(&r.progress)
	if r.Progress != nil {
		minimised := r.progress.GetObjective()
		if r.offset != nil {
			r.progress.Objective = r.offset.Objective(minimised)
		}
		r.Progress(&r.progress)
		r.progress.Objective = minimised
	}
	if r.Timing != nil {
		r.Timing(r.team.rounds, r.team.blocks)
	}
}

// limit returns the status of a solve that must end now, if it must.
func (r *run) limit() pb.Status {
	select {
	case <-r.Stop:
		return pb.Status_STATUS_CANCELLED
	default:
	}
	limit := r.options.GetTimeLimit().AsDuration().Seconds()
	switch {
	case r.progress.GetIteration() >= r.options.GetMaxIter():
		return pb.Status_STATUS_ITERATION_LIMIT
	case limit > 0 && r.progress.GetSeconds() >= limit:
		return pb.Status_STATUS_TIME_LIMIT
	}
	return pb.Status_STATUS_UNSPECIFIED
}

func (r *run) finish(ctx context.Context, status pb.Status) (*pb.Result, error) {
	summary := &pb.Summary{
		Status: status, Method: r.options.GetMethod(), Iterations: r.progress.GetIteration(), Objective: r.progress.GetObjective(),
		PrimalResidual: r.progress.GetPrimalResidual(), DualResidual: r.progress.GetDualResidual(), BlockTimes: r.team.blocks,
	}
	result := &pb.Result{Summary: summary, History: r.history.ending(&r.progress)}
	if r.engine != nil {
		if err := r.engine.release(ctx); err != nil {
			return nil, err
		}
	}
	if err := r.rule.Conclude(ctx, result); err != nil {
		return nil, err
	}
	if err := r.iteration.Finish(ctx, result); err != nil {
		return nil, err
	}
	summary.Seconds = r.seconds()
	return result, nil
}
