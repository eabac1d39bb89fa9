package units

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

const (
	// harmless is the dominance up to which data count as ordinary.
	harmless = 16
	// sampled is how many values the width is taken from.
	sampled = 2048
	// Values that agree to this share of their size are one value.
	alike = 1e-12
	// A value under both noiseShare of the largest and noiseSize is the rounding error
	// of a 0. The share alone would also dismiss ordinary values beside a 1e20.
	noiseShare, noiseSize = 1e-14, 1e-9
	// deviations is about how many standard deviations the width of a sample is.
	deviations = 4
)

// Magnitude is the Euclidean norm of some data, as it is and as it would be without
// common offsets and a few huge entries. They are equal unless those make up most
// of it.
type Magnitude struct {
	Full, Ordinary float64
	// Entry is the ordinary size of one value.
	Entry float64
}

// Dominance returns Full over Ordinary.
func (m Magnitude) Dominance() float64 {
	if m.Ordinary == 0 {
		return 1
	}
	return m.Full / m.Ordinary
}

// Measure takes the values that are finite and not 0. Their ordinary size is the
// width that they occupy: the number of distinct values times the upper quartile of
// the gaps between neighbours. An offset, several of them, a placeholder or an
// outlier each add one wide gap, which the quartile ignores.
func Measure(arrays ...[]float64) Magnitude {
	sample, largest, count := sampleOf(arrays)
	if count == 0 {
		return Magnitude{}
	}
	var squares float64
	for _, values := range arrays {
		squares += linalg.Dot(values, values)
	}
	full := math.Sqrt(squares)
	if !(squares > 1e-280 && squares < 1e280) {
		squares = 0
		each(arrays, func(v float64) { squares += (v / largest) * (v / largest) })
		full = largest * math.Sqrt(squares)
	}
	sample = append(sample, 0)
	return Magnitude{full, full, full / math.Sqrt(float64(count))}.WithEntry(width(sample) / deviations)
}

// WithEntry takes entry for the ordinary size of a value, if that is far less.
func (m Magnitude) WithEntry(entry float64) Magnitude {
	if entry > 0 && entry < m.Entry && harmless*entry*m.Ordinary/m.Entry < m.Full {
		m.Ordinary, m.Entry = entry*(m.Ordinary/m.Entry), entry
	}
	return m
}

// sampleOf returns some of the values that count and are no noise, and the largest size
// and the number of all that count.
func sampleOf(arrays [][]float64) (sample []float64, largest float64, count int) {
	var top, seen uint64
	for _, values := range arrays {
		for _, v := range values {
			bit := counts(v)
			top, count = max(top, math.Float64bits(v)<<1*bit), count+int(bit)
		}
	}
	largest = math.Float64frombits(top >> 1)
	// A multiplicative hash, since a stride could follow one column.
	threshold := (sampled<<32 - 1) / uint64(max(count, 1))
	for _, values := range arrays {
		for _, v := range values {
			bit := counts(v)
			if seen += bit; seen*0x9e3779b97f4a7c15>>32 <= threshold && bit == 1 && math.Abs(v) > min(noiseShare*largest, noiseSize) {
				sample = append(sample, v)
			}
		}
	}
	return sample, largest, count
}

// counts is 1 for a value that is finite and not 0, and otherwise 0, without a branch.
func counts(v float64) (bit uint64) {
	const infinity = 0x7ff << 53 // without its sign
	if math.Float64bits(v)<<1-1 < infinity-1 {
		bit = 1
	}
	return bit
}

// Bulk returns the median of the distinct values that are finite and not 0, and the
// distance from it within which three quarters of them lie.
func Bulk(values []float64) (centre, spread float64) {
	sample, _, _ := sampleOf([][]float64{values})
	slices.Sort(sample)
	if sample = slices.CompactFunc(sample, func(a, b float64) bool { return math.Abs(a-b) <= alike*math.Abs(a) }); len(sample) == 0 {
		return 0, 0
	}
	centre = sample[(len(sample)-1)/2]
	for k, v := range sample {
		sample[k] = math.Abs(v - centre)
	}
	slices.Sort(sample)
	return centre, sample[3*(len(sample)-1)/4]
}

func each(arrays [][]float64, visit func(float64)) {
	for _, values := range arrays {
		for _, v := range values {
			if v != 0 && v-v == 0 {
				visit(v)
			}
		}
	}
}

func width(values []float64) float64 {
	slices.Sort(values)
	var gaps []float64
	for k, v := range values[1:] {
		if gap := v - values[k]; gap > alike*math.Abs(v) {
			gaps = append(gaps, gap)
		}
	}
	if len(gaps) == 0 {
		return 0
	}
	slices.Sort(gaps)
	return float64(len(gaps)) * gaps[3*(len(gaps)-1)/4]
}
