package metric

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/testkit"
)

// accelerate iterates z -> z - v(z), as the parts of z would, and returns every z.
func accelerate(a *Anderson, z []float64, v func([]float64) []float64, iterations int) (path [][]float64) {
	vs, moved := make([][]float64, a.capacity), make([][]float64, a.capacity)
	for range iterations {
		slot, slots := a.Next()
		vs[slot] = v(z)
		moved[slot] = floats.SubTo(make([]float64, len(z)), z, vs[slot])
		products := make([]float64, slots)
		for j := range products {
			products[j] = floats.Dot(vs[slot], vs[j])
		}
		weights, _ := a.Weights(1, products)
		z = make([]float64, len(z))
		for j, weight := range weights {
			if weight != 0 {
				floats.AddScaled(z, weight, moved[j])
			}
		}
		path = append(path, z)
	}
	return path
}

// With a memory as long as the dimension, Anderson is GMRES on a linear map.
func TestAndersonSolvesASmallLinearProblem(t *testing.T) {
	rates := []float64{0.02, 0.1, 0.5, 1.2}
	path := accelerate(NewAnderson(9), []float64{1, 1, 1, 1}, func(z []float64) []float64 {
		return floats.MulTo(make([]float64, len(z)), rates, z)
	}, 9)
	if left := floats.Norm(path[8], 2); left > 1e-3 {
		t.Errorf("%g is left; the plain iteration leaves 0.9", left)
	}
}

func TestAndersonFallsBackToThePlainStep(t *testing.T) {
	for _, wall := range []float64{-100, math.NaN()} {
		// The residual flattens towards 0, then breaks where the extrapolation lands.
		path := accelerate(NewAnderson(5), []float64{10}, func(z []float64) []float64 {
			if z[0] < 5 {
				return []float64{wall}
			}
			return []float64{z[0] / 10}
		}, 3)
		if path[1][0] > 1 || math.Abs(path[2][0]-8.1) > 1e-12 {
			t.Errorf("the path is %v, want 9, about 0, 8.1", path)
		}
	}
}

func TestChangesAreSummable(t *testing.T) {
	for name, factor := range map[string]func(int64) float64{"ChangeLimit": ChangeLimit, "Drift": Drift} {
		var early, late float64
		for n := range int64(100_000) {
			early += math.Log(factor(n + 100_000))
			late += math.Log(factor(n + 1_000_000))
		}
		if !(late < early/50) { // a tail like 1/n would give a seventh
			t.Errorf("%s: the logarithms add up to %g early and %g late", name, early, late)
		}
	}
}

// Coordinate 0 drifts at a constant rate, and the residual of the other would be 0 far behind.
func TestAndersonDoesNotUndoADrift(t *testing.T) {
	path := accelerate(NewAnderson(9), []float64{0, 0}, func(z []float64) []float64 {
		return []float64{-1, 0.5 + 0.001*z[0]}
	}, 60)
	if end := path[len(path)-1][0]; end < 30 {
		t.Errorf("sixty steps forward end at %v", end)
	}
}

func TestSecantsOfAPartAtRestChangeNothing(t *testing.T) {
	var s Secants
	for _, ratio := range []float64{0, math.NaN()} {
		s.Add(ratio)
	}
	if got := s.Take(1.3, 10); got != 1.3 {
		t.Errorf("the factor became %g", got)
	}
	for ratio, want := range map[float64]float64{1e-9: 1 / 1.1, 1e9: 1.1, 1.05: 1.05} {
		s.Add(ratio)
		if got := s.Take(1, 1.1); math.Abs(got-want) > 1e-12 {
			t.Errorf("ratio %g gave %g, want %g", ratio, got, want)
		}
	}
}

func TestCholeskyAgainstGonum(t *testing.T) {
	rng := testkit.Rand(1)
	for n := 1; n < 10; n++ {
		var a mat.SymDense
		a.SymOuterK(1, mat.NewDense(n, n+3, testkit.Normal(rng, n*(n+3))))
		var packed []float64
		for i := range n {
			packed = append(packed, mat.Row(nil, i, &a)[:i+1]...)
		}
		x := mat.NewVecDense(n, testkit.Normal(rng, n))
		var b mat.VecDense
		b.MulVec(&a, x)
		got := slices.Clone(b.RawVector().Data)
		Cholesky(packed, n)
		CholeskySolve(packed, got)
		if !floats.EqualApprox(got, x.RawVector().Data, 1e-9) || math.Abs(CholeskyNormSq(packed, got)/mat.Dot(x, &b)-1) > 1e-9 {
			t.Errorf("n = %d: solved %v, want %v", n, got, x.RawVector().Data)
		}
	}
}

func TestADualResidualFarAboveThePrimalLowersThePenalty(t *testing.T) {
	for dual, want := range map[float64]float64{1: 2, 4: 2, 10: 0.5, 1e6: 0.25} {
		evidence := Evidence{Penalty: 1, DualTravel: 4, PrimalTravel: 1, Own: 1, Primal: 1, Dual: dual}
		if got := evidence.Factor(10); got != want {
			t.Errorf("a dual residual of %g gives the factor %g, want %g", dual, got, want)
		}
	}
}

func TestOneStepOnlyRaisesAPenalty(t *testing.T) {
	for _, c := range []struct{ ratio, primal, want float64 }{
		{0.1, 1, 1}, {1.1, 1, 1}, {2.4, 1, 2}, {100, 1, 3}, {math.NaN(), 1, 1},
		{100, 0.01, 1.5}, // the constraint is ahead
		{100, 1e-4, 1},   // and so far that its travel may be rounding
	} {
		e := Evidence{Penalty: 4, DualTravel: 8 * c.ratio, PrimalTravel: 2, Own: c.primal, Primal: c.primal, Dual: 1}
		if got := e.StepFactor(); !(math.Abs(got-c.want) < 1e-12) {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
