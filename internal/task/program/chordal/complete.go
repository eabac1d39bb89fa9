package chordal

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// complete fills in the entries of the symmetric m that no clique covers, so that it is positive
// definite and has the largest determinant. The cliques come parents first. Those of a solution
// are singular, or by its errors slightly indefinite, so it first raises their diagonals.
func complete(m linalg.Dense, cliques []*clique) {
	shifts := make([]float64, m.Rows)
	for _, c := range cliques {
		vertices := c.vertices()
		shift := definiteShift(submatrix(m, vertices, vertices))
		for _, v := range vertices {
			shifts[v] = max(shifts[v], shift)
		}
	}
	for v, shift := range shifts {
		m.Row(v)[v] += shift
	}
	var placed []int32
	inSeparator := make([]*clique, m.Rows)
	for _, c := range cliques {
		for _, v := range c.separator {
			inSeparator[v] = c
		}
		// Given the separator, the own vertices are independent of all that are placed.
		fill := linalg.NewDense(len(c.own), len(placed))
		if len(c.separator) > 0 {
			weights := submatrix(m, c.separator, c.own)
			if factor, ok := cholesky(submatrix(m, c.separator, c.separator)); ok {
				lapack64.Potrs(factor, blas64.General{Rows: weights.Rows, Cols: weights.Cols, Stride: weights.Cols, Data: weights.Data})
				linalg.Gemm(true, false, 1, weights, submatrix(m, c.separator, placed), 0, fill)
			}
		}
		for i, u := range c.own {
			for j, v := range placed {
				if inSeparator[v] != c {
					m.Row(int(u))[v], m.Row(int(v))[u] = fill.Row(i)[j], fill.Row(i)[j]
				}
			}
		}
		placed = append(placed, c.own...)
	}
}

// definiteShift returns a multiple of the identity that makes m definite with room to spare.
func definiteShift(m linalg.Dense) float64 {
	const rounding, least, growth = 1e-15, 1e-150, 4
	top, trial := matrix.MaxAbs(m.Data), linalg.NewDense(m.Rows, m.Rows)
	for shift := max(rounding*top, least); !math.IsNaN(shift - shift); shift *= growth {
		copy(trial.Data, m.Data)
		for i := range m.Rows {
			trial.Row(i)[i] += shift
		}
		if _, ok := cholesky(trial); ok {
			return 2 * shift
		}
	}
	return 0
}

func cholesky(m linalg.Dense) (blas64.Triangular, bool) {
	return lapack64.Potrf(blas64.Symmetric{Uplo: blas.Lower, N: m.Rows, Stride: m.Cols, Data: m.Data})
}

func submatrix(m linalg.Dense, rows, columns []int32) linalg.Dense {
	sub := linalg.NewDense(len(rows), len(columns))
	for i, u := range rows {
		from, to := m.Row(int(u)), sub.Row(i)
		for j, v := range columns {
			to[j] = from[v]
		}
	}
	return sub
}
