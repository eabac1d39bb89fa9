package linalg

import (
	"fmt"
	"math"
	"testing"

	"github.com/padmm/padmm/internal/testkit"
)

// measure runs f as a benchmark and also reports its best time, which other
// work on the machine disturbs less than the mean.
func measure(b *testing.B, name string, f func()) {
	b.Run(name, func(b *testing.B) {
		f()
		best := math.Inf(1)
		for b.Loop() {
			before := b.Elapsed()
			f()
			best = min(best, (b.Elapsed() - before).Seconds())
		}
		b.ReportMetric(best*1e6, "best-µs")
	})
}

func BenchmarkProducts(b *testing.B) {
	for _, n := range []int{210, 1024} {
		rng := testkit.Rand(1)
		x, y, z, s := random(rng, n, n), random(rng, n, n), NewDense(n, n), randomSparse(rng, n, n, 8*n)
		for mode, name := range []string{"AB", "A'B", "AB'"} {
			measure(b, fmt.Sprint(name, "/", n), func() { Gemm(mode == 1, mode == 2, 1, x, y, 0, z) })
		}
		measure(b, fmt.Sprint("Gram/", n), func() { Gram(z, x, true) })
		measure(b, fmt.Sprint("SparseLeft/", n), func() { s.MulLeft(z, false, 1, x, 0) })
		measure(b, fmt.Sprint("SparseRight/", n), func() { s.MulRight(z, false, 1, x, 0) })
	}
}

func BenchmarkVectors(b *testing.B) {
	for _, n := range []int{50, 44100, 1 << 20} {
		m, weights := random(testkit.Rand(1), 17, n), filled(16, 0.1)
		var rows [][]float64
		for i := range weights {
			rows = append(rows, m.Row(i+1))
		}
		measure(b, fmt.Sprint("Axpby/", n), func() { Axpby(m.Row(0), 2, rows[0], 3, rows[1]) })
		measure(b, fmt.Sprint("Combine16/", n), func() { Combine(m.Row(0), weights, rows) })
		measure(b, fmt.Sprint("Dots16/", n), func() { Dots(weights, rows[0], rows) })
	}
}

func BenchmarkShrink(b *testing.B) {
	for _, shape := range [][2]int{{210, 210}, {256, 256}, {400, 1024}, {1024, 1024}} {
		rng := testkit.Rand(1)
		bases, dst := plant(rng, shape[0], shape[1]), NewDense(shape[0], shape[1])
		for _, rank := range []int{15, shape[0] / 2, shape[0]} {
			p := bases.with(1, func(i, _ float64) float64 { return math.Pow((float64(rank)+0.5)/(i+1), 1+15/float64(rank)) })
			var iterates [2]Dense
			for i := range iterates {
				p.drift(rng, 1e-5)
				iterates[i], _ = p.shrunk(0)
			}
			k := Shrinker{Accuracy: 1e-6}
			measure(b, fmt.Sprintf("%dx%d/rank%d", dst.Rows, dst.Cols, rank), func() {
				iterates[0], iterates[1] = iterates[1], iterates[0]
				if _, err := k.Shrink(dst, iterates[0], 1); err != nil {
					b.Fatal(err)
				}
			})
		}
	}
}

func BenchmarkSVD(b *testing.B) {
	a := random(testkit.Rand(1), 2016, 640)
	measure(b, "2016x640", func() {
		if _, _, _, err := SVD(a); err != nil {
			b.Fatal(err)
		}
	})
}
