package linalg

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// Magnitudes returns the sum and the greatest of the magnitudes in x. Both are NaN if x holds one.
func Magnitudes(x []float64) (sum, greatest float64) {
	var lanes [2][simd.Lanes]float64
	simd.Magnitudes(&lanes, x)
	for i, part := range lanes[0] {
		sum, greatest = sum+part, max(greatest, lanes[1][i])
	}
	if math.IsNaN(sum) {
		return sum, sum
	}
	return sum, greatest
}
