package program

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/catalog/units"
)

// median is that of the sizes which are finite and not 0.
func median(values []float64) collective.Statistic {
	count := 0
	for _, v := range values {
		if v != 0 && v-v == 0 {
			count++
		}
	}
	return collective.Statistic{Value: units.Median(values), Count: float64(count)}
}

// upperQuartile returns that of the finite sizes in a sample of so many indices from
// first on. Without any it is +Inf, and counts only if no other shard has one either.
func upperQuartile(first, count int, size func(int) float64) collective.Statistic {
	const sampled = 1000
	sizes := make([]float64, 0, min(count, sampled))
	for k := range cap(sizes) {
		if count > sampled { // by the golden ratio, since a stride could follow the blocks
			_, fraction := math.Modf(float64(k) * math.Phi)
			k = int(fraction * float64(count))
		}
		if v := size(first + k); !math.IsNaN(v - v) {
			sizes = append(sizes, v)
		}
	}
	if len(sizes) == 0 {
		return collective.Statistic{Value: math.Inf(1), Count: epsilon}
	}
	slices.Sort(sizes)
	return collective.Statistic{Value: sizes[3*(len(sizes)-1)/4], Count: float64(count*len(sizes)) / float64(cap(sizes))}
}
