package clustering

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/linalg"
)

const (
	restarts  = 32
	maxSweeps = 300
)

// kMeans returns the tightest clustering of the rows of points that Lloyd's
// method finds from several seeded starts.
func kMeans(points linalg.Dense, k int) []int {
	labels, costs := make([][]int, restarts), make([]float64, restarts)
	linalg.Parallel(restarts, linalg.WorkFunc(func(run int) {
		labels[run], costs[run] = lloyd(points, seeds(points, k, rand.New(rand.NewPCG(1, uint64(run)))))
	}))
	return labels[floats.MinIdx(costs)]
}

// seeds picks k centres by greedy k-means++: each is the best of a few points
// drawn with odds that go with their squared distance from the earlier ones.
func seeds(points linalg.Dense, k int, rng *rand.Rand) linalg.Dense {
	n := points.Rows
	centres := linalg.NewDense(k, points.Cols)
	gaps, tried, kept := slices.Repeat([]float64{math.Inf(1)}, n), make([]float64, n), make([]float64, n)
	odds := floats.CumSum(make([]float64, n), slices.Repeat([]float64{1}, n))
	for c := range k {
		least := math.Inf(1)
		for range 2 + int(math.Log(float64(k))) {
			pick, _ := slices.BinarySearch(odds, rng.Float64()*odds[n-1])
			for i := range n {
				tried[i] = min(gaps[i], linalg.DistSq(points.Row(i), points.Row(pick)))
			}
			if cost := floats.Sum(tried); cost < least {
				least, tried, kept = cost, kept, tried
				copy(centres.Row(c), points.Row(pick))
			}
		}
		copy(gaps, kept)
		floats.CumSum(odds, gaps)
	}
	return centres
}

// lloyd moves the centres to the means of their points until none changes
// sides, and returns the sum of the squared distances.
func lloyd(points, centres linalg.Dense) (labels []int, cost float64) {
	labels = slices.Repeat([]int{-1}, points.Rows)
	distances, sizes := make([]float64, centres.Rows), make([]float64, centres.Rows)
	for range maxSweeps {
		moved := false
		cost = 0
		for i := range labels {
			for c := range distances {
				distances[c] = linalg.DistSq(points.Row(i), centres.Row(c))
			}
			nearest := floats.MinIdx(distances)
			moved = moved || nearest != labels[i]
			labels[i] = nearest
			cost += distances[nearest]
		}
		if !moved {
			break
		}
		clear(sizes)
		for i, c := range labels { // a running mean, so a centre without points stays put
			sizes[c]++
			linalg.Axpby(centres.Row(c), 1/sizes[c], points.Row(i), 1-1/sizes[c], centres.Row(c))
		}
	}
	return labels, cost
}
