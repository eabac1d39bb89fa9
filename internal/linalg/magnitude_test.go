package linalg

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/testkit"
)

func TestMagnitudes(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range vectorLengths {
			x := fenced(t, testkit.Normal(rng, n), 1)
			sum, greatest := Magnitudes(x)
			wantClose(t, "sum", []float64{sum}, []float64{floats.Norm(x, 1)}, 1e-12*float64(n))
			wantClose(t, "greatest", []float64{greatest}, []float64{floats.Norm(x, math.Inf(1))}, 0)
		}
		const n = 43
		for at := range n {
			x := testkit.Normal(rng, n)
			x[at] = math.Inf(-1)
			if sum, greatest := Magnitudes(x); !math.IsInf(sum, 1) || !math.IsInf(greatest, 1) {
				t.Fatalf("infinity at %d gives %g and %g", at, sum, greatest)
			}
			x[at] = math.NaN()
			if sum, greatest := Magnitudes(x); !math.IsNaN(sum) || !math.IsNaN(greatest) {
				t.Fatalf("NaN at %d gives %g and %g", at, sum, greatest)
			}
		}
	})
}
