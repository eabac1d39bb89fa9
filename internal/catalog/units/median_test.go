package units

import (
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/testkit"
)

func TestRankedAgreesWithSorting(t *testing.T) {
	for seed := range uint64(500) {
		rng := testkit.Rand(seed)
		v, distinct := make([]float64, 1+rng.IntN(200)), 1+rng.IntN(300)
		for k := range v {
			v[k] = float64(rng.IntN(distinct))
		}
		place := rng.IntN(len(v))
		if want, got := slices.Sorted(slices.Values(v))[place], ranked(v, place); got != want {
			t.Errorf("seed %d: got %v, want %v", seed, got, want)
		}
	}
}
