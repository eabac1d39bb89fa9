package operator

import (
	"math"
	"math/rand/v2"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

const (
	// exactOrder is the order up to which a map is written out and decomposed.
	exactOrder = 24
	// margin covers a Ritz value's distance from its eigenvalue twice over.
	margin     = 0.01
	maxLanczos = 96
)

// NormSqOf estimates from above, to about one percent, the largest eigenvalue
// of a positive semidefinite map of order n: |A|^2 if gram sets dst = A' A x.
// The same map always gives the same estimate.
func NormSqOf(n int, gram func(dst, x []float64)) float64 {
	if n <= exactOrder {
		written, unit := linalg.NewDense(n, n), make([]float64, n)
		for i := range n {
			unit[i] = 1
			gram(written.Row(i), unit)
			unit[i] = 0
		}
		values, _ := eigenpairs(written, false)
		return max(values[0], 0) * (1 + 1e-13)
	}
	// A start that is nearly orthogonal to the leading eigenvector settles on a
	// lower eigenvalue. Two independent starts are not both so.
	return (1 + margin) * max(lanczos(randomVector(n, 1), gram), lanczos(randomVector(n, 2), gram), 0)
}

// MatrixNormSq is NormSq for a matrix.
func MatrixNormSq(m linalg.Matrix) float64 {
	rows, cols := m.Dims()
	outer, between := rows < cols, matrix.Column(make([]float64, max(rows, cols)))
	return min(matrix.NormSqBound(m), NormSqOf(min(rows, cols), func(dst, x []float64) {
		m.MulLeft(between, outer, 1, matrix.Column(x), 0)
		m.MulLeft(matrix.Column(dst), !outer, 1, between, 0)
	}))
}

// estimate is NormSqOf for the smaller of A' A and A A'.
func estimate(op Operator) float64 {
	in, out := op.Shapes()
	first, second := op.Apply, op.Adjoint
	if out.Len() < in.Len() {
		in, out, first, second = out, in, second, first
	}
	between := make([]float64, out.Len())
	return NormSqOf(in.Len(), func(dst, x []float64) {
		first(between, 1, x, 0)
		second(dst, 1, between, 0)
	})
}

// lanczos returns the largest Ritz value from the start v, which it overwrites.
// That value needs no reorthogonalisation, so three vectors are enough.
func lanczos(v []float64, gram func(dst, x []float64)) float64 {
	previous, next := make([]float64, len(v)), make([]float64, len(v))
	linalg.Scale(v, 1/matrix.Norm(v), v)
	var diagonal, beside []float64
	var beta float64
	for step := 1; ; step++ {
		gram(next, v)
		alpha := linalg.Dot(next, v)
		linalg.Axpby(next, -alpha, v, 1, next)
		linalg.Axpby(next, -beta, previous, 1, next)
		beta = matrix.Norm(next)
		diagonal, beside = append(diagonal, alpha), append(beside, beta)
		invariant := !(beta > 1e-14*matrix.MaxAbs(diagonal)) || beta < 1e-300
		if invariant || step%8 == 0 {
			value, residual := ritz(diagonal, beside)
			if invariant || step == maxLanczos || step > 8 && residual <= margin/2*value {
				return value
			}
		}
		linalg.Scale(next, 1/beta, next)
		previous, v, next = v, next, previous
	}
}

// ritz returns the largest eigenvalue of the Lanczos matrix, and the norm of its
// residual under the map.
func ritz(diagonal, beside []float64) (value, residual float64) {
	n := len(diagonal)
	t := linalg.NewDense(n, n)
	for i, d := range diagonal {
		t.Row(i)[i] = d
		if i > 0 {
			t.Row(i)[i-1], t.Row(i - 1)[i] = beside[i-1], beside[i-1]
		}
	}
	values, vectors := eigenpairs(t, true)
	return values[0], math.Abs(beside[n-1] * vectors.At(0, n-1))
}

// eigenpairs decomposes a small symmetric matrix of any scale, and overwrites
// it. A matrix that has overflowed gets infinite eigenvalues.
func eigenpairs(a linalg.Dense, withVectors bool) (values []float64, vectors linalg.Dense) {
	scale, threshold := max(matrix.MaxAbs(a.Data), 1e-300), math.Inf(1)
	if withVectors {
		threshold = math.Inf(-1)
	}
	linalg.Scale(a.Data, 1/scale, a.Data)
	values, vectors, err := new(linalg.Eigen).Decompose(a, threshold)
	if err != nil || math.IsNaN(scale-scale) {
		values = make([]float64, a.Rows)
		for i := range values {
			values[i] = math.Inf(1)
		}
		return values, matrix.Identity(a.Rows).Dense()
	}
	linalg.Scale(values, scale, values)
	return values, vectors
}

func randomVector(n int, seed uint64) []float64 {
	rng, v := rand.New(rand.NewPCG(seed, 0x9e3779b97f4a7c15)), make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}
