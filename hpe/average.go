package hpe

import "github.com/padmm/padmm/internal/linalg"

// An average holds the weighted means of y and v, and the sum behind the eps of
// Theorem 3 (ii): that of weight (eps + <y - mean y, v - mean v>). Welford's
// update keeps the sum from cancelling when y is far from the origin.
type average struct {
	weights    Weights
	y, v       []float64
	dy, dv     []float64
	total, sum float64
}

func newAverage(weights Weights, n int) *average {
	return &average{weights: weights, y: make([]float64, n), v: make([]float64, n), dy: make([]float64, n), dv: make([]float64, n)}
}

func (a *average) add(it Iteration) {
	weight := it.Step * it.C
	if a.weights == Increasing {
		weight *= float64(it.K)
	}
	a.total += weight
	share := weight / a.total
	subtract(a.dy, it.Y, a.y)
	subtract(a.dv, it.V, a.v)
	a.sum += weight * (it.Eps + (1-share)*linalg.Dot(a.dy, a.dv))
	add(a.y, share, a.dy)
	add(a.v, share, a.dv)
}

func (a *average) eps() float64 { return max(a.sum/a.total, 0) }
