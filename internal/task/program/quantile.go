package program

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/catalog/units"
)

// medians returns for each list that of the sizes which are finite and not 0, or 0.
func (d *qp) medians(lists ...[]float64) (medians []float64) {
	if d.group == nil {
		for _, values := range lists {
			medians = append(medians, units.Median(values))
		}
		return medians
	}
	samples := make([]collective.Sample, len(lists))
	for k, values := range lists {
		samples[k] = collective.Sample{Sizes: make([]float64, 0, len(values)), Weight: 1}
		for _, v := range values {
			if v != 0 && v-v == 0 {
				samples[k].Sizes = append(samples[k].Sizes, math.Abs(v))
			}
		}
	}
	for _, median := range d.group.Quantiles(0.5, samples...) {
		medians = append(medians, orZero(median))
	}
	return medians
}

// sample returns the finite sizes at some of so many indices from first on.
func sample(first, count int, size func(int) float64) collective.Sample {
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
	return collective.Sample{Sizes: sizes, Weight: math.Ceil(float64(count) / sampled)}
}

// upperQuartiles returns +Inf for an empty sample.
func (d *qp) upperQuartiles(samples ...collective.Sample) (quartiles []float64) {
	if d.group != nil {
		return d.group.Quantiles(0.75, samples...)
	}
	for _, s := range samples {
		slices.Sort(s.Sizes)
		quartiles = append(quartiles, append(s.Sizes, math.Inf(1))[3*max(len(s.Sizes)-1, 0)/4])
	}
	return quartiles
}
