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
	case e.Primal < e.Dual/10, e.Own < e.Primal/1000:
		// Stiffer still, a constraint that is already met would only amplify
		// rounding errors, which then pass for travel of its multiplier.
		factor = min(factor, 1)
	case e.Dual < e.Primal/10:
		factor = max(factor, 1)
	}
	return min(max(factor, 1/limit), limit)
}

// Grown returns the next penalty under the baselines' rule.
func Grown(penalty float64) float64 { return max(penalty, min(1.1*penalty, 1e10)) }

// GrowthStart is where that rule begins.
const GrowthStart = 1e-4
