package linalg

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// Cholesky replaces the upper triangle of a by the u with u' u = a, and reports
// whether a is positive definite. It spoils the lower triangle.
func Cholesky(a Dense) bool {
	const lapackFrom = 1000 // the order from which its wider blocks are quicker
	if a.Rows < lapackFrom {
		return cholesky(a.view())
	}
	_, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: a.Rows, Stride: a.Rows, Data: a.Data})
	return ok
}

func cholesky(a view) bool {
	const panel = 32
	var column [panel]float64
	for lo, n := 0, a.rows; lo < n; lo += panel {
		rows := a.sub(lo, lo, min(panel, n-lo), n-lo)
		gemm(true, false, -1, a.sub(0, lo, lo, rows.rows), a.sub(0, lo, lo, rows.cols), 1, rows)
		for i := range rows.rows {
			for j := range i {
				column[j] = rows.row(j)[i]
			}
			row := rows.row(i)
			simd.SumRows(row, -1, column[:i], rows.data, rows.stride, 1)
			if !(row[i] > 0) {
				return false
			}
			clear(row[:i])
			simd.Scale(row, 1/math.Sqrt(row[i]), row)
		}
	}
	return true
}
