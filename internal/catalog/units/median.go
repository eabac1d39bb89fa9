package units

import (
	"math"
	"math/bits"
	"slices"
)

// Median returns the median size of the values that are finite and not 0, or 0.
func Median(values []float64) float64 {
	sizes := make([]float64, 0, len(values))
	for _, v := range values {
		if v != 0 && v-v == 0 {
			sizes = append(sizes, math.Abs(v))
		}
	}
	if len(sizes) == 0 {
		return 0
	}
	return ranked(sizes, (len(sizes)-1)/2)
}

// ranked returns what would be at a place in v if it were sorted, by Hoare's selection.
func ranked(v []float64, place int) float64 {
	for range 2 * bits.Len(uint(len(v))) {
		pivot, low, high := v[place], 0, len(v)-1
		for low <= high {
			for v[low] < pivot {
				low++
			}
			for v[high] > pivot {
				high--
			}
			if low <= high {
				v[low], v[high] = v[high], v[low]
				low, high = low+1, high-1
			}
		}
		switch {
		case place <= high:
			v = v[:high+1]
		case place >= low:
			v, place = v[low:], place-low
		default:
			return pivot
		}
	}
	slices.Sort(v)
	return v[place]
}
