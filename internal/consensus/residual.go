package consensus

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// A scale that vanishes at the solution is held up at this fraction of the
	// smaller of its peak and of what the data suggest. Either alone could be far
	// too large: the peak after a poor start, the guess under a loose bound.
	floorFraction = 1e-3
	// Under A x = 0 the one term is the residual itself, which is then measured
	// against this fraction of |A| |x|.
	cancellingFraction = 1e-2
	// Removing a residual may cost this many times the tolerance of the objective.
	objectiveShare = 2.5
	// One block's dual residual may be this many times the tolerance.
	ownScaleFactor = 3
	// <s, x~ - x*> is taken to be this share of |s| |x~|.
	alignment = 0.1
	// Sums are not known to better than this, relative to their terms.
	rounding = 1e-15
)

// measure fills in the residuals of w, or of its average. They cost nothing,
// because the sweep yields an exact element s of T(w).
func (e *Engine) measure(progress *pb.Progress) {
	progress.Iteration, progress.KktResidual = e.iteration, nil
	progress.Objective, progress.Penalty = 0, 0
	var magnitude float64
	for _, m := range e.members {
		progress.Objective += m.step.Report.GetValue()
		magnitude += math.Abs(m.step.Report.GetValue())
	}
	progress.PrimalResidual, progress.Feasibility = e.primalResidual(magnitude)
	progress.DualResidual = e.dualResidual()
	if e.search.ray != nil { // no multiplier can be right
		progress.DualResidual = max(progress.DualResidual, 1)
	}
	if len(e.groups) > 0 {
		var logs float64
		for _, g := range e.groups {
			logs += math.Log(g.penalty)
		}
		progress.Penalty = math.Exp(logs / float64(len(e.groups)))
	}
}

// primalResidual holds every constraint to its own scale, so that the units of
// one cannot hide the violation of another. Where a block could absorb the
// residual at a price, the scale is also small enough to make that cheap beside
// the objective. It also returns |r|.
func (e *Engine) primalResidual(objective float64) (relative, absolute float64) {
	feasible := true
	for _, g := range e.groups {
		g.blame = 0
	}
	for c, g := range e.groups {
		violation := e.violation(g)
		absolute += violation * violation
		var reach float64 // the largest |A| |x~|
		g.scale = g.rhsNorm
		for _, t := range g.terms {
			g.scale = max(g.scale, math.Sqrt(t.step.Report.GetImageSq()[t.link]))
			reach = max(reach, t.norm()*math.Sqrt(t.step.Report.GetSizeSq()))
			if t.Tie >= 0 && t.Tie != c {
				violation += t.norm() * e.violation(e.groups[t.Tie])
			}
		}
		g.peak = max(g.peak, finite(g.scale))
		if g.rhsNorm == 0 {
			g.scale = max(g.scale, floor(g.peak, e.guess.Terms[c]), e.unresolved(reach))
			if len(g.terms) == 1 {
				g.scale = max(g.scale, cancellingFraction*reach)
			}
		}
		g.relative = quotient(violation, g.scale)
		e.assignBlame(g)
		worth := g.scale
		if g.price > 0 {
			worth = min(worth, max(objectiveShare*objective/g.price, floorFraction*g.scale, e.unresolved(reach)))
		}
		relative = max(relative, quotient(violation, worth))
		data := e.guess.Terms[c]
		feasible = feasible && g.relative <= e.settings.Tol && (data == 0 || violation <= e.settings.Tol*data)
	}
	e.feasible = feasible
	return relative, math.Sqrt(absolute)
}

// assignBlame shares out a constraint's relative residual between itself and the
// ties of its twins, since only their own penalties can reduce what they add.
func (e *Engine) assignBlame(g *group) {
	g.blame = max(g.blame, quotient(e.violation(g), g.scale))
	for _, t := range g.terms {
		if t.Tie >= 0 {
			tie := e.groups[t.Tie]
			tie.blame = max(tie.blame, quotient(t.norm()*e.violation(tie), g.scale))
		}
	}
}

// ObjectiveDoubt estimates by how much the residuals may move the objective, as a
// share of its terms. Convexity puts f(x~) - f* between -<y*, r> and
// <s, x~ - x*> - <y~, r>. It is 0 for an average, and without an objective.
func (e *Engine) ObjectiveDoubt() float64 {
	if e.averaging || e.guess.Slope == 0 {
		return 0
	}
	var dual, primal, magnitude, energy float64
	for _, m := range e.members {
		sizeSq := m.step.Report.GetSizeSq()
		dual += math.Sqrt(m.measured().GetResidualSq()) * math.Sqrt(sizeSq)
		magnitude += math.Abs(m.step.Report.GetValue())
		energy += (m.traits.GetCurvature() + e.stiffness(m)) * sizeSq
	}
	for _, g := range e.groups {
		primal += linalg.Dot(g.W, g.residual)
	}
	return quotient(alignment*dual+math.Abs(primal), max(magnitude, e.unresolved(energy)))
}

// stiffness returns sum beta |A|^2.
func (e *Engine) stiffness(m *member) float64 {
	var sum float64
	for k, c := range m.Constraints {
		sum += e.groups[c].penalty * m.traits.GetNormSq()[k]
	}
	return sum
}

func (e *Engine) violation(g *group) float64 {
	if e.averaging {
		return math.Sqrt(g.report.GetAverageResidualSq())
	}
	return math.Sqrt(g.residualSq)
}

// dualResidual is |s| against the larger of |A' y~| and |grad f(x~)|. For an
// average, s is in an enlargement of T, whose eps must be small too.
func (e *Engine) dualResidual() float64 {
	var residual, pull, gradient, size, reach, eps float64
	for _, m := range e.members {
		report := m.measured()
		if e.averaging {
			residual += report.GetPart().GetAverageResidualSq()
			eps += report.GetPart().GetAverageEps()
		} else {
			residual += report.GetResidualSq()
		}
		pull += report.GetPullSq()
		gradient += m.step.Report.GetGradientSq()
		size += m.step.Report.GetSizeSq()
		stiffness := m.traits.GetCurvature() + e.stiffness(m)
		reach += stiffness * stiffness * m.step.Report.GetSizeSq()
	}
	for _, g := range e.groups {
		eps += g.report.GetAverageEps()
	}
	residual, reach = math.Sqrt(residual), math.Sqrt(reach)
	scale := math.Sqrt(max(pull, gradient))
	e.dualPeak = max(e.dualPeak, finite(scale), finite(residual))
	if e.guess.Slope > 0 {
		// Rounding may excuse a residual only up to the scale of the objective.
		scale = max(scale, floor(e.dualPeak, e.guess.Slope), min(e.unresolved(reach), e.guess.Slope))
	} else {
		scale = max(scale, floor(e.dualPeak, 0), e.unresolved(reach))
	}
	if e.averaging {
		return max(quotient(residual, scale), quotient(eps, scale*math.Sqrt(size)))
	}
	relative := quotient(residual, scale)
	if e.guess.Slope > 0 && rounding*reach > scale {
		// The objective no longer moves x by one digit, so s proves nothing.
		relative = max(relative, 1)
	}
	for _, m := range e.members {
		relative = max(relative, e.ownDualResidual(m))
	}
	return relative
}

// ownDualResidual holds one block to its own units, in which the sum over all
// blocks may lose sight of it. Its scale is generous, since A' y~ may cancel.
func (e *Engine) ownDualResidual(m *member) float64 {
	scale, guess := math.Sqrt(m.step.Report.GetGradientSq()), m.traits.GetSlope()
	for k, c := range m.Constraints {
		norm := term{m, k}.norm()
		scale, guess = scale+norm*e.groups[c].size, guess+norm*e.guess.Multiplier[c]
	}
	if guess == 0 {
		return 0
	}
	return quotient(math.Sqrt(m.measured().GetResidualSq()), ownScaleFactor*max(scale, floorFraction*guess))
}

func floor(peak, guess float64) float64 {
	if guess > 0 {
		peak = min(peak, guess)
	}
	return floorFraction * peak
}

// unresolved returns the scale against which the rounding error of terms of the
// given size is within the tolerance.
func (e *Engine) unresolved(size float64) float64 {
	return size * rounding / max(e.settings.Tol, 1e3*rounding) * 10
}

// quotient takes 0/0 as 0, and a scale that has overflowed as NaN.
func quotient(residual, scale float64) float64 {
	switch {
	case math.IsNaN(scale - scale):
		return math.NaN()
	case residual <= 0:
		return 0
	}
	return residual / max(scale, math.SmallestNonzeroFloat64, residual*1e-300)
}

func finite(v float64) float64 {
	if math.IsNaN(v - v) {
		return 0
	}
	return v
}
