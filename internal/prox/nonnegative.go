package prox

import (
	"math"

	"github.com/padmm/padmm/internal/array"
)

// newNonnegative returns the set x >= 0.
func newNonnegative(shape array.Shape) entry {
	return &box{lowers: []float64{0}, uppers: []float64{math.Inf(1)}, shape: shape}
}
