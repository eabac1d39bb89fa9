//go:build yardstick && !openblas

package linalg

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"

	"github.com/padmm/padmm/internal/linalg/internal/openblas"
	"github.com/padmm/padmm/internal/linalg/internal/simd"
	"github.com/padmm/padmm/internal/testkit"
)

// fastest returns the best time of f, in milliseconds, after the threads of
// whatever ran before have stopped spinning.
func fastest(f func()) float64 {
	time.Sleep(150 * time.Millisecond)
	best := math.Inf(1)
	for start, runs := time.Now(), 0; runs < 3 || time.Since(start) < 100*time.Millisecond; runs++ {
		before := time.Now()
		f()
		best = min(best, time.Since(before).Seconds()*1e3)
	}
	return best
}

// fastestOpenBLAS takes the better of one thread and all of them.
func fastestOpenBLAS(f func()) float64 {
	openblas.SetThreads(1)
	best := fastest(f)
	if threads() > 1 {
		openblas.SetThreads(threads())
		best = min(best, fastest(f))
	}
	return best
}

func printRow(task, rival string, ours, theirs float64) {
	fmt.Printf("%-26s %9.3f  %-9s %9.3f %7.2f\n", task, ours, rival, theirs, theirs/ours)
}

func printHeader() {
	fmt.Printf("\n%d threads, %s; OpenBLAS with its %s kernels\n", threads(), simd.Active, openblas.Core())
	fmt.Printf("%-26s %9s  %-9s %9s %7s\n", "", "ours, ms", "against", "ms", "speedup")
}

// The benchmarks print a table for `make bench-kernels`, and fail only if the
// two sides disagree.

func BenchmarkYardstickGemm(b *testing.B) {
	printHeader()
	rng := testkit.Rand(1)
	for _, shape := range [][3]int{
		{200, 200, 200}, {500, 500, 500}, {1000, 1000, 1000}, {2000, 2000, 2000},
		{1024, 16, 1024}, {16, 1024, 1024}, {1024, 1024, 16}, {1024, 1024, 1},
	} {
		m, k, n := shape[0], shape[1], shape[2]
		x, y, ours, theirs := random(rng, m, k), random(rng, k, n), NewDense(m, n), NewDense(m, n)
		task := fmt.Sprintf("GEMM %dx%dx%d", m, k, n)
		took := fastest(func() { Gemm(false, false, 1, x, y, 0, ours) })
		printRow(task, "OpenBLAS", took, fastestOpenBLAS(func() {
			openblas.Gemm(false, false, m, n, k, 1, x.Data, k, y.Data, n, 0, theirs.Data, n)
		}))
		wantClose(b, task, ours.Data, theirs.Data, 1e-10)
		if m == 1000 {
			printRow(task, "gonum", took, fastest(func() {
				gonum.Implementation{}.Dgemm(blas.NoTrans, blas.NoTrans, m, n, k, 1, x.Data, k, y.Data, n, 0, theirs.Data, n)
			}))
		}
	}
}

func BenchmarkYardstickEigen(b *testing.B) {
	printHeader()
	for _, n := range []int{200, 256, 500, 1000, 2000} {
		a, scratch, theirs := randomSymmetric(testkit.Rand(1), n), NewDense(n, n), make([]float64, n)
		var e Eigen
		var dsyevd openblas.Eigen
		var ours []float64
		var ourErr, theirErr error
		task := fmt.Sprint("eigendecomposition ", n)
		printRow(task, "dsyevd", fastest(func() { ours, _, ourErr = e.Decompose(a, math.Inf(-1)) }), fastestOpenBLAS(func() {
			copy(scratch.Data, a.Data)
			theirErr = dsyevd.Decompose(theirs, scratch.Data, n)
		}))
		if ourErr != nil || theirErr != nil {
			b.Fatal(ourErr, theirErr)
		}
		slices.Reverse(theirs)
		wantClose(b, task, ours, theirs, 1e-10)
	}
}
