package linalg

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/blas/gonum"
)

// Importing the package puts its kernels under gonum's mat and LAPACK.
func init() { blas64.Use(gonumBLAS{}) }

// gonumBLAS replaces the routines in which factorisations spend their time.
// Strided vectors and everything else go to gonum's own.
type gonumBLAS struct{ gonum.Implementation }

// stored returns the view of a matrix that is rows x cols after the transposition t.
func stored(t blas.Transpose, rows, cols int, data []float64, stride int) view {
	if t != blas.NoTrans {
		rows, cols = cols, rows
	}
	return newView(rows, cols, stride, data)
}

func (g gonumBLAS) Ddot(n int, x []float64, incX int, y []float64, incY int) float64 {
	if incX != 1 || incY != 1 {
		return g.Implementation.Ddot(n, x, incX, y, incY)
	}
	return Dot(x[:n], y)
}

func (g gonumBLAS) Dgemv(t blas.Transpose, m, n int, alpha float64, a []float64, lda int, x []float64, incX int, beta float64, y []float64, incY int) {
	if m == 0 || n == 0 || alpha == 0 || incX < 1 || incY < 1 {
		g.Implementation.Dgemv(t, m, n, alpha, a, lda, x, incX, beta, y, incY)
		return
	}
	matrix, trans := newView(m, n, lda, a), t != blas.NoTrans
	rows, cols := matrix.dims(trans)
	if incX == 1 && incY == 1 {
		gemv(trans, alpha, matrix, x[:cols], beta, y[:rows])
		return
	}
	scratch := buffers.get()
	defer buffers.put(scratch)
	both := scratch.take(cols + rows)
	g.Dcopy(cols, x, incX, both, 1)
	g.Dcopy(rows, y, incY, both[cols:], 1)
	gemv(trans, alpha, matrix, both[:cols], beta, both[cols:])
	g.Dcopy(rows, both[cols:], 1, y, incY)
}

func (g gonumBLAS) Dger(m, n int, alpha float64, x []float64, incX int, y []float64, incY int, a []float64, lda int) {
	if alpha == 0 || incX < 1 || incY < 1 {
		g.Implementation.Dger(m, n, alpha, x, incX, y, incY, a, lda)
		return
	}
	gemm(false, true, alpha, newView(m, 1, incX, x), newView(n, 1, incY, y), 1, newView(m, n, lda, a))
}

func (gonumBLAS) Dgemm(tA, tB blas.Transpose, m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	if alpha == 0 { // a and b are not read
		k = 0
	}
	gemm(tA != blas.NoTrans, tB != blas.NoTrans, alpha, stored(tA, m, k, a, lda), stored(tB, k, n, b, ldb), beta, newView(m, n, ldc, c))
}

func (gonumBLAS) Dsyrk(ul blas.Uplo, t blas.Transpose, n, k int, alpha float64, a []float64, lda int, beta float64, c []float64, ldc int) {
	if alpha == 0 {
		k = 0
	}
	full, out := new(buffer).dense(n, n), newView(n, n, ldc, c)
	gramLower(full.view(), stored(t, n, k, a, lda), t == blas.NoTrans)
	full.view().mirror()
	for i := range n {
		lo, hi := 0, i+1
		if ul == blas.Upper {
			lo, hi = i, n
		}
		Axpby(out.row(i)[lo:hi], alpha, full.Row(i)[lo:hi], beta, out.row(i)[lo:hi])
	}
}

func (gonumBLAS) Dtrsm(s blas.Side, ul blas.Uplo, t blas.Transpose, d blas.Diag, m, n int, alpha float64, a []float64, lda int, b []float64, ldb int) {
	triangular{true, s, ul, t, d}.run(alpha, a, lda, newView(m, n, ldb, b))
}

func (gonumBLAS) Dtrmm(s blas.Side, ul blas.Uplo, t blas.Transpose, d blas.Diag, m, n int, alpha float64, a []float64, lda int, b []float64, ldb int) {
	triangular{false, s, ul, t, d}.run(alpha, a, lda, newView(m, n, ldb, b))
}

// triangular multiplies b by a triangular matrix, or by its inverse if solve is set.
type triangular struct {
	solve bool
	side  blas.Side
	uplo  blas.Uplo
	trans blas.Transpose
	diag  blas.Diag
}

func (t triangular) run(alpha float64, a []float64, lda int, b view) {
	if b.scale(alpha); alpha != 0 && b.rows > 0 && b.cols > 0 {
		n, _ := b.dims(t.side == blas.Right)
		t.apply(newView(n, n, lda, a), b)
	}
}

// apply halves the triangle, which leaves nearly all of the work to gemm.
func (t triangular) apply(a, b view) {
	if a.rows <= line {
		small := gonum.Implementation.Dtrmm
		if t.solve {
			small = gonum.Implementation.Dtrsm
		}
		small(gonum.Implementation{}, t.side, t.uplo, t.trans, t.diag, b.rows, b.cols, 1, a.data, a.stride, b.data, b.stride)
		return
	}
	_, half := share(a.rows, line, 2, 0)
	rest, left, trans := a.rows-half, t.side == blas.Left, t.trans != blas.NoTrans
	corners := [...]view{a.sub(0, 0, half, half), a.sub(half, half, rest, rest)}
	block := a.sub(half, 0, rest, half)
	if t.uplo == blas.Upper {
		block = a.sub(0, half, half, rest)
	}
	var halves [2]view
	if left {
		halves = [...]view{b.sub(0, 0, half, b.cols), b.sub(half, 0, rest, b.cols)}
	} else {
		halves = [...]view{b.sub(0, 0, b.rows, half), b.sub(0, half, b.rows, rest)}
	}
	// Through the block, one half of b acts on the other: after it has been solved
	// for, or before it is multiplied.
	from, to := 0, 1
	if lower := (t.uplo == blas.Lower) != trans; lower != left {
		from, to = 1, 0
	}
	first, sign := to, 1.0
	if t.solve {
		first, sign = from, -1
	}
	t.apply(corners[first], halves[first])
	if left {
		gemm(trans, false, sign, block, halves[from], 1, halves[to])
	} else {
		gemm(false, trans, sign, halves[from], block, 1, halves[to])
	}
	t.apply(corners[1-first], halves[1-first])
}
