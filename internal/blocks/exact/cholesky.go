package exact

import (
	"errors"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

var errIndefinite = errors.New("exact step: the matrix is not finite or not positive definite")

// diagonalBoosts are the shares by which a diagonal is raised, one after the other, when
// rounding has made a nearly singular matrix indefinite.
var diagonalBoosts = []float64{0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2}

// cholesky holds U with U' U = diag(diagonal) + sum_i weights_i terms_i.
type cholesky struct {
	terms []linalg.Matrix
	u     linalg.Dense
}

func newCholesky(terms []linalg.Matrix) *cholesky {
	return &cholesky{terms, linalg.NewDense(terms[0].Dims())}
}

func (c *cholesky) factor(weights, diagonal []float64) error {
	n := c.u.Rows
	for _, boost := range diagonalBoosts {
		clear(c.u.Data)
		for i, term := range c.terms {
			matrix.AddTo(c.u, weights[i], term)
		}
		for j, d := range diagonal {
			c.u.Data[j*n+j] = (c.u.Data[j*n+j] + d) * (1 + boost)
		}
		if linalg.Cholesky(c.u) {
			return nil
		}
	}
	return errIndefinite
}

func (c *cholesky) solve(x linalg.Dense) {
	n := c.u.Rows
	if x.Cols > 1 {
		lapack64.Potrs(blas64.Triangular{Uplo: blas.Upper, Diag: blas.NonUnit, N: n, Stride: n, Data: c.u.Data},
			blas64.General{Rows: n, Cols: x.Cols, Stride: x.Cols, Data: x.Data})
		return
	}
	v := x.Data
	for j := range n {
		row := c.u.Row(j)
		v[j] /= row[j]
		linalg.Axpby(v[j+1:], -v[j], row[j+1:], 1, v[j+1:])
	}
	for j := n - 1; j >= 0; j-- {
		row := c.u.Row(j)
		v[j] = (v[j] - linalg.Dot(row[j+1:], v[j+1:])) / row[j]
	}
}
