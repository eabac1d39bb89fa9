package exact

import (
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// hessian is a' diag(curvatures) a + T, with the curvatures of an earlier point.
type hessian interface {
	// prepare follows a change of T.
	prepare() error
	// renew takes the curvatures from the last evaluation of f.
	renew()
	// cost is the work of renew, in evaluations of f.
	cost() float64
	// solve may stop at a residual of slack.
	solve(x, rhs []float64, slack float64)
}

// hessianTerms is what both kinds of hessian are made of.
type hessianTerms struct {
	f          smooth.Loss
	a          linalg.Matrix
	sys        *system
	curvatures []float64
}

func newHessian(f smooth.Loss, a linalg.Matrix, sys *system, budget int64) hessian {
	const perExponential = 15
	samples, n := a.Dims()
	c := hessianTerms{f, a, sys, make([]float64, samples)}
	evaluation := 2*productWork(a, 1) + perExponential*float64(samples)
	renewal := matrix.GramCost(a) + choleskyWork(n)
	// Without factors each step takes some twenty products in place of one solve.
	written := 2*typicalFactors*renewal + typicalSolves*denseProductWork(squareBytes(n)/8, 1)
	if written > typicalSolves*20*evaluation || float64(len(sys.pieces)+2)*squareBytes(n) > float64(budget) {
		h := &implicitHessian{hessianTerms: c, cg: newIterative(sys), scores: make([]float64, samples), diagonal: make([]float64, n)}
		h.cg.apply = h.apply
		return h
	}
	h := &denseHessian{hessianTerms: c, ofLoss: linalg.NewDense(n, n), ratio: renewal / evaluation}
	h.factors = newCholesky(append(sys.squares(), h.ofLoss))
	return h
}

// denseHessian is written out and factorised.
type denseHessian struct {
	hessianTerms
	gram    matrix.Gram
	ofLoss  linalg.Dense
	factors *cholesky
	weights []float64
	ratio   float64
}

func (h *denseHessian) prepare() error {
	h.weights = append(append(h.weights[:0], h.sys.weights...), 1)
	return h.factors.factor(h.weights, h.sys.diagonal)
}

func (h *denseHessian) renew() {
	h.f.Curvatures(h.curvatures)
	h.gram.Form(h.ofLoss, h.a, h.curvatures)
	if h.prepare() != nil {
		// Only NaN fails, and must not outlast the point that brought it.
		clear(h.ofLoss.Data)
	}
}

func (h *denseHessian) cost() float64 { return h.ratio }

func (h *denseHessian) solve(x, rhs []float64, _ float64) {
	copy(x, rhs)
	h.factors.solve(matrix.Column(x))
}

// implicitHessian is only multiplied by, in conjugate gradients.
type implicitHessian struct {
	hessianTerms
	cg               *iterative
	scores, diagonal []float64
}

func (h *implicitHessian) prepare() error {
	copy(h.cg.inverse, h.diagonal)
	h.cg.precondition()
	return nil
}

func (h *implicitHessian) renew() {
	h.f.Curvatures(h.curvatures)
	matrix.GramDiagonal(h.diagonal, h.a, h.curvatures)
	_ = h.prepare() // cannot fail
}

// cost is low because a wasted step is a whole run of conjugate gradients.
func (h *implicitHessian) cost() float64 { return 1 }

func (h *implicitHessian) solve(x, rhs []float64, slack float64) {
	clear(x)
	copy(h.cg.residual, rhs)
	h.cg.descend(x, slack)
}

func (h *implicitHessian) apply(dst, x []float64) {
	h.sys.apply(dst, x)
	h.a.MulLeft(matrix.Column(h.scores), false, 1, matrix.Column(x), 0)
	multiplyRows(h.scores, h.curvatures, h.scores)
	h.a.MulLeft(matrix.Column(dst), true, 1, matrix.Column(h.scores), 1)
}
