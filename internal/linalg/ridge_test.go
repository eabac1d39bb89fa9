package linalg

import (
	"math"
	"testing"

	"github.com/padmm/padmm/internal/testkit"
)

func TestRidgeMeetsItsNormalEquationsFromAnyGuess(t *testing.T) {
	const lambda = 0.3
	rng := testkit.Rand(1)
	var ridge Ridge
	for range 60 {
		cols, n := rng.IntN(20), rng.IntN(30)
		m, chosen := Dense{40, cols, testkit.Normal(rng, 40*cols)}, make([]int32, n)
		for i := range chosen {
			chosen[i] = rng.Int32N(40)
		}
		w, residual, b := testkit.Normal(rng, cols), testkit.Normal(rng, n), testkit.Normal(rng, n)
		ridge.Solve(w, residual, m, chosen, b, lambda, 1e-10)
		gradient := make([]float64, cols)
		Scale(gradient, lambda, w)
		for i, row := range chosen {
			if want := b[i] - Dot(m.Row(int(row)), w); math.Abs(residual[i]-want) > 1e-10 {
				t.Fatalf("%dx%d: a residual is %v, want %v", n, cols, residual[i], want)
			}
			Axpby(gradient, -residual[i], m.Row(int(row)), 1, gradient)
		}
		if !(Dot(gradient, gradient) < 1e-14) {
			t.Fatalf("%dx%d: the gradient is %v", n, cols, gradient)
		}
	}
}
