package operator

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/testkit"
)

func TestNormFollowsTheScale(t *testing.T) {
	rng := testkit.Rand(1)
	for _, m := range []linalg.Matrix{
		matrixtest.Gaussian(rng, 3, 40), matrixtest.Gaussian(rng, 90, 70), matrixtest.Scattered(rng, 100, 150, 3),
		matrix.Product(matrixtest.Gaussian(rng, 60, 2), matrixtest.Gaussian(rng, 2, 60)),
	} {
		base := MatrixNormSq(m)
		checkEstimate(t, base, squaredSingularValues(m)[0])
		for _, scale := range []float64{0, 1e-100, 1e-6, 1e6, 1e100} {
			got := MatrixNormSq(matrix.Sum(scale, m, 0, m))
			matrixtest.Close(t, "scaled estimate", []float64{got}, []float64{base * scale * scale}, 1e-9)
		}
	}
}

// rankOne is the map diag(d) + height u u'.
func rankOne(d []float64, height float64, u []float64) func(dst, x []float64) {
	return func(dst, x []float64) {
		for i := range dst {
			dst[i] = d[i] * x[i]
		}
		linalg.Axpby(dst, height*linalg.Dot(u, x), u, 1, dst)
	}
}

func TestNormWhenAStartIsOrthogonalToTheLeadingVector(t *testing.T) {
	const n = 200
	ones := matrix.Identity(n).Values
	for _, seed := range []uint64{1, 2} {
		start, u := linalg.Dense{Rows: 1, Cols: n, Data: randomVector(n, seed)}, testkit.Normal(testkit.Rand(9), n)
		orthonormalize(start.Data, linalg.Dense{})
		orthonormalize(u, start)
		checkEstimate(t, NormSqOf(n, rankOne(ones, 0.5, u)), 1.5)
	}
}

func TestNormFindsALoneEigenvalueAboveACrowd(t *testing.T) {
	const n = 20000
	d, rng := make([]float64, n), testkit.Rand(3)
	for _, top := range []float64{1, 1.005, 1.012, 1.02, 1.05, 1.2} {
		for _, power := range []float64{0.05, 1, 20} {
			for i := range d {
				d[i] = math.Pow(float64(i)/n, power)
			}
			d[rng.IntN(n)] = top
			checkEstimate(t, NormSqOf(n, rankOne(d, 0, d)), top)
		}
	}
}

func TestNormOfZero(t *testing.T) {
	for _, n := range []int{1, 100} {
		if got := NormSqOf(n, func(dst, _ []float64) { clear(dst) }); got != 0 {
			t.Errorf("order %d: %v", n, got)
		}
	}
}

func TestDominantBoundsTheGramMatrix(t *testing.T) {
	rng := testkit.Rand(4)
	lowRank := matrix.Product(matrixtest.Gaussian(rng, 80, 3), matrixtest.Gaussian(rng, 3, 60))
	repeated := matrix.Identity(50)
	repeated.Values[3], repeated.Values[20], repeated.Values[41] = 9, 9, 9
	for name, m := range map[string]linalg.Matrix{
		"flat": matrixtest.Gaussian(rng, 90, 120), "sparse": matrixtest.Scattered(rng, 70, 50, 3), "tiny": matrixtest.Gaussian(rng, 2, 5),
		"low rank": lowRank, "huge": matrix.Sum(1e100, lowRank, 1e97, matrixtest.Gaussian(rng, 80, 60)),
		"repeated": repeated, "zero": linalg.NewDense(30, 30),
	} {
		t.Run(name, func(t *testing.T) {
			for _, k := range []int{1, 4} {
				checkDominant(t, m, Left, k)
				checkDominant(t, m, Right, k)
			}
		})
	}
}

func checkDominant(t *testing.T, m linalg.Matrix, side Kind, k int) {
	vectors, squares, rest := Dominant(m, side, k)
	want, n := append(squaredSingularValues(m), 0, 0, 0), vectors.Cols
	k = min(k, n)
	matrixtest.Close(t, "squares", squares, want[:k], 1e-4)
	matrixtest.Close(t, "v v'", matrix.OuterGram(vectors).Data, matrix.Identity(k).Dense().Data, 1e-12)
	if rest > 1.02*want[k]+1e-5*want[0] {
		t.Errorf("rest is %v, want about %v", rest, want[k])
	}
	if side == Left {
		m = matrix.Transpose(m)
	}
	gap := mat.NewSymDense(n, matrix.Sum(rest, matrix.Identity(n), -1, matrix.OuterGram(m)).Dense().Data)
	for j, square := range squares {
		gap.SymRankOne(gap, square-rest, mat.NewVecDense(n, vectors.Row(j)))
	}
	gap.ScaleSym(1/max(want[0], 1), gap)
	var eigen mat.EigenSym
	if !eigen.Factorize(gap, false) || eigen.Values(nil)[0] < -1e-12 {
		t.Errorf("the bound falls short by %v", eigen.Values(nil)[0])
	}
}

func BenchmarkDominant(b *testing.B) {
	rng := testkit.Rand(5)
	m := matrixtest.Gaussian(rng, 1024, 2856)
	for j := 1.0; j <= 16; j++ {
		linalg.Gemm(false, false, 1/j, matrixtest.Gaussian(rng, 1024, 1), matrixtest.Gaussian(rng, 1, 2856), 1, m)
	}
	for b.Loop() {
		Dominant(m, Left, 8)
	}
}
