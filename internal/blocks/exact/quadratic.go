package exact

import (
	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg"
)

// method solves K x = rhs for one system.
type method interface {
	// prepare follows a change of the system's weights and diagonal.
	prepare() error
	// solve may start from x, and may stop at a residual of slack.
	solve(x, rhs []float64, slack float64)
}

// factorization is a direct method for diag(diagonal) + sum_i weights_i P_i.
type factorization interface {
	factor(weights, diagonal []float64) error
	// solve overwrites the right-hand sides, one in each column, with solutions.
	solve(x linalg.Dense)
}

// direct is a factorization that is accurate as it stands.
type direct struct {
	sys     *system
	factors factorization
}

func (d direct) prepare() error { return d.factors.factor(d.sys.weights, d.sys.diagonal) }

func (d direct) solve(x, rhs []float64, _ float64) {
	copy(x, rhs)
	d.factors.solve(d.sys.shape.View(x))
}

// quadratic is the Solver for a constant Hessian H: (H + T) x = -grad f(0) - c.
type quadratic struct {
	f      smooth.Function // nil for zero
	shape  array.Shape
	sys    *system
	method method
	linear []float64 // grad f(0)
	rhs    []float64
	xT     []float64 // x transposed, for a transposed system
}

func newQuadratic(f smooth.Function, sys *system, shape array.Shape, m method) *quadratic {
	q := &quadratic{f: f, shape: shape, sys: sys, method: m, linear: make([]float64, shape.Len()), rhs: make([]float64, shape.Len())}
	if f != nil {
		f.Gradient(q.linear, q.rhs)
	}
	if sys.transposed {
		q.xT = make([]float64, shape.Len())
	}
	return q
}

func (q *quadratic) SetPenalty(penalties []float64, delta float64) error {
	if err := q.sys.setPenalty(penalties, delta); err != nil {
		return err
	}
	return q.method.prepare()
}

func (q *quadratic) Solve(x, grad, c []float64, slack float64) float64 {
	if q.sys.transposed {
		linalg.Axpby(q.xT, -1, q.linear, -1, c)
		transpose(q.rhs, q.shape.View(q.xT))
		transpose(q.xT, q.shape.View(x))
		q.method.solve(q.xT, q.rhs, slack)
		transpose(x, q.sys.shape.View(q.xT))
	} else {
		linalg.Axpby(q.rhs, -1, q.linear, -1, c)
		q.method.solve(x, q.rhs, slack)
	}
	if q.f == nil {
		clear(grad)
		return 0
	}
	return q.f.Gradient(grad, x)
}

// transpose goes a band of rows at a time, so that both sides stay in cache.
func transpose(dst []float64, m linalg.Dense) {
	const band = 16
	for lo := 0; lo < m.Rows; lo += band {
		hi := min(lo+band, m.Rows)
		for j := range m.Cols {
			for i := lo; i < hi; i++ {
				dst[j*m.Rows+i] = m.Data[i*m.Cols+j]
			}
		}
	}
}
