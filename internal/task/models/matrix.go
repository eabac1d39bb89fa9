package models

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
)

// The functions here return new matrices, for work outside the iteration.

func shapeOf(m linalg.Dense) array.Shape { return array.Shape{Rows: m.Rows, Cols: m.Cols} }

func times(factor float64, m linalg.Dense) linalg.Dense {
	out := linalg.NewDense(m.Rows, m.Cols)
	linalg.Scale(out.Data, factor, m.Data)
	return out
}

func minus(a, b linalg.Dense) linalg.Dense {
	out := linalg.NewDense(a.Rows, a.Cols)
	linalg.Axpby(out.Data, 1, a.Data, -1, b.Data)
	return out
}

func product(a, b linalg.Dense) linalg.Dense {
	out := linalg.NewDense(a.Rows, b.Cols)
	linalg.Gemm(false, false, 1, a, b, 0, out)
	return out
}

// rowsTimes returns diag(s)^power m.
func rowsTimes(s []float64, power float64, m linalg.Dense) linalg.Dense {
	out := linalg.NewDense(m.Rows, m.Cols)
	for i, v := range s {
		linalg.Scale(out.Row(i), math.Pow(v, power), m.Row(i))
	}
	return out
}

// basis is X = U diag(s) V' without the singular values that are zero to
// rounding.
type basis struct {
	ut, vt linalg.Dense
	s      []float64
	// error bounds the spectral norm of X - U diag(s) V'.
	error float64
}

func newBasis(x linalg.Dense) (basis, error) {
	u, s, vt, err := linalg.SVD(x)
	if err != nil {
		return basis{}, fmt.Errorf("the SVD of the data: %w", err)
	}
	if s[0] == 0 { // a block cannot be empty, so zero is written as 0 * 1 * 0
		return basis{linalg.NewDense(1, x.Rows), linalg.NewDense(1, x.Cols), []float64{1}, 0}, nil
	}
	rank, noise := numericalRank(s, shapeOf(x))
	return basis{firstRows(u.T(), rank), firstRows(vt, rank), s[:rank], noise}, nil
}

// numericalRank counts the singular values that are above the noise of rounding.
func numericalRank(s []float64, shape array.Shape) (rank int, noise float64) {
	rank, noise = len(s), 0x1p-52*float64(max(shape.Rows, shape.Cols))*s[0]
	for s[rank-1] <= noise {
		rank--
	}
	return rank, noise
}

func firstRows(m linalg.Dense, rows int) linalg.Dense {
	return linalg.Dense{Rows: rows, Cols: m.Cols, Data: m.Data[:rows*m.Cols]}
}

func copyOf(m linalg.Dense) linalg.Dense { return shapeOf(m).View(slices.Clone(m.Data)) }
