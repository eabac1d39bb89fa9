package collective_test

import (
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/testkit"
)

// together runs count shards, whose terms it adds.
func together(count int, run func(position int, g *collective.Group)) {
	terms, totals := make(chan []float64), make([]chan []float64, count)
	var shards sync.WaitGroup
	for k := range totals {
		totals[k] = make(chan []float64)
		shards.Go(func() {
			run(k, collective.New(k, count, func(own []float64) []float64 {
				terms <- own
				return <-totals[k]
			}))
		})
	}
	go func() {
		for first := range terms {
			total := slices.Clone(first)
			for range count - 1 {
				floats.Add(total, <-terms)
			}
			for _, to := range totals {
				to <- total
			}
		}
	}()
	shards.Wait()
	close(terms)
}

func TestEveryShardGetsTheSumsTheMaximaAndAllValues(t *testing.T) {
	together(3, func(k int, g *collective.Group) {
		v := float64(k)
		maxima, sums := []float64{-1 - v, []float64{0, math.Inf(1), 5}[k]}, []float64{v, 1}
		g.Reduce(maxima, sums[:1], sums[1:])
		if got := slices.Concat(maxima, sums, slices.Concat(g.Gather(v, -v)...)); !slices.Equal(got, []float64{-1, math.Inf(1), 3, 3, 0, 1, 2, 0, -1, -2}) {
			t.Errorf("shard %d got %v", k, got)
		}
		if top := g.Max([]float64{1, math.NaN(), 2}[k]); !math.IsNaN(top[0]) {
			t.Errorf("shard %d lost a NaN: %v", k, top)
		}
	})
}

func TestTypicalOfMediansLiesBetweenTheQuartiles(t *testing.T) {
	for seed := range uint64(50) {
		rng := testkit.Rand(seed)
		lists := make([][]float64, 1+rng.IntN(6))
		for k := range lists {
			lists[k] = testkit.Normal(rng, 2*rng.IntN(30)+1)
			floats.AddConst(3*rng.NormFloat64(), lists[k])
			slices.Sort(lists[k])
		}
		all := slices.Sorted(slices.Values(slices.Concat(lists...)))
		together(len(lists), func(k int, g *collective.Group) {
			got := g.Typical(collective.Statistic{Value: lists[k][len(lists[k])/2], Count: float64(len(lists[k]))}, collective.Statistic{Value: 7})
			if got[0] < all[(len(all)-1)/4] || got[0] > all[3*len(all)/4] || got[1] != 0 {
				t.Errorf("seed %d: %v of %v", seed, got, all)
			}
		})
	}
}
