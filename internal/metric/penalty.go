package metric

import "math"

// NextReview returns the iteration at which the penalties are next reviewed. The
// gaps grow, so that travel is measured over a fixed share of the way.
func NextReview(iteration int64) int64 { return iteration + max(10, iteration/5) }

// ChangeLimit returns the largest factor by which change number n may move a
// penalty or a metric. The logarithms are summable, as convergence requires.
func ChangeLimit(n int64) float64 {
	const free = 60
	return math.Pow(10, min(1, free*free/float64(n*n)))
}

// WorthChanging reports whether a factor repays the loss of Anderson's history
// and of any factorisation.
func WorthChanging(factor float64) bool { return max(factor, 1/factor) > 1.5 }

// Evidence is what the iterations since the last review say of one constraint.
type Evidence struct {
	Penalty float64
	// How far the multiplier has come, and the blocks as T weighs them.
	DualTravel, PrimalTravel float64
	// The relative residuals: the constraint's own, and those of the whole problem.
	Own, Primal, Dual float64
}

// A dual residual of more than dualLead times the primal lowers a penalty in proportion,
// down to steepestFall.
const dualLead, steepestFall = 5, 0.25

// Factor returns by how much to multiply the penalty. The distance to the
// solution in the metric, beta |dx|^2 + |dy|^2 / beta, is least at
// beta = |dy| / |dx|, and recent travel stands in for the way still to go. The
// penalty moves halfway there, unless the residuals clearly disagree.
func (e Evidence) Factor(limit float64) float64 {
	if e.DualTravel == 0 {
		return 1
	}
	factor := math.Sqrt(e.DualTravel / e.PrimalTravel / e.Penalty)
	switch {
	case math.IsNaN(factor):
		return 1
	case e.Primal < e.Dual/dualLead:
		// Blocks then creep along directions that the penalty stiffens, so that their travel
		// understates the way still to go.
		factor = min(factor, max(dualLead*e.Primal/e.Dual, steepestFall))
	case e.isMet():
		factor = min(factor, 1)
	case e.Dual < e.Primal/10:
		factor = max(factor, 1)
	}
	return min(max(factor, 1/limit), limit)
}

// StepFactor is Factor on the evidence of a single step. That cannot tell a penalty that is
// too high from the way that x has to come, so it only raises one, and stops a little
// short, which spares a penalty that is about right from creeping up. It rises slowly
// once the constraint is ahead, since each rise sets the dual residual back.
func (e Evidence) StepFactor() float64 {
	const margin = 1.2
	switch factor := e.DualTravel / e.PrimalTravel / e.Penalty / margin; {
	case !(factor > 1) || e.Own < max(e.Primal, e.Dual)/1000:
		return 1
	case e.isMet():
		return min(factor, 1.5)
	default:
		return min(factor, 3)
	}
}

// isMet reports whether the constraint is far ahead of the rest. Stiffer still, it would only
// amplify rounding errors, which then pass for travel of its multiplier.
func (e Evidence) isMet() bool { return e.Primal < e.Dual/10 || e.Own < e.Primal/1000 }

// Grown returns the next penalty under the baselines' rule.
func Grown(penalty float64) float64 { return max(penalty, min(1.1*penalty, 1e10)) }

// GrowthStart is where that rule begins.
const GrowthStart = 1e-4
