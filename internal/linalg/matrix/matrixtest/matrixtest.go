// Package matrixtest makes and compares matrices in tests.
package matrixtest

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
)

// Gaussian returns a matrix of standard normal numbers.
func Gaussian(rng *rand.Rand, rows, cols int) linalg.Dense {
	return linalg.Dense{Rows: rows, Cols: cols, Data: testkit.Normal(rng, rows*cols)}
}

// Scattered returns a sparse matrix with about perRow normal entries in each row.
func Scattered(rng *rand.Rand, rows, cols, perRow int) *linalg.Sparse {
	entries := make([]linalg.Entry, rows*perRow)
	for k := range entries {
		entries[k] = linalg.Entry{Row: k / perRow, Col: rng.IntN(cols), Value: rng.NormFloat64()}
	}
	return linalg.NewSparse(rows, cols, entries)
}

// Gonum returns m for gonum, to compute an independent answer with.
func Gonum(m linalg.Matrix) *mat.Dense {
	d := m.Dense()
	return mat.NewDense(d.Rows, d.Cols, d.Data)
}

// Close fails the test unless |got - want| <= tol |want| in the maximum norm.
func Close(tb testing.TB, what string, got, want []float64, tol float64) {
	tb.Helper()
	if len(got) != len(want) {
		tb.Fatalf("%s has %d entries, want %d", what, len(got), len(want))
	}
	size := floats.Norm(want, math.Inf(1))
	for k := range want {
		if !(math.Abs(got[k]-want[k]) <= tol*size) {
			tb.Fatalf("%s: entry %d is %v, want %v within %g of %g", what, k, got[k], want[k], tol, size)
		}
	}
}
