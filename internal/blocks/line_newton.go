package blocks

import (
	"math"

	"github.com/padmm/padmm/internal/metric"
)

// lineNewton solves, for all lines of a block in step, the equations
//
//	F(a) = eta a / C + U' (center - prox(point - U a)) = 0.
//
// F is the gradient of a strongly convex function and is piecewise linear for
// most g. Its Jacobian changes little from one step of the block to the next, so
// the factors are kept until they stop giving fast convergence.
type lineNewton struct {
	rank    int
	weights []float64 // C

	// By line:
	softness    []float64 // eta / C
	gauge       []float64 // C^2 / (C + eta): turns F^2 into an error in the norm of T^-1
	a, residual []float64
	jacobian    []float64 // a packed lower triangle, and then its Cholesky factor
	step        []float64 // the last Newton step, as far as it was taken
	slope       []float64 // <F, step> where that step began

	factored  bool
	lastError float64
}

func newLineNewton(lines, rank int) lineNewton {
	return lineNewton{
		rank: rank, softness: make([]float64, lines*rank), gauge: make([]float64, lines*rank),
		a: make([]float64, lines*rank), residual: make([]float64, lines*rank), step: make([]float64, lines*rank),
		jacobian: make([]float64, lines*rank*(rank+1)/2), slope: make([]float64, lines),
	}
}

func (n *lineNewton) tune(etas, weights []float64) {
	n.weights, n.factored = weights, false
	for f, eta := range etas {
		for j, c := range weights {
			n.softness[f*n.rank+j], n.gauge[f*n.rank+j] = eta/c, c*c/(c+eta)
		}
	}
}

func (n *lineNewton) start() {
	clear(n.a)
	clear(n.slope)
	n.lastError = math.Inf(1)
}

// evaluate turns residual from U' d into F. It returns the squared error, and
// <d, U C U' d>.
func (n *lineNewton) evaluate() (errorSq, lowRankSq float64) {
	for at := 0; at < len(n.a); at += n.rank {
		a, residual := n.a[at:at+n.rank], n.residual[at:at+n.rank]
		for j, projected := range residual {
			f := projected + n.softness[at+j]*a[j]
			residual[j] = f
			errorSq += n.gauge[at+j] * f * f
			lowRankSq += n.weights[j] * projected * projected
		}
	}
	return errorSq, lowRankSq
}

// stale reports whether the last step cut the error too little to keep the factors.
func (n *lineNewton) stale(errorSq float64) bool {
	slow := errorSq > 1e-3*n.lastError
	n.lastError = errorSq
	return slow || !n.factored
}

func (n *lineNewton) factor() {
	size := n.rank * (n.rank + 1) / 2
	for f := range n.slope {
		packed := n.jacobian[f*size:][:size]
		for j, softness := range n.softness[f*n.rank:][:n.rank] {
			packed[j*(j+3)/2] += softness
		}
		metric.Cholesky(packed, n.rank)
	}
	n.factored = true
}

// advance moves a and sets shift to the change. A line whose last step went far
// past the minimum along its direction goes back instead, by the secant rule or by
// Newton's, whichever is the more modest: the secant alone stalls before a kink.
func (n *lineNewton) advance(shift []float64) {
	size := n.rank * (n.rank + 1) / 2
	for f := range n.slope {
		lo, hi := f*n.rank, (f+1)*n.rank
		residual, step, change := n.residual[lo:hi], n.step[lo:hi], shift[lo:hi]
		if began, now := n.slope[f], dot(residual, step); began < 0 && now > -began/2 {
			keep := max(began/(began-now), 1-now/metric.CholeskyNormSq(n.jacobian[f*size:(f+1)*size], step))
			for j := range step {
				change[j] = (keep - 1) * step[j]
				step[j] *= keep
			}
			n.slope[f] *= keep
		} else {
			for j, r := range residual {
				step[j] = -r
			}
			metric.CholeskySolve(n.jacobian[f*size:(f+1)*size], step)
			n.slope[f] = dot(residual, step)
			copy(change, step)
		}
		for j, c := range change {
			n.a[lo+j] += c
		}
	}
}

// dot is for vectors too short to repay a call to a kernel.
func dot(x, y []float64) float64 {
	var sum float64
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}
