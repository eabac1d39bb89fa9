package metric

import (
	"math"

	"github.com/padmm/padmm/internal/tune"
)

var (
	pGap    = tune.Get("PGAP", 0.2)
	pMin    = int64(tune.Get("PMIN", 10))
	pPower  = tune.Get("PPOW", 0.5)
	pBias   = tune.Get("PBIAS", 1)
	pGuard  = tune.Get("PGUARD", 10)
	pChange = tune.Get("PCHANGE", 1.5)
	pLimit  = tune.Get("PLIMIT", 10)
	pBal    = tune.Get("PBAL", 0)
)

// NextReview returns the iteration at which penalties are next reviewed.
func NextReview(iteration int64) int64 {
	return iteration + max(pMin, int64(pGap*float64(iteration)))
}

// ChangeLimit returns the largest factor by which change number n may move a
// penalty or a metric. The logarithms are summable, as convergence requires.
func ChangeLimit(n int64) float64 {
	const free = 60
	return math.Pow(pLimit, min(1, free*free/float64(n*n)))
}

// WorthChanging reports whether a factor repays the loss of Anderson's history
// and of any factorisation.
func WorthChanging(factor float64) bool { return factor > pChange || factor < 1/pChange }

// Evidence is what the iterations since the last review say of one constraint.
type Evidence struct {
	Penalty float64
	// How far the multiplier has come, and the blocks as T weighs them.
	DualTravel, PrimalTravel float64
	// The relative residuals: the constraint's own, the largest, and the dual.
	Own, Primal, Dual float64
}

// Factor returns by how much to multiply the penalty. The distance to the
// solution in the metric, beta |dx|^2 + |dy|^2 / beta, is least at
// beta = |dy| / |dx|, and recent travel stands in for the way still to go.
func (e Evidence) Factor(limit float64) float64 {
	if e.DualTravel == 0 {
		return 1
	}
	factor := math.Pow(pBias*e.DualTravel/e.PrimalTravel/e.Penalty, pPower)
	if pBal > 0 && e.Own > 0 && e.Dual > 0 {
		factor *= math.Pow(e.Own/e.Dual, pBal)
	}
	switch {
	case math.IsNaN(factor):
		return 1
	case e.Primal < e.Dual/pGuard:
		factor = min(factor, 1)
	case e.Dual < e.Primal/pGuard:
		factor = max(factor, 1)
	}
	return min(max(factor, 1/limit), limit)
}

// Grown returns the next penalty under the baselines' rule.
func Grown(penalty float64) float64 { return max(penalty, min(1.1*penalty, 1e10)) }

// GrowthStart is where that rule begins.
const GrowthStart = 1e-4
