package solve

import (
	"context"
	"errors"
	"runtime"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/problem"
	"github.com/padmm/padmm/internal/task/scaling"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// engine is the consensus iteration on one task. It iterates on the equilibrated
// problem and speaks in the task's units, so a saved state does not depend on which
// units were chosen.
type engine struct {
	*consensus.Engine
	task     formulation.Formulation
	gauge    *stopping.Gauge
	out, in  scaling.Units
	clipping scaling.Clipping
	advice   stopping.Advice
}

// openEngine builds the task's blocks. The caller closes the team.
func openEngine(ctx context.Context, site blocks.Site, task formulation.Formulation, m method, tol float64) (*engine, *timedTeam, error) {
	e, stated := &engine{task: task}, task.Problem()
	if _, ok := task.(*problem.Lifted); ok { // models and programs choose their own units
		stated, e.out = scaling.Problem(stated)
		e.in = e.out.Inverse()
	}
	stated, e.clipping = scaling.Clip(stated, tol)
	plan, err := problem.NewPlan(stated, m.schedule)
	if err != nil {
		return nil, nil, err
	}
	for c, constraint := range plan.Layout.Constraints {
		plan.Layout.Constraints[c].Stated = e.clipping.Stated[constraint.Name]
	}
	opened, err := site.Open(ctx, plan.Setups)
	if err != nil {
		return nil, nil, err
	}
	team := newTimedTeam(opened, plan.Layout)
	e.gauge = stopping.NewGauge(tol, len(plan.Layout.Constraints))
	if e.Engine, err = consensus.New(ctx, team, plan.Layout, m.settings, e.gauge); err != nil {
		_ = team.Close() // the first error says more
		return nil, nil, err
	}
	return e, team, nil
}

// Start prefers a saved state, if it fits, to the blocks and multipliers.
func (e *engine) Start(_ context.Context, warm *pb.WarmStart) (err error) {
	if warm.GetState() != nil {
		err = e.restore(warm.GetState(), false)
	}
	if len(warm.GetBlocks())+len(warm.GetDuals()) == 0 || warm.GetState() != nil && !errors.Is(err, fault.ErrInput) {
		return err
	}
	point, err := e.task.Start(warm.GetBlocks(), warm.GetDuals())
	if err != nil {
		return err
	}
	return e.startAt(point)
}

func (e *engine) Resume(_ context.Context, state *pb.State) error { return e.restore(state, true) }

func (e *engine) restore(state *pb.State, resume bool) error {
	err := e.Restore(e.in.State(state), resume)
	if err == nil {
		e.gauge.Restore(state)
	}
	return err
}

func (e *engine) State(ctx context.Context) (*pb.State, error) {
	state, err := e.Engine.State(ctx)
	if err != nil {
		return nil, err
	}
	e.gauge.Save(state)
	return e.out.State(state), nil
}

func (e *engine) Follow(advice stopping.Advice) { e.advice = advice }

func (e *engine) Iterate(ctx context.Context, progress *pb.Progress) error {
	advice := e.advice
	if e.advice = (stopping.Advice{}); advice.Restart != nil {
		if err := e.startAt(*advice.Restart); err != nil {
			return err
		}
	}
	if advice.Hold {
		progress.Iteration, progress.KktResidual = e.Skip(), nil
		return nil
	}
	return e.Engine.Iterate(ctx, progress)
}

// collectAbove is the size of z from which the history is collected before the
// result is built. The runtime would wait for the heap to double first.
const collectAbove = 1 << 20

func (e *engine) release(ctx context.Context) error {
	entries, err := e.Conclude(ctx)
	if entries > collectAbove {
		runtime.GC()
	}
	return err
}

func (e *engine) Finish(ctx context.Context, result *pb.Result) (err error) {
	if result.Summary.KktResidual, err = e.KKT(ctx); err != nil {
		return err
	}
	if result.GetSummary().GetStatus() != pb.Status_STATUS_NUMERICAL_ERROR {
		if result.State, err = e.State(ctx); err != nil {
			return err
		}
	}
	return e.task.Finish(ctx, e, result)
}
