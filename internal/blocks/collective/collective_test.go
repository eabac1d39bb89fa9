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

func TestQuantilesAreThoseOfAllSizes(t *testing.T) {
	for seed := range uint64(50) {
		rng := testkit.Rand(seed)
		lists := [][]float64{{0}, nil, nil, nil}
		for range rng.IntN(100) {
			k := rng.IntN(len(lists))
			lists[k] = append(lists[k], math.Exp(float64(k)+float64(seed)*rng.NormFloat64()))
		}
		all := slices.Sorted(slices.Values(slices.Concat(lists...)))
		want := all[3*(len(all)-1)/4]
		together(len(lists), func(k int, g *collective.Group) {
			got := g.Quantiles(0.75, collective.Sample{Sizes: lists[k], Weight: 1}, collective.Sample{})
			if got[0] > want || got[0] < 0.9995*want || !math.IsInf(got[1], 1) {
				t.Errorf("seed %d: got %v, want %v and none", seed, got, want)
			}
		})
	}
}
