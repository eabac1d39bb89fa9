package exact

import (
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

const (
	// probeEvery is how many solves may pass without a look at the residual.
	probeEvery = 50
	maxRefine  = 5
	// rounding is the share of the right-hand side below which no residual is
	// worth reducing.
	rounding = 1e-14
)

// refined adds iterative refinement to a factorisation that loses digits when
// the diagonal is small. The relative residual depends on the factors far more
// than on the right-hand side, so it is measured now and then, and a solve pays
// for refinement only if that measure says that it would miss its slack.
type refined struct {
	direct
	residual, correction []float64
	// relative is the last relative residual before refinement, or 0 if
	// refinement could not reduce it.
	relative float64
	age      int
}

func newRefined(s *system, factors factorization) *refined {
	n := s.shape.Len()
	return &refined{direct: direct{s, factors}, residual: make([]float64, n), correction: make([]float64, n)}
}

func (r *refined) prepare() error {
	r.age = probeEvery
	return r.direct.prepare()
}

func (r *refined) solve(x, rhs []float64, slack float64) {
	r.direct.solve(x, rhs, slack)
	size := matrix.Norm(rhs)
	target := max(slack/4, rounding*size)
	if r.age++; r.age < probeEvery && r.relative*size <= target || size == 0 {
		return
	}
	before := r.measure(x, rhs)
	r.age, r.relative = 0, before/size
	for step := 0; step < maxRefine && before > target; step++ {
		r.direct.solve(r.correction, r.residual, 0)
		linalg.Axpby(x, 1, r.correction, 1, x)
		after := r.measure(x, rhs)
		if after > before {
			linalg.Axpby(x, -1, r.correction, 1, x)
		}
		if after > before/3 {
			if step == 0 {
				r.relative = 0
			}
			return
		}
		before = after
	}
}

// measure sets residual = rhs - K x and returns its norm.
func (r *refined) measure(x, rhs []float64) float64 {
	r.sys.apply(r.residual, x)
	linalg.Axpby(r.residual, 1, rhs, -1, r.residual)
	return matrix.Norm(r.residual)
}
