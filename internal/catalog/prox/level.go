package prox

import (
	"math"
	"slices"
)

// waterLevel finds the level above which the entries of a vector add up to a
// given total. The level comes as a depth below the top entry, so that a small
// total is not lost in rounding beside large entries.
type waterLevel struct{ work []float64 }

// of returns max v and the depth at which sum_j max(v_j - top + depth, 0) is
// total. The depth is NaN if v is not finite.
func (w *waterLevel) of(v []float64, total float64) (top, depth float64) {
	top = slices.Max(v)
	if !finite(top) {
		return top, math.NaN()
	}
	gaps := sized(&w.work, len(v))
	for i, x := range v {
		gaps[i] = top - x
	}
	// Michelot's method: the depth that fits the remaining entries is never too
	// small, so those below it are out for good.
	for depth = total; ; {
		kept, sum := 0, total
		for _, gap := range gaps {
			if gap <= depth {
				gaps[kept] = gap
				kept++
				sum += gap
			}
		}
		depth = sum / float64(kept)
		if kept == len(gaps) && slices.Max(gaps) <= depth {
			return top, depth
		}
		gaps = gaps[:kept]
	}
}

// ofMagnitudes is of for the absolute values.
func (w *waterLevel) ofMagnitudes(v []float64, total float64) (top, depth float64) {
	magnitudes := sized(&w.work, len(v))
	for i, x := range v {
		magnitudes[i] = math.Abs(x)
	}
	return w.of(magnitudes, total)
}
