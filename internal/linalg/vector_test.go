package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/testkit"
)

// vectorCases pairs each kernel with its definition for one entry: the value
// it writes and its term in the sum that it returns.
var vectorCases = []struct {
	name   string
	kernel func(dst, x, y []float64) float64
	entry  func(x, y float64) (value, term float64)
}{
	{"Dot", func(dst, x, y []float64) float64 { copy(dst, x); return Dot(x, y) },
		func(x, y float64) (float64, float64) { return x, x * y }},
	{"DistSq", func(dst, x, y []float64) float64 { copy(dst, x); return DistSq(x, y) },
		func(x, y float64) (float64, float64) { return x, (x - y) * (x - y) }},
	{"Scale", func(dst, x, _ []float64) float64 { Scale(dst, -3, x); return 0 },
		func(x, _ float64) (float64, float64) { return -3 * x, 0 }},
	{"Axpby", func(dst, x, y []float64) float64 { Axpby(dst, 2, x, -0.3, y); return 0 },
		func(x, y float64) (float64, float64) { return 2*x - 0.3*y, 0 }},
	{"Clamp", func(dst, x, _ []float64) float64 { Clamp(dst, x, 0.1, 0.7); return 0 },
		func(x, _ float64) (float64, float64) { return min(max(x, 0.1), 0.7), 0 }},
	{"SoftThreshold", func(dst, x, _ []float64) float64 { return SoftThreshold(dst, x, 0.4) },
		func(x, _ float64) (float64, float64) {
			size := max(math.Abs(x)-0.4, 0)
			return math.Copysign(size, x), size
		}},
	{"Combine", func(dst, x, y []float64) float64 { return Combine(dst, []float64{1, 2, -4}, [][]float64{y, x, y}) },
		func(x, y float64) (float64, float64) { return 2*x - 3*y, (2*x - 3*y) * (2*x - 3*y) }},
}

var vectorLengths = []int{0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65, 127, 1001, serialLength + 13}

func TestVectorKernelsMatchTheirDefinitions(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range vectorLengths {
			x, y := fenced(t, testkit.Normal(rng, n), 1), fenced(t, testkit.Normal(rng, n), 2)
			for _, c := range vectorCases {
				want, sum := make([]float64, n), 0.0
				for i := range want {
					value, term := c.entry(x[i], y[i])
					want[i], sum = value, sum+term
				}
				apart, inPlace := fenced(t, filled(n, math.NaN()), 3), slices.Clone(x)
				sums := []float64{c.kernel(apart, x, y), c.kernel(inPlace, inPlace, y)}
				wantClose(t, c.name, apart, want, 1e-14)
				wantClose(t, c.name+" in place", inPlace, want, 1e-14)
				wantClose(t, fmt.Sprint(c.name, " sum of ", n), sums, []float64{sum, sum}, 1e-12*float64(n))
			}
		}
	})
}

func TestVectorKernelsPropagateNaN(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		const n = 43
		for _, c := range vectorCases {
			for at := range n {
				dst, x, y := make([]float64, n), testkit.Normal(rng, n), testkit.Normal(rng, n)
				x[at] = math.NaN()
				sum := c.kernel(dst, x, y)
				if _, term := c.entry(x[at], y[at]); !math.IsNaN(dst[at]) || math.IsNaN(sum) != math.IsNaN(term) {
					t.Fatalf("%s lost the NaN at %d: entry %g, sum %g", c.name, at, dst[at], sum)
				}
			}
		}
	})
}

func TestAZeroFactorHidesItsVector(t *testing.T) {
	dst, bad := filled(3, 1), filled(3, math.NaN())
	Axpby(dst, 2, dst, 0, bad)
	wantClose(t, "Axpby", dst, filled(3, 2), 0)
	Scale(dst, 0, bad)
	wantClose(t, "Scale", dst, filled(3, 0), 0)
}

func TestDotsAndCombineTakeManyVectors(t *testing.T) {
	onEveryPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, shape := range [][2]int{{0, 5}, {1, 5}, {4, 0}, {6, 77}, {25, 3}, {25, 9001}} {
			m := random(rng, shape[0], shape[1])
			x, weights := random(rng, m.Cols, 1), random(rng, 1, m.Rows)
			var rows [][]float64
			for i := range m.Rows {
				rows = append(rows, m.Row(i))
			}
			out, dst := fenced(t, filled(m.Rows, math.NaN()), 0), fenced(t, filled(m.Cols, math.NaN()), 0)
			Dots(out, x.Data, rows)
			wantClose(t, "Dots", out, times(m, x).Data, 1e-10)
			Combine(dst, weights.Data, rows)
			wantClose(t, "Combine", dst, times(weights, m).Data, 1e-13)
		}
	})
}

func TestPairOfMatchesTheStoredVectors(t *testing.T) {
	for _, n := range []int{0, 3, 513, serialLength + 77} {
		x, y, u := make([]float64, n), make([]float64, n), make([]float64, n)
		var want Pair
		for i := range n {
			x[i], y[i], u[i] = float64(i%7), float64(i%5), float64(i%3)
			d, v := x[i]-y[i], 2*u[i]-x[i]
			want = Pair{want.DD + d*d, want.DV + d*v, want.VV + v*v}
		}
		if got := PairOf([]float64{1, -1, 2, -1}, [][]float64{x, y, u, x}, 2); got != want {
			t.Errorf("%d entries: got %v, want %v", n, got, want)
		}
	}
}
