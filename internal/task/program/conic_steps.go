package program

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/program/presolve"
	"github.com/padmm/padmm/internal/task/program/shard"
)

const (
	// Within the tolerance, a few more steps go on to this share of it. Up to smallProgram nodes
	// they cost next to nothing, and go on to a sharp point.
	margin, moreSteps, smallProgram, moreSmallSteps = 0.1, 3, 1000, 8
	// Points are measured once the shards estimate them to be within the tolerance, or within
	// this many times that if the error no longer falls fast.
	measuredFrom = 10
	// From the first value of Progress.Divergence on, its growth is a gain. From the second the
	// point is checked as a certificate, and at the third rounding has taken over.
	diverging, farOff, tooFar = 1e3, 1e6, 1e20
	// The engine gets at least this share of the iterations that it may take before the steps.
	leastTrial = 0.2
	// The steps start between the best point and the centre of the cones, whose share is that
	// point's error, within these limits. Beyond the second they start at the centre.
	leastCentre, mostCentre = 1e-3, 0.5
)

// lookAtCones is polish for a program with cones, which has no active set.
func (e *examiner) lookAtCones(ctx context.Context) stopping.Advice {
	if e.interior && e.stepsAreDue() && e.distrust(e.best) > e.tol && !e.findings().Conclusive(e.tol) {
		e.interior, e.previous = false, shard.Point{}
		e.collectGarbage()
		e.steps = startEmbedding(ctx, e.polishing, e.leadSteps == 0)
	} else if e.steps != nil && e.steps.over && e.steps.needsFeasiblePoint() && e.ray != nil && e.refutation == nil {
		// The engine has found the ray that the steps missed. Their end has freed their plan.
		e.polishing.team.PlanCones(ctx, e.budget, e.Cones)
		e.steps.embed(ctx, shard.Feasibility, 0)
	}
	return stopping.Advice{Looked: true, Hold: e.steps.running()}
}

// stepsAreDue gives up on the engine early if its digits come too slowly to suffice in time.
func (e *examiner) stepsAreDue() bool {
	spent := float64(e.iteration) / float64(e.stepsDue)
	return spent >= 1 || spent >= leastTrial && e.best.error() > math.Pow(e.tol, spent)
}

// startEmbedding may start near the best point so far.
func startEmbedding(ctx context.Context, p *polishing, warm bool) *interiorSteps {
	s, share := &interiorSteps{polishing: p}, 0.0
	if distance := p.found.best.error(); warm && distance < mostCentre {
		if from, ok := p.found.workingPoint(p.found.best.Point); ok {
			p.team.SetStart(ctx, from)
			share = 1 - max(distance, leastCentre)
		}
	}
	s.embed(ctx, shard.Optimum, share)
	return s
}

// workingPoint returns about what a point of the user's is in the program that steps are on.
func (e *evidence) workingPoint(w shard.Point) (_ shard.Point, ok bool) {
	if e.scales.reduction != nil {
		r, ok := e.scales.reduction.(*presolve.Reduction)
		if !ok {
			return w, false
		}
		d := e.working
		w = shard.Point{X: r.Columns(w.X), Y: r.Nodes(w.Y)}
		at := d.multiply(w)
		for j := range d.n { // bounds have taken the place of rows
			curve, _ := at.curves.at(j)
			pull, _ := at.pull(j)
			w.Y[d.m+j] -= curve + d.Q[j] + pull
		}
	}
	return e.scales.fromUser(w), true
}

func (s *interiorSteps) embed(ctx context.Context, aim shard.Goal, share float64) {
	s.aimAt(aim)
	s.over = !s.team.StartEmbedding(ctx, aim, share)
}

// sharpening reports whether the embedding's steps may still improve a point that is within
// the tolerance.
func (s *interiorSteps) sharpening() bool {
	if !s.running() || s.aim != shard.Optimum {
		return false
	}
	if s.team.Nodes <= smallProgram {
		return s.passed <= moreSmallSteps
	}
	return s.passed <= moreSteps && s.found.distrust(s.found.best) > margin*s.found.tol
}

// stepEmbedding is step for a program with cones. The steps lead to the certificates by
// themselves, and there is no face to end on.
func (s *interiorSteps) stepEmbedding(ctx context.Context) {
	progress, taken := s.team.StepInterior(ctx)
	before := s.relative
	stalled := !taken || progress.Divergence > tooFar
	if taken {
		s.count, s.Progress = s.count+1, progress
		_, idle := s.assess(s.estimate().gap)
		if s.Divergence > max(2*s.farthest, diverging) {
			s.farthest, s.idle, idle = s.Divergence, 0, false
		}
		stalled = stalled || idle
	}
	near := s.relative <= s.found.tol || s.relative <= measuredFrom*s.found.tol && s.relative > before/3
	if s.aim != shard.Optimum {
		near = s.aim == shard.Feasibility && s.Primal <= slowError
	}
	if s.Divergence > farOff {
		s.found.recordMove(s.team.Point(ctx, shard.Interior))
	}
	if near || stalled && s.aim != shard.Ray {
		s.found.record(s.point(ctx))
	}
	if s.found.distrust(s.found.best) <= s.found.tol {
		s.passed++
	}
	if s.aim == shard.Feasibility {
		stalled = stalled || s.found.isFeasible()
	} else {
		stalled = stalled || s.found.ray != nil
	}
	if stalled && !s.conclusive() {
		s.nextEmbedding(ctx)
	}
}

// nextEmbedding leaves out the objective, or else the limits, which may be what hides a certificate.
func (s *interiorSteps) nextEmbedding(ctx context.Context) {
	open := s.found.ray != nil || s.found.distrust(s.found.best) > s.found.tol
	switch {
	case open && s.needsFeasiblePoint():
		s.embed(ctx, shard.Feasibility, 0)
	case open && s.aim != shard.Ray && s.found.ray == nil && s.found.best.dual > stopping.Credible:
		s.embed(ctx, shard.Ray, 0)
	default:
		s.team.EndInterior(ctx)
		s.over = true
	}
}
