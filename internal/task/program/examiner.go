package program

import (
	"context"

	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/formulation"
	"github.com/padmm/padmm/internal/task/program/shard"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The iterations between two looks at the iterate.
const leastGap, mostGap = 10, 50

// A point whose error is above noDigit is no start for the engine: it may have run off along a ray.
const noDigit = 0.5

// examiner watches one solve. It counts iterations for itself, so that it treats a
// resumed solve like a warm start.
type examiner struct {
	*evidence
	placement
	spec      *pb.Program
	split     shard.Splitting
	polishing *polishing // nil if its factor would pass the memory budget
	warm      bool       // the start was already within the tolerance
	interior  bool       // interior-point steps are still to begin
	steps     *interiorSteps
	leading   bool  // the engine has not been opened
	leadSteps int   // those of a lead that has made way for it
	stepsDue  int64 // the iteration at which they begin if there are cones

	iteration, nextLook int64
	previous            shard.Point // the scaled iterate at the last look
	latest              *candidate
}

// Examine implements stopping.Examiner.
func (e *examiner) Examine(ctx context.Context, at formulation.Iterate, progress *pb.Progress) (advice stopping.Advice, err error) {
	if e.steps.running() {
		advice = e.stepInterior(ctx)
		return advice, e.polishing.team.Err
	}
	if e.iteration == 0 && e.layout != nil {
		team, err := e.connect(ctx, at)
		if err != nil {
			return advice, err
		}
		e.polishing = &polishing{found: e.evidence, team: team, nextAttempt: firstAttempt}
		if len(e.Cones) > 0 && e.interior {
			e.stepsDue = team.PlanCones(ctx, e.budget, e.Cones)
		}
	}
	if e.polishing != nil {
		e.polishing.earn(progress.GetPenalty())
	}
	if e.iteration++; e.iteration < e.nextLook {
		return advice, nil
	}
	e.nextLook = e.iteration + min(max(e.iteration/10, leastGap), mostGap)
	point, err := at.Point(spill.With(ctx, spill.Memory)) // files would pile up
	if err != nil {
		return advice, err
	}
	w := e.split.FromEngine(point)
	e.look(w)
	if e.polishing == nil {
		return stopping.Advice{Looked: true}, nil
	}
	advice = e.polish(ctx, w)
	return advice, e.polishing.team.Err
}

// look records a scaled iterate.
func (e *examiner) look(w shard.Point) {
	e.latest = e.record(e.scales.toUser(w))
	if e.previous.X != nil {
		e.recordMove(shard.Point{X: difference(w.X, e.previous.X), Y: difference(w.Y, e.previous.Y)})
	}
	e.previous = w
}

func (e *examiner) polish(ctx context.Context, w shard.Point) stopping.Advice {
	if len(e.Cones) > 0 {
		return e.lookAtCones(ctx)
	}
	if e.interior && e.iteration > 1 && !e.findings().Conclusive(e.tol) {
		e.interior, e.previous = false, shard.Point{}
		e.collectGarbage()
		e.steps = startInterior(ctx, e.polishing, w)
		return stopping.Advice{Looked: true, Hold: true}
	}
	better := e.polishing.offer(ctx, e.iteration, w, e.latest)
	e.polishing.spend(ctx)
	return e.goOnFrom(better)
}

func (e *examiner) stepInterior(ctx context.Context) stopping.Advice {
	if e.steps.step(ctx); e.steps.running() || e.findings().Conclusive(e.tol) {
		return stopping.Advice{Looked: true, Hold: true}
	}
	e.nextLook, e.polishing.nextAttempt = 0, 0
	if e.best == e.latest || e.best.error() > noDigit {
		return e.goOnFrom(nil)
	}
	e.latest = e.best
	return e.goOnFrom(e.best)
}

// goOnFrom restarts the engine if there is a better point.
func (e *examiner) goOnFrom(better *candidate) stopping.Advice {
	if better == nil {
		return stopping.Advice{Looked: true}
	}
	e.previous = e.scales.fromUser(better.Point)
	return stopping.Advice{Looked: true, Restart: new(e.toEngine(better.Point))}
}

// ExamineLast implements stopping.Witness.
func (e *examiner) ExamineLast(ctx context.Context, at formulation.Iterate) error {
	switch {
	case e.latest != nil && e.findings().Conclusive(e.tol):
	case e.steps.running():
		e.latest = e.record(e.steps.point(ctx))
		return e.polishing.team.Err
	case !e.leading:
		point, err := at.Point(ctx)
		if err != nil {
			return err
		}
		e.latest = e.record(e.scales.toUser(e.split.FromEngine(point)))
	}
	return nil
}

// Findings implements stopping.Witness.
func (e *examiner) Findings() stopping.Findings {
	found := e.findings()
	found.Refining = !e.warm && (e.leading || e.polishing != nil) && !e.onlyGapLeft()
	found.Suspicious = e.polishing != nil && e.polishing.suspicious()
	if len(e.Cones) > 0 {
		found.Refining = e.steps.sharpening()
	}
	return found
}

// onlyGapLeft reports that the steps have ended at a point whose residuals are all rounding.
// Its gap then bounds the error of its objective, however ill-conditioned the program is.
func (e *examiner) onlyGapLeft() bool {
	return e.steps != nil && e.steps.over && max(e.best.primal, e.best.dual) <= 100*stopping.Exact
}

// Describe implements stopping.Witness.
func (e *examiner) Describe(progress *pb.Progress, solved bool) {
	shown := e.latest
	switch {
	case solved:
		shown = e.best
	case e.steps.running() && e.steps.count > 0 && e.steps.aim == shard.Optimum:
		shown = e.steps.estimate()
	}
	progress.PrimalResidual, progress.DualResidual = shown.primal, shown.dual
	progress.Objective, progress.Feasibility = e.objective(shown), shown.violation
}
