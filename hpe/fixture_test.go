package hpe_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/hpe"
	"github.com/padmm/padmm/internal/testkit"
)

// The tests do their own arithmetic, on values, so that formulas read as printed.

type vec []float64

func (x vec) plus(y vec) vec      { return floats.AddTo(make(vec, len(x)), x, y) }
func (x vec) minus(y vec) vec     { return floats.SubTo(make(vec, len(x)), x, y) }
func (x vec) times(a float64) vec { return floats.ScaleTo(make(vec, len(x)), a, x) }
func (x vec) dot(y vec) float64   { return floats.Dot(x, y) }
func (x vec) norm() float64       { return floats.Norm(x, 2) }

// towards returns x + a (y - x).
func (x vec) towards(y vec, a float64) vec { return x.plus(y.minus(x).times(a)) }

type matrix struct{ *mat.Dense }

func zeros(rows, cols int) matrix { return matrix{mat.NewDense(rows, cols, nil)} }

func diag(d vec) matrix { return matrix{mat.DenseCopyOf(mat.NewDiagDense(len(d), d))} }

func eye(n int) matrix { return diag(slices.Repeat(vec{1}, n)) }

func random(rng *rand.Rand, rows, cols int) matrix {
	return matrix{mat.NewDense(rows, cols, testkit.Normal(rng, rows*cols))}
}

func made(fill func(*mat.Dense)) matrix {
	m := matrix{&mat.Dense{}}
	fill(m.Dense)
	return m
}

func (a matrix) t() matrix              { return matrix{mat.DenseCopyOf(a.T())} }
func (a matrix) plus(b matrix) matrix   { return made(func(m *mat.Dense) { m.Add(a, b) }) }
func (a matrix) mul(b matrix) matrix    { return made(func(m *mat.Dense) { m.Mul(a, b) }) }
func (a matrix) times(c float64) matrix { return made(func(m *mat.Dense) { m.Scale(c, a) }) }
func (a matrix) symmetric() matrix      { return a.plus(a.t()).times(0.5) }
func (a matrix) skew() matrix           { return a.plus(a.t().times(-1)).times(0.5) }
func (a matrix) square(x vec) float64   { return x.dot(a.of(x)) }
func (a matrix) norm() float64          { return a.singular()[0] }
func (a matrix) least() float64         { return slices.Min(a.singular()) }
func (a matrix) apply(dst, x []float64) { copy(dst, a.of(x)) }

func (a matrix) of(x vec) vec { return a.mul(matrix{mat.NewDense(len(x), 1, x)}).RawMatrix().Data }

func (a matrix) inverse() matrix {
	return made(func(m *mat.Dense) {
		if err := m.Inverse(a); err != nil {
			panic(err)
		}
	})
}

func (a matrix) singular() vec {
	var svd mat.SVD
	svd.Factorize(a, mat.SVDNone)
	return svd.Values(nil)
}

func blocks(a, b, c, d matrix) matrix {
	beside := func(l, r matrix) matrix { return made(func(m *mat.Dense) { m.Augment(l, r) }) }
	return made(func(m *mat.Dense) { m.Stack(beside(a, b), beside(c, d)) })
}

func (a matrix) metric() hpe.Metric {
	return hpe.Metric{Apply: a.apply, Solve: a.inverse().apply, Least: a.least()}
}

func (a matrix) operator() hpe.Operator {
	if a.norm() == 0 {
		return hpe.Operator{}
	}
	return hpe.Operator{Apply: a.apply, Lipschitz: a.norm()}
}

func (a matrix) linear() hpe.Linear {
	b := hpe.Matrix(a)
	b.Norm = a.norm()
	return b
}

// elastic is the function kink |x|_1 + |x|^2 / 2 + <tilt, x>.
type elastic struct {
	kink float64
	tilt vec
}

// planted returns the one that has the given slope at x, strictly inside any kink.
func planted(kink float64, x, slope vec) elastic {
	return elastic{kink, slope.minus(elastic{kink, make(vec, len(x))}.slope(x))}
}

func (e elastic) slope(x vec) vec {
	s := x.plus(e.tilt)
	for i, v := range x {
		if v != 0 {
			s[i] += math.Copysign(e.kink, v)
		}
	}
	return s
}

// solve returns (P + de)^-1 w for a lower triangular P.
func (e elastic) solve(p matrix, w vec) vec {
	x := make(vec, len(w))
	for i := range x {
		rest := w[i] - e.tilt[i] - x.dot(p.RawRowView(i))
		x[i] = math.Copysign(max(math.Abs(rest)-e.kink, 0), rest) / (1 + p.At(i, i))
	}
	return x
}

func (e elastic) prox(x vec, t float64) vec { return e.solve(eye(len(x)).times(1/t), x.times(1/t)) }

func (e elastic) resolvent(dst, x []float64, t float64) error {
	copy(dst, e.prox(x, t))
	return nil
}

func (e elastic) preconditioner(p matrix) *hpe.Preconditioner {
	return &hpe.Preconditioner{Symmetric: p.symmetric().metric(), Skew: p.skew().operator(), Inverse: func(dst, w []float64) error {
		copy(dst, e.solve(p, w))
		return nil
	}}
}

// sparse returns a random vector whose first entry is zero.
func sparse(rng *rand.Rand, n int) vec { return append(vec{0}, testkit.Normal(rng, n-1)...) }

func gram(rng *rand.Rand) matrix {
	a := random(rng, size, size)
	return a.t().mul(a).plus(eye(size)).times(0.2)
}

func mustSolve(t *testing.T, method hpe.Method, start vec, settings hpe.Settings) hpe.Result {
	t.Helper()
	result, err := hpe.Solve(t.Context(), method, start, settings)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// record returns a copy of every iteration.
func record(t *testing.T, method hpe.Method, start vec, settings hpe.Settings) ([]hpe.Iteration, hpe.Result) {
	t.Helper()
	var all []hpe.Iteration
	settings.Monitor = func(it hpe.Iteration) {
		it.X, it.Y, it.V, it.Metric = slices.Clone(it.X), slices.Clone(it.Y), slices.Clone(it.V), slices.Clone(it.Metric)
		all = append(all, it)
	}
	result := mustSolve(t, method, start, settings)
	return all, result
}

func mustBeNear(t *testing.T, what string, got, want vec, tol float64) {
	t.Helper()
	if len(got) != len(want) || !(got.minus(want).norm() <= tol) {
		t.Fatalf("%s is %v, want %v", what, got, want)
	}
}

func mustNotExceed(t *testing.T, what string, k int, value, bound float64) {
	t.Helper()
	if !(value <= bound+1e-9*math.Abs(bound)+1e-20) {
		t.Fatalf("iteration %d: %s is %g, above %g", k, what, value, bound)
	}
}
