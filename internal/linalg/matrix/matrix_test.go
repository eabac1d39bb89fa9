package matrix

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/testkit"
)

// kinds returns matrices of one size in every representation.
func kinds(seed uint64, rows, cols int) []linalg.Matrix {
	rng := testkit.Rand(seed)
	return []linalg.Matrix{
		matrixtest.Gaussian(rng, rows, cols), matrixtest.Scattered(rng, rows, cols, 2),
		WithOnes{matrixtest.Gaussian(rng, rows, cols-1)}, WithOnes{matrixtest.Scattered(rng, rows, cols-1, 2)},
	}
}

func same(t *testing.T, what string, got linalg.Matrix, compute func(want *mat.Dense)) {
	t.Helper()
	var want mat.Dense
	compute(&want)
	matrixtest.Close(t, what, got.Dense().Data, want.RawMatrix().Data, 1e-13)
	if s, ok := got.(*linalg.Sparse); ok {
		for i := range s.Rows {
			if columns, _ := s.Row(i); !slices.IsSorted(columns) {
				t.Errorf("%s: row %d has the columns %v", what, i, columns)
			}
		}
	}
}

func TestAlgebraAgreesWithGonum(t *testing.T) {
	for _, a := range kinds(1, 7, 5) {
		ga := matrixtest.Gonum(a)
		same(t, "sparse copy", a.Sparse(), func(w *mat.Dense) { w.CloneFrom(ga) })
		for _, b := range kinds(2, 5, 4) {
			same(t, "product", Product(a, b), func(w *mat.Dense) { w.Mul(ga, matrixtest.Gonum(b)) })
			same(t, "kronecker", Kronecker(a.Sparse(), b.Sparse()), func(w *mat.Dense) { w.Kronecker(ga, matrixtest.Gonum(b)) })
		}
		for _, b := range kinds(3, 7, 5) {
			same(t, "sum", Sum(1, a, -1, b), func(w *mat.Dense) { w.Sub(ga, matrixtest.Gonum(b)) })
			same(t, "stack", Stack([]linalg.Matrix{a, b}), func(w *mat.Dense) { w.Stack(ga, matrixtest.Gonum(b)) })
		}
	}
}

func TestGramMatrices(t *testing.T) {
	const rows, cols = 2*panelRows + 3, 6
	weights := testkit.Normal(testkit.Rand(4), rows)
	for i, w := range weights {
		weights[i] = w * w
	}
	for _, a := range kinds(5, rows, cols) {
		ga, got, diagonal := matrixtest.Gonum(a), linalg.NewDense(cols, cols), make([]float64, cols)
		var gram Gram
		gram.Form(got, a, nil)
		same(t, "a' a", got, func(w *mat.Dense) { w.Mul(ga.T(), ga) })
		gram.Form(got, a, weights)
		same(t, "a' w a", got, func(w *mat.Dense) { w.Product(ga.T(), mat.NewDiagDense(rows, weights), ga) })
		GramDiagonal(diagonal, a, weights)
		matrixtest.Close(t, "diagonal", diagonal, DiagonalOf(got), 1e-13)
		same(t, "a a'", OuterGram(a), func(w *mat.Dense) { w.Mul(ga, ga.T()) })
	}
}

func TestOnesColumnMultipliesLikeItsCopy(t *testing.T) {
	rng := testkit.Rand(6)
	m := WithOnes{matrixtest.Scattered(rng, 5, 4, 2)}
	for _, trans := range []bool{false, true} {
		x, got := matrixtest.Gaussian(rng, 5, 5), matrixtest.Gaussian(rng, 5, 5)
		want := Sum(1, got, 0, got).Dense()
		m.MulLeft(got, trans, 2, x, 3)
		m.MulRight(got, trans, -1, x, 0.5)
		m.Dense().MulLeft(want, trans, 2, x, 3)
		m.Dense().MulRight(want, trans, -1, x, 0.5)
		matrixtest.Close(t, "products", got.Data, want.Data, 1e-14)
	}
}

func TestNormAtAnyScale(t *testing.T) {
	for _, scale := range []float64{0, 1e-300, 1, 1e300} {
		matrixtest.Close(t, "norm", []float64{Norm([]float64{3 * scale, -4 * scale})}, []float64{5 * scale}, 1e-15)
	}
	if got := Norm([]float64{0, math.NaN(), 1}); !math.IsNaN(got) {
		t.Errorf("the norm of a vector with NaN is %v", got)
	}
}
