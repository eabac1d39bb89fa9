package exact

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// maxSteps bounds one solve, so that an iteration ends and can be interrupted.
// The next one goes on from where it stopped.
const maxSteps = 1000

// iterative is conjugate gradients, preconditioned by the diagonal.
type iterative struct {
	sys                                      *system
	diagonals                                [][]float64 // of the pieces
	inverse                                  []float64
	residual, preconditioned, search, mapped []float64
	// apply is the system's own, unless Newton's method adds a Hessian.
	apply func(dst, x []float64)
	steps int // in all solves
}

func newIterative(s *system) *iterative {
	vector := func() []float64 { return make([]float64, s.shape.Len()) }
	it := &iterative{
		sys: s, apply: s.apply, inverse: make([]float64, s.shape.Rows),
		residual: vector(), preconditioned: vector(), search: vector(), mapped: vector(),
	}
	for i := range s.pieces {
		it.diagonals = append(it.diagonals, s.pieces[i].diagonal())
	}
	return it
}

func (it *iterative) prepare() error {
	clear(it.inverse)
	it.precondition()
	return nil
}

// precondition adds the system's diagonal to what inverse holds, and inverts it.
func (it *iterative) precondition() {
	linalg.Axpby(it.inverse, 1, it.sys.diagonal, 1, it.inverse)
	for i, d := range it.diagonals {
		linalg.Axpby(it.inverse, it.sys.weights[i], d, 1, it.inverse)
	}
	invert(it.inverse, it.inverse)
}

// solve improves even on a guess that meets the slack: a block that stood still
// would stall the outer iteration.
func (it *iterative) solve(x, rhs []float64, slack float64) {
	it.apply(it.residual, x)
	linalg.Axpby(it.residual, 1, rhs, -1, it.residual)
	it.descend(x, max(min(slack, matrix.Norm(it.residual)/4), rounding*matrix.Norm(rhs)))
}

// descend moves x, whose residual is set, until that is at most target.
func (it *iterative) descend(x []float64, target float64) {
	var previous float64
	for step := range maxSteps {
		switch length := matrix.Norm(it.residual); {
		case math.IsNaN(length - length):
			linalg.Scale(x, math.NaN(), x)
			return
		case length <= target:
			return
		}
		multiplyRows(it.preconditioned, it.inverse, it.residual)
		energy, kept := linalg.Dot(it.residual, it.preconditioned), 0.0
		if step > 0 {
			kept = energy / previous
		}
		linalg.Axpby(it.search, 1, it.preconditioned, kept, it.search)
		it.apply(it.mapped, it.search)
		curvature := linalg.Dot(it.search, it.mapped)
		if curvature <= 0 {
			return
		}
		linalg.Axpby(x, energy/curvature, it.search, 1, x)
		linalg.Axpby(it.residual, -energy/curvature, it.mapped, 1, it.residual)
		previous = energy
		it.steps++
	}
}
