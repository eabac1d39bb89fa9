package linalg

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/testkit"
)

// spectra gives value i of n, at most about 1 in size.
var spectra = map[string]func(i, n float64) float64{
	"even":      func(i, n float64) float64 { return 1 - 2*i/n },
	"clustered": func(i, _ float64) float64 { return math.Mod(i, 3)/2 + i*1e-14 },
	"close":     func(i, _ float64) float64 { return 1 + i*1e-9 },
	"repeated":  func(i, _ float64) float64 { return math.Mod(i, 2) },
	"identity":  func(_, _ float64) float64 { return 1 },
	"graded":    func(i, n float64) float64 { return math.Pow(1e-20, i/n) },
	"rank one":  func(i, _ float64) float64 { return max(1-i, 0) },
	"zero":      func(_, _ float64) float64 { return 0 },
}

func tabulate(n int, value func(i, n float64) float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = value(float64(i), float64(n))
	}
	return values
}

func identity(n int) Dense {
	m := NewDense(n, n)
	for i := range n {
		m.Row(i)[i] = 1
	}
	return m
}

// randomBasis returns orthonormal rows, from gonum's QR factorisation.
func randomBasis(rng *rand.Rand, rows, cols int) Dense {
	var qr mat.QR
	qr.Factorize(mat.NewDense(cols, rows, testkit.Normal(rng, rows*cols)))
	q := NewDense(cols, cols)
	qr.QTo(mat.NewDense(cols, cols, q.Data))
	return Dense{rows, cols, op(q, true).Data[:rows*cols]}
}

// compose returns left' diag(values) right.
func compose(left Dense, values []float64, right Dense) Dense {
	scaled, out := clone(right), NewDense(left.Cols, right.Cols)
	for i, v := range values {
		Scale(scaled.Row(i), v, scaled.Row(i))
	}
	Gemm(true, false, 1, left, scaled, 0, out)
	return out
}

func wantOrthonormal(t *testing.T, what string, q Dense) {
	t.Helper()
	gram := NewDense(q.Rows, q.Rows)
	Gram(gram, q, true)
	wantClose(t, what+": orthonormality", gram.Data, identity(q.Rows).Data, 2e-14)
}

// checkEigen compares the values with gonum's and puts the vectors to their definition.
func checkEigen(t *testing.T, what string, e *Eigen, a Dense, threshold float64) {
	t.Helper()
	var reference mat.EigenSym
	unit, factor := clone(a), unitFactor(largest(a.Data)) // gonum panics at extreme scales
	Scale(unit.Data, factor, unit.Data)
	if !reference.Factorize(mat.NewSymDense(a.Rows, unit.Data), false) {
		t.Fatalf("%s: gonum failed", what)
	}
	want := reference.Values(nil)
	slices.Reverse(want)
	Scale(want, 1/factor, want)
	values, vectors, err := e.Decompose(clone(a), threshold)
	if err != nil {
		t.Fatalf("%s: %v", what, err)
	}
	tolerance := 3e-14 * largest(want)
	wantClose(t, what+": values", values, want, tolerance)
	if k := vectors.Rows; k > 0 && values[k-1] <= threshold || k < a.Rows && values[k] > threshold {
		t.Fatalf("%s: %d vectors for the threshold %g", what, k, threshold)
	}
	wantOrthonormal(t, what, vectors)
	image := NewDense(vectors.Rows, a.Cols)
	Gemm(false, false, 1, vectors, a, 0, image)
	wantClose(t, what+": a v = value v", image.Data, compose(identity(vectors.Rows), values[:vectors.Rows], vectors).Data, tolerance)
}

func TestEigenOnHardSpectra(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		var e Eigen
		for _, n := range []int{131, 1, 2, 3, 8, 16, 17, 25, 50} {
			q := randomBasis(rng, n, n)
			for name, value := range spectra {
				a := compose(q, tabulate(n, value), q)
				a.view().mirror()
				for _, threshold := range []float64{math.Inf(-1), 0.25, 2} {
					checkEigen(t, fmt.Sprint(name, " ", n), &e, a, threshold)
				}
			}
		}
	})
}

func TestEigenOnHardTridiagonalMatrices(t *testing.T) {
	var e Eigen
	for name, entries := range map[string]func(i float64) (diagonal, coupling float64){
		"Wilkinson": func(i float64) (float64, float64) { return math.Abs(i - 52), 1 },
		"glued Wilkinson": func(i float64) (float64, float64) {
			return math.Abs(math.Mod(i, 21) - 10), min(math.Mod(i, 21), 1) + 1e-9
		},
		"differences":    func(float64) (float64, float64) { return 2, -1 },
		"Clement":        func(i float64) (float64, float64) { return 0, math.Sqrt(i * (105 - i)) },
		"diagonal":       func(i float64) (float64, float64) { return math.Sin(i), 0 },
		"vanishing":      func(i float64) (float64, float64) { return math.Pow(1e-3, i), math.Pow(1e-3, i) },
		"weakly coupled": func(i float64) (float64, float64) { return 1, 1e-15 * math.Mod(i, 7) },
	} {
		a := NewDense(105, 105)
		for i := range a.Rows {
			diagonal, coupling := entries(float64(i))
			a.Row(i)[max(i-1, 0)], a.Row(i)[i] = coupling, diagonal
		}
		a.view().mirror()
		checkEigen(t, name, &e, a, math.Inf(-1))
	}
}

// Entries of very different sizes around repeated values give clusters within
// clusters, and couplings on the edge of being negligible.
func TestEigenOnRandomNearlyDecoupledMatrices(t *testing.T) {
	var e Eigen
	rng := testkit.Rand(11)
	for trial := range 1500 {
		n, period := 17+rng.IntN(40), 1+rng.IntN(9)
		spread, weak := math.Pow(10, -float64(rng.IntN(20))), math.Pow(10, -float64(rng.IntN(20)))
		a := NewDense(n, n)
		for i := range n {
			a.Row(i)[max(i-1, 0)] = []float64{1, weak, math.Pow(weak, rng.Float64())}[rng.IntN(2+trial%2)]
			a.Row(i)[i] = float64(1+i%period) + spread*rng.NormFloat64()
		}
		a.view().mirror()
		checkEigen(t, fmt.Sprint("trial ", trial), &e, a, math.Inf(-1))
	}
}

func randomSymmetric(rng *rand.Rand, n int) Dense {
	a := random(rng, n, n)
	a.view().mirror()
	return a
}

func TestEigenOnRandomMatricesOfAnyScale(t *testing.T) {
	var e Eigen
	rng := testkit.Rand(2)
	for _, scale := range []float64{1e-290, 1e-150, 1e-45, 1, 1e45, 1e150, 1e300} {
		a := randomSymmetric(rng, 20+rng.IntN(60))
		Scale(a.Data, scale, a.Data)
		checkEigen(t, fmt.Sprint("scale ", scale), &e, a, 0)
	}
	checkEigen(t, "ones", &e, Dense{90, 90, filled(90*90, 1)}, -1)
	checkEigen(t, "threaded", &e, randomSymmetric(rng, 421), 0)
}

func TestEigenOnLargeMatrices(t *testing.T) {
	testkit.Long(t)
	checkEigen(t, "large", new(Eigen), randomSymmetric(testkit.Rand(3), 2101), math.Inf(-1))
}

func TestDecompositionsRefuseNaNAndInfinity(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		a := randomSymmetric(testkit.Rand(4), 20)
		a.Row(3)[11], a.Row(11)[3] = bad, bad
		_, _, eigen := new(Eigen).Decompose(a, 0)
		_, _, _, svd := SVD(a)
		_, norm := NuclearNorm(a)
		_, shrink := new(Shrinker).Shrink(a, a, 1)
		for i, err := range []error{eigen, svd, norm, shrink} {
			if !errors.Is(err, ErrNotFinite) {
				t.Errorf("decomposition %d of a matrix with %g: %v", i, bad, err)
			}
		}
	}
}
