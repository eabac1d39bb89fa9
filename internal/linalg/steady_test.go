//go:build !openblas

package linalg

import (
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/testkit"
)

// workload returns calls of every kernel, large enough for threads, on data at
// an offset from a cache line. They leave their results in out.
func workload(t *testing.T, offset int) (calls map[string]func(), out []float64) {
	const n = 397
	rng := testkit.Rand(8)
	place := func(m Dense) Dense {
		data := new(buffer).take(offset + len(m.Data))[offset:]
		copy(data, m.Data)
		return Dense{m.Rows, m.Cols, data}
	}
	a, b, c := place(randomSymmetric(rng, n)), place(random(rng, n, n)), place(NewDense(n, n))
	flat, low := Dense{9, n, b.Data[:9*n]}, NewDense(n, n)
	Gram(low, flat, false)
	x, y, s := Dense{n, 1, b.Row(0)}, Dense{n, 1, c.Row(0)}, randomSparse(rng, n, n, 8*n)
	full, out := a.Sparse(), c.Data
	var eigen Eigen
	shrink := func(k *Shrinker, v Dense, threshold float64) func() {
		return func() {
			if _, err := k.Shrink(c, v, threshold); err != nil {
				t.Error(err)
			}
		}
	}
	return map[string]func(){
		"Gemm":          func() { Gemm(true, false, 2, a, b, 0, c) },
		"flat Gemm":     func() { Gemm(false, false, 2, flat, a, 0, Dense{9, n, out}) },
		"Gram":          func() { Gram(c, b, true) },
		"gemv":          func() { Gemm(false, false, 2, b, x, 0, y) },
		"gemv'":         func() { Gemm(true, false, 2, b, x, 0, y) },
		"sparse left":   func() { s.MulLeft(c, false, 2, b, 0) },
		"sparse left'":  func() { s.MulLeft(c, true, 2, b, 0) },
		"sparse right":  func() { s.MulRight(c, false, 2, b, 0) },
		"sparse vector": func() { full.MulLeft(y, true, 2, x, 0) },
		"sums":          func() { out[0], out[1] = Dot(a.Data, b.Data), DistSq(a.Data, b.Data) },
		"Dots":          func() { Dots(out[:2], a.Data, [][]float64{a.Data, b.Data}) },
		"Combine":       func() { out[0] = Combine(out, []float64{2, 3}, [][]float64{a.Data, b.Data}) },
		"SoftThreshold": func() { out[0] = SoftThreshold(out, a.Data, 1) },
		"Decompose": func() {
			_, vectors, _ := eigen.Decompose(a, 0)
			copy(out, vectors.Data)
		},
		"Shrink":           shrink(&Shrinker{Accuracy: 1e-6}, b, 1),
		"Shrink, low rank": shrink(&Shrinker{Accuracy: 1e-6}, low, 1),
		"Shrink in passes": shrink(&Shrinker{}, low, 1e-6),
	}, out
}

func TestResultsDependOnNeitherThreadsNorAlignment(t *testing.T) {
	first := map[string][]float64{}
	for offset, n := range []int{1, 2, 7} {
		calls, out := workload(t, offset)
		for name, call := range calls {
			clear(out)
			withThreads(n, func() { call(); call() })
			if first[name] == nil {
				first[name] = slices.Clone(out)
			}
			if largest(out) == 0 || !slices.EqualFunc(out, first[name], func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }) {
				t.Errorf("%s differs on %d threads", name, n)
			}
		}
	}
}

// testing.AllocsPerRun would allow only one thread. The pool may start a worker
// or grow a buffer at any time, so the calls have several tries.
func TestSteadyCallsAllocateNothing(t *testing.T) {
	calls, _ := workload(t, 0)
	withThreads(2, func() {
		for name, call := range calls {
			var before, after runtime.MemStats
			for range 20 {
				runtime.ReadMemStats(&before)
				call()
				if runtime.ReadMemStats(&after); after.Mallocs == before.Mallocs {
					break
				}
			}
			if after.Mallocs != before.Mallocs {
				t.Errorf("%s makes %d allocations", name, after.Mallocs-before.Mallocs)
			}
		}
	})
}
