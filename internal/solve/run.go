// Package solve runs a task from start to result. It adds to the engine all that
// needs a clock or a policy: limits, history and checkpoints.
package solve

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/problem"
	"github.com/padmm/padmm/internal/task/scaling"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// run is one attempt at a task.
type run struct {
	Config
	options *pb.Options
	task    formulation.Formulation
	engine  engine
	rule    stopping.Rule
	team    *timedTeam

	began    time.Time // moved back by earlier attempts, and on by measuring
	progress pb.Progress
	history  history
	nextSave time.Time
}

// Run solves a task. A solve that ends short of a solution is no error: the
// result's status says so.
func Run(ctx context.Context, task *pb.Task, config Config) (result *pb.Result, err error) {
	r := &run{Config: config, began: time.Now()}
	if r.options, err = withDefaults(task); err != nil {
		return nil, err
	}
	m, err := methodOf(r.options)
	if err != nil {
		return nil, err
	}
	if r.task, err = formulate(task, r.options, m); err != nil {
		return nil, err
	}
	stated := r.task.Problem()
	if _, ok := r.task.(*problem.Lifted); ok { // models and programs choose their own units
		stated, r.engine.out = scaling.Problem(stated)
		r.engine.in = r.engine.out.Inverse()
	}
	plan, err := problem.NewPlan(stated, m.schedule)
	if err != nil {
		return nil, err
	}
	if r.Site == nil {
		r.Site = blocks.Local{}
	}
	team, err := r.Site.Open(ctx, plan.Setups)
	if err != nil {
		return nil, err
	}
	defer team.Close() // a worker that fails now has done its part
	r.team = newTimedTeam(team, plan.Layout)
	r.engine.gauge = stopping.NewGauge(r.options.GetTol(), len(plan.Layout.Constraints))
	if r.engine.Engine, err = consensus.New(ctx, r.team, plan.Layout, m.settings, r.engine.gauge); err != nil {
		return nil, err
	}
	r.rule = stopping.New(r.task, r.engine, r.engine.gauge)
	if err := r.start(task.GetWarmStart()); err != nil {
		return nil, err
	}
	status, err := r.iterate(ctx)
	if err != nil {
		return nil, err
	}
	return r.finish(ctx, status)
}

func (r *run) start(warm *pb.WarmStart) error {
	r.nextSave = time.Now().Add(r.SaveEvery)
	if r.Resume != nil {
		return r.resume(r.Resume)
	}
	if warm == nil {
		return nil
	}
	arrays := len(warm.GetBlocks())+len(warm.GetDuals()) > 0
	var err error
	if warm.GetState() != nil {
		err = r.engine.Restore(warm.GetState(), false)
	}
	if arrays && (warm.GetState() == nil || errors.Is(err, fault.ErrInput)) {
		var point formulation.Point
		if point, err = r.task.Start(warm.GetBlocks(), warm.GetDuals()); err == nil {
			err = r.engine.Start(point)
		}
	}
	if err != nil {
		return fmt.Errorf("warm start: %w", err)
	}
	return nil
}

func (r *run) seconds() float64 { return time.Since(r.began).Seconds() }

func (r *run) iterate(ctx context.Context) (pb.Status, error) {
	for {
		if err := r.engine.Iterate(ctx, &r.progress); err != nil {
			return 0, err
		}
		if err := r.trace(ctx); err != nil {
			return 0, err
		}
		verdict, err := r.rule.Check(ctx, &r.progress)
		if err != nil {
			return 0, err
		}
		r.report()
		status := verdict.Status
		if status == pb.Status_STATUS_UNSPECIFIED {
			status = r.limit()
		}
		if err := r.save(ctx, status); err != nil || status != pb.Status_STATUS_UNSPECIFIED {
			return status, err
		}
		if verdict.Restart != nil {
			if err := r.engine.Start(*verdict.Restart); err != nil {
				return 0, err
			}
		}
	}
}

// trace records the KKT residual if it is due, off the clock.
func (r *run) trace(ctx context.Context) error {
	every := r.options.GetKktEvery()
	if every == 0 || r.progress.GetIteration() > 1 && r.progress.GetIteration()%every != 0 {
		return nil
	}
	start := time.Now()
	residual, err := r.engine.KKT(ctx)
	r.progress.KktResidual = &residual
	r.began = r.began.Add(time.Since(start))
	return err
}

func (r *run) report() {
	r.progress.Seconds = r.seconds()
	r.history.add(&r.progress)
	if r.Progress != nil {
		r.Progress(&r.progress)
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

// collectAbove is the size of z from which the history is collected before the
// result is built. The runtime would wait for the heap to double first.
const collectAbove = 1 << 20

func (r *run) finish(ctx context.Context, status pb.Status) (*pb.Result, error) {
	summary := &pb.Summary{
		Status: status, Method: r.options.GetMethod(), Iterations: r.progress.GetIteration(), Objective: r.progress.GetObjective(),
		PrimalResidual: r.progress.GetPrimalResidual(), DualResidual: r.progress.GetDualResidual(), BlockTimes: r.team.blocks,
	}
	result := &pb.Result{Summary: summary, History: r.history.ending(&r.progress)}
	entries, err := r.engine.Conclude(ctx)
	if err != nil {
		return nil, err
	}
	if entries > collectAbove {
		runtime.GC()
	}
	if err := r.rule.Conclude(ctx, result); err != nil {
		return nil, err
	}
	if summary.KktResidual, err = r.engine.KKT(ctx); err != nil {
		return nil, err
	}
	if status != pb.Status_STATUS_NUMERICAL_ERROR {
		if result.State, err = r.engine.State(ctx); err != nil {
			return nil, err
		}
	}
	if err := r.task.Finish(ctx, r.engine, result); err != nil {
		return nil, err
	}
	summary.Seconds = r.seconds()
	return result, nil
}
