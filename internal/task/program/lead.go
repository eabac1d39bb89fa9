package program

import (
	"context"
	"errors"
	"math"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/program/shard"
	"github.com/padmm/padmm/internal/task/program/structure"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// lead takes interior-point steps on the presolved program, before any engine is opened. It runs
// beside the engine, or in each shard of a leadProxy.
type lead struct {
	*examiner
	own    scales // of the program as given
	count  int64
	over   bool
	closed bool
	// embedded says that the shards take this process's memory.
	embedded bool
}

// Lead implements stopping.Leader.
func (e *examiner) Lead(ctx context.Context, site blocks.Site, options *pb.Options, saved *pb.State) (stopping.Lead, error) {
	if saved != nil && saved.GetVersion() != interiorStateVersion {
		return nil, nil
	}
	if e.budget = options.GetMemoryBudget(); len(e.Cones) == 0 {
		if partition := e.partition(int(options.GetShards()), e.budget); partition != nil {
			return e.leadInShards(ctx, site, options, partition)
		}
	}
	return e.leadHere(ctx, site, options, 0)
}

// leadHere presolves the whole program in this process, and counts on from so many iterations.
func (e *examiner) leadHere(ctx context.Context, site blocks.Site, options *pb.Options, count int64) (stopping.Lead, error) {
	defer e.collectGarbage()
	e.equilibrate()
	l := &lead{examiner: e, own: e.scales, count: count}
	_, l.embedded = site.(blocks.Local)
	e.leading = true
	if e.presolve(); e.working.n == 0 || e.refutation != nil {
		return l, nil
	}
	e.splitCones()
	var partition *structure.Partition
	if e.working != e.gauge || len(e.Cones) > 0 || count > 0 { // else Lead has found that there is none
		partition = e.working.partition(int(options.GetShards()), e.budget)
	}
	if partition == nil {
		if len(e.Cones) == 0 && !e.working.factorFits(e.budget) {
			return nil, l.Close()
		}
		e.noteWhole(site, options)
	}
	layout, pieces := shard.Cut(e.scales.apply(e.working.qp), partition)
	shards, err := blocks.OpenShards(ctx, site, shard.Setups(pieces), shard.NewDriver())
	if err != nil {
		return nil, err
	}
	e.layout, e.local = layout, shards
	team, err := e.connect(ctx, nil)
	if err != nil {
		_ = l.Close() // the first error says more
		return nil, err
	}
	e.polishing = &polishing{found: e.evidence, team: team}
	if len(e.Cones) > 0 && team.PlanCones(ctx, e.budget, e.Cones) > 0 {
		return nil, errors.Join(team.Err, l.Close())
	}
	return l, nil
}

// Start implements formulation.Iteration. A point that is no solution is only measured: it lies
// on limits, where interior-point steps cannot start.
func (l *lead) Start(ctx context.Context, warm *pb.WarmStart) error {
	if len(warm.GetBlocks())+len(warm.GetDuals()) > 0 {
		w, err := l.pointOf(warm.GetBlocks(), warm.GetDuals())
		if err != nil {
			return err
		}
		l.offer(w, len(warm.GetBlocks()) > 0)
	}
	return l.restore(ctx, warm.GetState())
}

func (l *lead) offer(w shard.Point, hasX bool) {
	l.latest = l.record(w)
	l.warm = hasX && l.latest.error() <= l.tol
}

// Iterate implements formulation.Iteration.
func (l *lead) Iterate(ctx context.Context, progress *pb.Progress) error {
	l.count++
	progress.Iteration = l.count
	switch {
	case l.warm:
		return nil
	case l.polishing == nil: // presolve has settled it
		l.latest, l.over = l.record(l.scales.toUser(l.working.newPoint())), true
		return nil
	case l.steps == nil && len(l.Cones) > 0:
		l.steps = startEmbedding(ctx, l.polishing, true)
	case l.steps == nil && l.ray != nil:
		l.steps = &interiorSteps{polishing: l.polishing}
		l.steps.begin(ctx, shard.Feasibility)
	case l.steps == nil:
		l.steps = &interiorSteps{polishing: l.polishing}
		l.polishing.team.EstimateStart(ctx)
		l.steps.begin(ctx, shard.Optimum)
	}
	if l.steps.running() {
		l.steps.step(ctx)
	}
	if l.over = !l.steps.running(); l.best.X == nil && (l.over || l.refutation != nil || l.steps.aim != shard.Optimum || math.IsNaN(l.steps.estimate().objective)) {
		l.record(l.newPoint())
	}
	l.latest = l.best
	return l.polishing.team.Err
}

// Over implements stopping.Lead.
func (l *lead) Over() bool { return l.over }

// Finish implements formulation.Iteration.
func (l *lead) Finish(ctx context.Context, result *pb.Result) error {
	_ = l.placement.Close() // a worker that fails now has done its part
	if l.local = nil; l.embedded {
		l.collectGarbage()
	}
	return l.examiner.Finish(ctx, nil, result)
}

// MakeWay implements stopping.Lead. What the steps have found is in evidence already.
func (l *lead) MakeWay(context.Context) (stopping.Lead, error) { return nil, l.Close() }

// Close implements stopping.Lead.
func (l *lead) Close() error {
	if l.closed {
		return nil
	}
	err := l.placement.Close()
	if l.steps != nil {
		l.leadSteps += l.steps.count
	}
	l.closed, l.leading, l.placement, l.polishing, l.steps, l.scales, l.working = true, false, placement{}, nil, nil, l.own, l.gauge
	return err
}
