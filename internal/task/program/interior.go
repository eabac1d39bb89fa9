package program

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/program/shard"
)

const (
	// nearError is the error, as the shards estimate it, from which the active set
	// is likely to show and points are measured on the user's program.
	nearError = 1e-8
	// slowError takes its place once the error no longer falls fast.
	slowError = 1e-6
	// The steps end when so many in a row have halved neither a residual nor the gap.
	idleSteps, idleStepsNear = 20, 5
	// A face is given up after the work of so many factorisations, or so many points.
	faceFactors, faceMoves = 4, 3
	// Another face is tried once the gap has fallen by this factor.
	faceProgress = 100
	// A residual or a gap is not worth halving below these sizes, nor below this share of
	// the other errors.
	negligibleResidual, negligibleGap, negligibleShare = 1e-15, 1e-40, 1e-7
)

// interiorSteps takes interior-point steps towards one goal after another, each for
// as long as they gain. It ends those to the optimum on the face that they lead to,
// so that the answer lies exactly on its limits.
type interiorSteps struct {
	*polishing
	count int
	over  bool
	// inner is the last interior point near the optimum. Its multipliers have room to spare.
	inner  *candidate
	innerX []float64 // as the steps have it
	approach
	frame *scales // of the program that the steps are on
	zooms int
	base  float64 // the objective at its origin, without the constant
}

// approach is the steps towards one goal.
type approach struct {
	aim shard.Goal
	shard.Progress
	idle     int
	least    [3]float64 // the residuals and the gap, as last halved
	relative float64    // the error of the last step
	faceGap  float64    // at the last face
	farthest float64    // the divergence of an embedding, as last doubled
	passed   int        // its steps since the best point has been within the tolerance
}

func startInterior(ctx context.Context, p *polishing, from shard.Point) *interiorSteps {
	s := &interiorSteps{polishing: p}
	p.team.SetStart(ctx, from)
	s.begin(ctx, shard.Optimum)
	return s
}

func newApproach(aim shard.Goal) approach {
	inf := math.Inf(1)
	return approach{aim: aim, least: [3]float64{inf, inf, inf}, relative: inf, faceGap: inf}
}

func (s *interiorSteps) begin(ctx context.Context, aim shard.Goal) {
	s.aimAt(aim)
	s.team.StartInterior(ctx, aim)
}

func (s *interiorSteps) aimAt(aim shard.Goal) {
	s.approach, s.frame, s.base = newApproach(aim), &s.found.scales, s.found.working.constant-s.found.constant
}

func (s *interiorSteps) taken() int {
	if s == nil {
		return 0
	}
	return s.count
}

func (s *interiorSteps) running() bool { return s != nil && !s.over }

func (s *interiorSteps) point(ctx context.Context) shard.Point {
	return s.frame.toUser(s.team.Point(ctx, shard.Interior))
}

// estimate describes the last step by the shards' own sums.
func (s *interiorSteps) estimate() *candidate {
	g := s.found.gauge
	objective := s.Objective/s.frame.cost + s.base
	scale := min(g.objectiveUnit, 1) + min(math.Abs(objective), math.Abs(objective+g.constant))
	return &candidate{primal: s.Primal, dual: s.Dual, gap: s.Gap / s.frame.cost / scale, objective: objective + g.constant, violation: s.Primal}
}

func (s *interiorSteps) step(ctx context.Context) {
	if len(s.found.Cones) > 0 {
		s.stepEmbedding(ctx)
		return
	}
	progress, taken := s.team.StepInterior(ctx)
	if !taken {
		s.next(ctx)
		return
	}
	if progress.Restarts > s.Restarts {
		s.approach = newApproach(s.aim)
	}
	s.count, s.Progress, s.credit = s.count+1, progress, s.credit+s.team.InteriorStep()
	gap := s.estimate().gap
	if s.frame.origin != nil {
		gap = s.Gap / (1 + math.Abs(s.Objective))
	} else if s.aim != shard.Optimum {
		gap = s.Gap / (s.Objective + negligibleGap)
	}
	near, stalled := s.assess(gap)
	switch {
	case s.aim == shard.Optimum && (near || stalled):
		if s.measure(ctx); !s.conclusive() && s.zoom(ctx, stalled) {
			return
		}
	case s.aim == shard.Feasibility && max(s.Primal, s.Dual) <= slowError:
		w := s.team.Point(ctx, shard.Interior)
		s.found.recordMove(shard.Point{Y: w.Y})
		s.found.record(s.found.scales.toUser(w))
		stalled = stalled || s.found.isFeasible()
	case s.aim == shard.Ray && max(s.Primal, s.Dual) <= slowError:
		s.found.recordMove(shard.Point{X: s.team.Point(ctx, shard.Interior).X})
		stalled = stalled || s.found.ray != nil
	}
	if stalled && !s.conclusive() {
		s.next(ctx)
	}
}

// assess takes the relative gap of a step, and says whether the goal is near and
// whether the steps have stopped gaining.
func (a *approach) assess(gap float64) (near, stalled bool) {
	before := a.relative
	a.relative = max(a.Primal, a.Dual, gap)
	a.idle++
	floor := max(negligibleResidual, negligibleShare*min(a.relative, 1))
	matters := [...]bool{a.Primal > floor, a.Dual > floor, gap > negligibleShare/100*max(a.Primal, a.Dual)}
	for k, v := range [...]float64{a.Primal, a.Dual, a.Gap} {
		if v < a.least[k]/2 && matters[k] && v > negligibleGap {
			a.least[k], a.idle = v, 0
		}
	}
	near = a.relative <= nearError || a.relative <= slowError && a.relative > before/3
	return near, a.idle >= idleSteps || near && a.idle >= idleStepsNear
}

// next turns to the certificate that might explain why the steps have stalled.
func (s *interiorSteps) next(ctx context.Context) {
	if s.aim == shard.Optimum && s.frame.origin == nil {
		s.review(ctx, shard.Interior)
	}
	switch {
	case s.conclusive():
	case s.needsFeasiblePoint():
		s.begin(ctx, shard.Feasibility)
	case s.aim != shard.Ray && s.found.ray == nil && s.found.best.dual > stopping.Credible:
		s.begin(ctx, shard.Ray)
	default:
		s.team.EndInterior(ctx)
		s.over = true
	}
}

// needsFeasiblePoint reports whether the steps should turn to one. A ray may have shown that
// the one they had was lost in rounding.
func (s *interiorSteps) needsFeasiblePoint() bool {
	return (s.aim == shard.Optimum || s.aim == shard.Ray && s.found.ray != nil) && !s.found.isFeasible()
}

// measure records the interior point, unless its face has a better one.
func (s *interiorSteps) measure(ctx context.Context) {
	if s.inner == nil {
		s.found.collectGarbage()
	}
	w := s.team.Point(ctx, shard.Interior)
	s.inner, s.innerX = &candidate{Point: s.frame.toUser(w)}, w.X
	if s.relative <= slowError && faceProgress*s.Gap < s.faceGap {
		s.faceGap = s.Gap
		s.solveFace(ctx)
	}
	if !s.conclusive() {
		s.inner = s.found.record(s.inner.Point)
	}
}

func (s *interiorSteps) solveFace(ctx context.Context) {
	s.team.StartActiveSet(ctx, shard.Face)
	work := faceFactors * (s.team.Factor + 3*(s.team.Solve+s.team.Product))
	for range faceMoves {
		pass := s.team.StepActiveSet(ctx, work)
		if work -= pass.Work; !pass.Moved {
			return
		}
		s.found.record(s.snapped(ctx, s.frame))
		if s.conclusive() {
			return
		}
	}
}
