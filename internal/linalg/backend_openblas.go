//go:build openblas

package linalg

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg/internal/openblas"
)

func multiply(p product) {
	openblas.Gemm(p.transA, p.transB, p.c.rows, p.c.cols, p.depth, p.alpha, p.a.data, p.a.stride, p.b.data, p.b.stride, p.beta, p.c.data, p.c.stride)
}

func multiplyGram(p product) {
	openblas.Gram(p.transA, p.c.rows, p.depth, p.a.data, p.a.stride, p.c.data, p.c.stride)
}

// eigenSolver has the methods of nativeEigen.
type eigenSolver struct {
	dsyevd          openblas.Eigen
	ascending       view
	all             []float64
	space, reversed buffer
}

func (e *eigenSolver) values(a view) ([]float64, error) {
	if _, err := lowerFactor(a); err != nil { // dsyevd can hang on NaN
		return nil, err
	}
	e.ascending, e.all = e.space.padded(a.rows, a.rows), resize(e.all, a.rows)
	e.ascending.transposeFrom(a)
	err := e.dsyevd.Decompose(e.all, e.ascending.data, e.ascending.stride)
	slices.Reverse(e.all)
	return e.all, err
}

func (e *eigenSolver) vectors(lo, hi int) view {
	z := e.reversed.padded(hi-lo, len(e.all))
	for i := range z.rows {
		copy(z.row(i), e.ascending.row(len(e.all)-1-lo-i))
	}
	return z
}
