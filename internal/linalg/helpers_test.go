package linalg

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"go.uber.org/goleak"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
	"github.com/padmm/padmm/internal/testkit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// onEveryPath runs a test with each instruction set that the processor has.
func onEveryPath(t *testing.T, test func(t *testing.T, rng *rand.Rand)) {
	defer func() { simd.Active = simd.Best() }()
	for _, simd.Active = range simd.Levels() {
		t.Run(simd.Active.String(), func(t *testing.T) { test(t, testkit.Rand(1)) })
	}
}

func withThreads(n int, f func()) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(n))
	f()
}

func random(rng *rand.Rand, rows, cols int) Dense {
	return Dense{rows, cols, testkit.Normal(rng, rows*cols)}
}

func clone(m Dense) Dense { return Dense{m.Rows, m.Cols, slices.Clone(m.Data)} }

func filled(n int, value float64) []float64 { return slices.Repeat([]float64{value}, n) }

// fenced copies data between two runs of a marker, which are checked when the test ends.
func fenced(t *testing.T, data []float64, offset int) []float64 {
	const marker = -7.25e77
	whole := slices.Concat(filled(line+offset, marker), data, filled(4*line, marker))
	inner := whole[line+offset:][:len(data):len(data)]
	t.Cleanup(func() {
		if slices.ContainsFunc(slices.Concat(whole[:line+offset], whole[len(whole)-4*line:]), func(v float64) bool { return v != marker }) {
			t.Errorf("a kernel wrote outside its %d entries", len(data))
		}
	})
	return inner
}

// op returns m or its transpose, by the definition.
func op(m Dense, trans bool) Dense {
	if !trans {
		return m
	}
	t := NewDense(m.Cols, m.Rows)
	for k, v := range m.Data {
		t.Data[k%m.Cols*m.Rows+k/m.Cols] = v
	}
	return t
}

// naiveProduct returns alpha a b + beta c, by the definition.
func naiveProduct(alpha float64, a, b Dense, beta float64, c Dense) Dense {
	out := NewDense(a.Rows, b.Cols)
	for i := range a.Rows {
		row := out.Row(i)
		for k, weight := range a.Row(i) {
			for j, v := range b.Row(k) {
				row[j] += weight * v
			}
		}
		for j := range row {
			if row[j] *= alpha; beta != 0 {
				row[j] += beta * c.At(i, j)
			}
		}
	}
	return out
}

func times(a, b Dense) Dense { return naiveProduct(1, a, b, 0, Dense{}) }

func wantClose(t testing.TB, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d entries, want %d", what, len(got), len(want))
	}
	for i := range got {
		if !(math.Abs(got[i]-want[i]) <= tolerance) {
			t.Fatalf("%s: entry %d of %d is %g, want %g within %g", what, i, len(got), got[i], want[i], tolerance)
		}
	}
}
