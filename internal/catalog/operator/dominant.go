package operator

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

const (
	krylovDepth = 5
	maxRestarts = 8
	// oversampling widens a block, so that a close neighbour of the last
	// eigenvalue wanted does not slow it down.
	oversampling = 3
)

// Dominant returns the k leading eigenpairs of G = m' m (Left) or m m' (Right),
// or all of them if there are fewer: orthonormal vectors V in rows, and their
// eigenvalues in descending order. rest estimates the next one from above.
//
// Where the spectrum is flat the pairs may not have converged. Their residual is
// then added to the values, so that G <= V' diag(squares) V + rest (I - V' V)
// holds regardless.
func Dominant(m linalg.Matrix, side Kind, k int) (vectors linalg.Dense, squares []float64, rest float64) {
	g := gramMap{m, side == Right}
	n, _ := g.dims()
	if k = min(k, n); k <= 0 {
		return linalg.Dense{Cols: n}, nil, MatrixNormSq(m)
	}
	width := min(k+oversampling, n)
	block := linalg.Dense{Rows: width, Cols: n, Data: randomVector(width*n, 3)}
	var residual float64
	for range maxRestarts {
		squares, residual = g.improve(block, k)
		if residual <= 1e-6*squares[k-1]+1e-13*squares[0] {
			break
		}
	}
	vectors = matrix.RowRange(block, 0, k)
	for j := range squares {
		squares[j] = max(squares[j], 0) + residual
	}
	if k == n {
		return vectors, squares, 0
	}
	projected, along := make([]float64, n), make([]float64, k)
	return vectors, squares, residual + NormSqOf(n, func(dst, x []float64) {
		copy(projected, x)
		project(projected, vectors, along)
		g.apply(linalg.Dense{Rows: 1, Cols: n, Data: dst}, linalg.Dense{Rows: 1, Cols: n, Data: projected})
		project(dst, vectors, along)
	})
}

// gramMap is m' m, or m m' if outer is set.
type gramMap struct {
	m     linalg.Matrix
	outer bool
}

func (g gramMap) dims() (order, inner int) {
	rows, cols := g.m.Dims()
	if g.outer {
		return rows, cols
	}
	return cols, rows
}

// apply maps each row of x.
func (g gramMap) apply(dst, x linalg.Dense) {
	_, inner := g.dims()
	between := linalg.NewDense(x.Rows, inner)
	g.m.MulRight(between, !g.outer, 1, x, 0)
	g.m.MulRight(dst, g.outer, 1, between, 0)
}

// improve replaces the rows of block by the leading Ritz vectors of their Krylov
// space. It returns the first k Ritz values and the norm of their residuals.
func (g gramMap) improve(block linalg.Dense, k int) (values []float64, residual float64) {
	n, size := block.Cols, min(krylovDepth*block.Rows, block.Cols)
	basis, images := linalg.NewDense(size, n), linalg.NewDense(size, n)
	source := block
	for lo := 0; lo < size; lo += block.Rows {
		hi := min(lo+block.Rows, size)
		fresh := matrix.RowRange(basis, lo, hi)
		copy(fresh.Data, source.Data)
		for i := lo; i < hi; i++ {
			orthonormalize(basis.Row(i), matrix.RowRange(basis, 0, i))
		}
		source = matrix.RowRange(images, lo, hi)
		g.apply(source, fresh)
	}
	small := linalg.NewDense(size, size)
	linalg.Gemm(false, true, 1, basis, images, 0, small)
	values, weights := eigenpairs(matrix.Sum(0.5, small, 0.5, small.T()).Dense(), true)
	linalg.Gemm(false, false, 1, matrix.RowRange(weights, 0, block.Rows), basis, 0, block)
	residuals := linalg.NewDense(k, n)
	linalg.Gemm(false, false, 1, matrix.RowRange(weights, 0, k), images, 0, residuals)
	for j := range k {
		linalg.Axpby(residuals.Row(j), -values[j], block.Row(j), 1, residuals.Row(j))
	}
	return slices.Clone(values[:k]), matrix.Norm(residuals.Data)
}

// orthonormalize makes v a unit vector orthogonal to the rows of basis. A v in
// their span is replaced by a random one.
func orthonormalize(v []float64, basis linalg.Dense) {
	along := make([]float64, basis.Rows)
	for attempt := uint64(0); ; attempt++ {
		before := matrix.Norm(v)
		project(v, basis, along)
		project(v, basis, along)
		if after := matrix.Norm(v); after > 1e-13*before && after > 1e-300 || attempt == 3 {
			linalg.Scale(v, 1/after, v)
			return
		}
		copy(v, randomVector(len(v), attempt<<32+uint64(basis.Rows)+4))
	}
}

// project removes from v its part in the span of the orthonormal rows of basis.
func project(v []float64, basis linalg.Dense, along []float64) {
	if basis.Rows > 0 {
		basis.MulLeft(matrix.Column(along), false, 1, matrix.Column(v), 0)
		basis.MulLeft(matrix.Column(v), true, -1, matrix.Column(along), 1)
	}
}
