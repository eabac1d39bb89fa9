package solve

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"sync"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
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
	task         formulation.Formulation
	gauge        *stopping.Gauge
	out, in      scaling.Units
	clipping     scaling.Clipping
	first        map[string]linalg.Dense // the start of a cold solve, where it is not 0
	advice       stopping.Advice
	conditioning func() map[string]float64
	warm         bool
	strayed      bool            // the last answer that was looked at let go of what was cut
	sharded      *blocks.Sharded // nil for a whole problem
	notice       string          // about the shards, for the summary
}

// openEngine builds the task's blocks. The caller closes the team.
func openEngine(ctx context.Context, site blocks.Site, task formulation.Formulation, m method, tol float64, reach scaling.Reach) (*engine, *timedTeam, error) {
	e := &engine{task: task, conditioning: func() map[string]float64 { return nil }}
	opened, layout, err := e.open(ctx, site, m, reach)
	if err != nil {
		return nil, nil, err
	}
	team := newTimedTeam(opened, layout)
	e.gauge = stopping.NewGauge(tol, len(layout.Constraints))
	if e.Engine, err = consensus.New(ctx, team, layout, m.settings, e.gauge); err == nil && len(e.first) > 0 {
		err = e.Engine.Start(formulation.Point{Blocks: e.first})
	}
	e.first = nil
	if err != nil {
		_ = team.Close() // the first error says more
		return nil, nil, err
	}
	return e, team, nil
}

// open cuts the problem into shards if the task does so itself, or if it allows panels.
func (e *engine) open(ctx context.Context, site blocks.Site, m method, reach scaling.Reach) (team blocks.Team, layout consensus.Layout, err error) {
	var sharding *blocks.Sharding
	if sharder, ok := e.task.(formulation.Sharder); ok {
		sharding = sharder.Sharding()
	}
	if sharding == nil {
		stated := e.task.Problem()
		_, isFile := e.task.(*problem.Lifted)
		if isFile { // models and programs choose their own units
			stated, e.out = scaling.Problem(stated)
			e.in = e.out.Inverse()
			stated, e.clipping = scaling.Clip(stated, reach)
			e.first = e.clipping.Start(stated)
			e.conditioning = sync.OnceValue(func() map[string]float64 { return scaling.Conditioning(stated) })
		}
		if sharding, err = problem.Panels(stated, m.shards, m.schedule.Policy.GetAccuracy()); err != nil {
			return nil, layout, err
		}
		if sharding == nil {
			if m.shards > 1 && isFile {
				e.notice = "this problem cannot be cut into shards, so its blocks were kept whole"
			}
			return problem.Open(ctx, site, stated, e.clipping.Stated, m.schedule)
		}
	}
	e.sharded, layout, err = problem.OpenShards(ctx, site, sharding, e.clipping.Stated, m.schedule)
	return e.sharded, layout, err
}

func (e *engine) Shards(block string) *blocks.Shards {
	if e.sharded == nil {
		return nil
	}
	return e.sharded.Shards(block)
}

// Start prefers a saved state, if it fits, to the blocks and multipliers.
func (e *engine) Start(_ context.Context, warm *pb.WarmStart) (err error) {
	if e.warm = true; warm.GetState() != nil {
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
	return e.stateAt(ctx, formulation.Point{})
}

func (e *engine) stateAt(ctx context.Context, at formulation.Point) (*pb.State, error) {
	state, err := e.StateAt(ctx, at)
	if err != nil {
		return nil, err
	}
	e.gauge.Save(state)
	return e.out.State(state), nil
}

func (e *engine) Conditioning() map[string]float64 { return e.conditioning() }

func (e *engine) Warm() bool { return e.warm }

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
	result.Summary.Message = cmp.Or(result.GetSummary().GetMessage(), e.notice)
	status := result.GetSummary().GetStatus()
	if task, ok := e.task.(formulation.Gatherer); ok && status == pb.Status_STATUS_SOLVED {
		// A solution is as good a start as the z that it came from, which then need not travel.
		if err = task.Finish(ctx, e, result); err == nil {
			result.State, err = e.stateAt(ctx, task.Gathered())
		}
		return err
	}
	if status != pb.Status_STATUS_NUMERICAL_ERROR {
		if result.State, err = e.State(ctx); err != nil {
			return err
		}
	}
	return e.task.Finish(ctx, e, result)
}
