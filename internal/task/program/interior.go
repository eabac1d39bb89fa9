package program

import (
	"context"
	"math"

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
	// A residual or a relative gap below these is not worth halving. Under an offset,
	// the gap that matters is a tiny share of the objective.
	negligibleResidual, negligibleGap = 1e-15, 1e-24
)

// interiorSteps takes interior-point steps for as long as they gain, and ends them
// on the face that they lead to, so that the answer lies exactly on its limits.
type interiorSteps struct {
	*polishing
	count, idle int
	over        bool
	shard.Progress
	least    [3]float64 // the residuals and the gap, as last halved
	faceGap  float64    // at the last face
	relative float64    // the error of the last step
	// inner is the last point that was measured. Its multipliers have room to spare.
	inner *candidate
}

func startInterior(ctx context.Context, p *polishing, from shard.Point) *interiorSteps {
	p.team.SetStart(ctx, from)
	p.team.StartInterior(ctx)
	inf := math.Inf(1)
	return &interiorSteps{polishing: p, least: [3]float64{inf, inf, inf}, faceGap: inf, relative: inf}
}

func (s *interiorSteps) running() bool { return s != nil && !s.over }

func (s *interiorSteps) point(ctx context.Context) shard.Point {
	return s.found.scales.toUser(s.team.Point(ctx, shard.Interior))
}

// estimate describes the last step by the shards' own sums.
func (s *interiorSteps) estimate() *candidate {
	g := s.found.gauge
	objective := s.Objective * g.objectiveUnit
	scale := min(g.objectiveUnit, 1) + min(math.Abs(objective), math.Abs(objective+g.constant))
	return &candidate{primal: s.Primal, dual: s.Dual, gap: s.Gap * g.objectiveUnit / scale, objective: objective + g.constant, violation: s.Primal}
}

func (s *interiorSteps) step(ctx context.Context) {
	progress, taken := s.team.StepInterior(ctx)
	if !taken {
		s.end(ctx)
		return
	}
	s.count, s.Progress, s.credit = s.count+1, progress, s.credit+s.team.Factor+4*(s.team.Solve+s.team.Product)
	before, estimate := s.relative, s.estimate()
	s.relative = estimate.error()
	s.idle++
	floor := max(negligibleResidual, 1e-3*s.relative)
	matters := [...]bool{s.Primal > floor, s.Dual > floor, estimate.gap > max(negligibleGap, 1e-6*floor)}
	for k, v := range [...]float64{s.Primal, s.Dual, s.Gap} {
		if v < s.least[k]/2 && matters[k] {
			s.least[k], s.idle = v, 0
		}
	}
	near := s.relative <= nearError || s.relative <= slowError && s.relative > before/3
	last := s.idle >= idleSteps || near && s.idle >= idleStepsNear
	if near || last {
		s.measure(ctx)
	}
	if last && !s.conclusive() {
		s.review(ctx, shard.Interior)
		s.end(ctx)
	}
}

func (s *interiorSteps) end(ctx context.Context) {
	s.team.EndInterior(ctx)
	s.over = true
}

// measure records the interior point, unless its face has a better one.
func (s *interiorSteps) measure(ctx context.Context) {
	s.inner = s.found.measure(s.point(ctx))
	if s.relative <= slowError && faceProgress*s.Gap < s.faceGap {
		s.faceGap = s.Gap
		s.solveFace(ctx)
	}
	if !s.conclusive() {
		s.found.admit(s.inner)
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
		s.found.record(s.snapped(ctx))
		if s.conclusive() {
			return
		}
	}
}
