package linalg

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
)

// Gemm sets c = alpha op(a) op(b) + beta c. With beta = 0, c is not read.
func Gemm(transA, transB bool, alpha float64, a, b Dense, beta float64, c Dense) {
	op := map[bool]blas.Transpose{false: blas.NoTrans, true: blas.Trans}
	blas64.Gemm(op[transA], op[transB], alpha, a.general(), b.general(), beta, c.general())
}

// Gram sets both triangles of c to a' a, or to a a' if outer is set.
func Gram(c, a Dense, outer bool) { Gemm(!outer, outer, 1, a, a, 0, c) }

func (m Dense) general() blas64.General {
	return blas64.General{Rows: m.Rows, Cols: m.Cols, Stride: max(m.Cols, 1), Data: m.Data}
}
