package models

import (
	"cmp"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
)

// naiveGraph sorts all the distances from each point.
func naiveGraph(points linalg.Dense, k int) linalg.Dense {
	n := points.Rows
	w := linalg.NewDense(n, n)
	for i := range n {
		var others []int
		distances := make([]float64, n)
		for j := range n {
			for c, v := range points.Row(i) {
				distances[j] += (v - points.At(j, c)) * (v - points.At(j, c))
			}
			if j != i {
				others = append(others, j)
			}
		}
		slices.SortStableFunc(others, func(a, b int) int { return cmp.Compare(distances[a], distances[b]) })
		for _, j := range others[:min(k, n-1)] {
			w.Row(i)[j], w.Row(j)[i] = 1, 1
		}
	}
	return w
}

func TestNeighborGraphAgreesWithSorting(t *testing.T) {
	rng := testkit.Rand(1)
	pool := testkit.Normal(rng, 4*9)
	for name, entry := range map[string]func(i, j int) float64{
		"normal":       func(int, int) float64 { return rng.NormFloat64() },
		"ties":         func(int, int) float64 { return float64(rng.IntN(3)) },
		"duplicates":   func(i, j int) float64 { return pool[i*i%7%4*9+j] },
		"all equal":    func(int, int) float64 { return 0.1 },
		"far clusters": func(i, _ int) float64 { return float64(i%2)*1e9 + float64(rng.IntN(3)) },
	} {
		for range 40 {
			points, k := linalg.NewDense(2+rng.IntN(40), 1+rng.IntN(9)), 1+rng.IntN(8)
			eachEntry(points, func(i, j int, v *float64) { *v = entry(i, j) })
			if got, want := neighborGraph(points, k).Dense(), naiveGraph(points, k); !slices.Equal(got.Data, want.Data) {
				t.Fatalf("%s, k = %d, points %v:\n got %v\nwant %v", name, k, points, got, want)
			}
		}
	}
}

func BenchmarkNeighborGraph(b *testing.B) {
	points := linalg.Dense{Rows: 2000, Cols: 1000, Data: testkit.Normal(testkit.Rand(2), 2000*1000)}
	for b.Loop() {
		neighborGraph(points, 5)
	}
}
