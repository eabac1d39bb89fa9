package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
)

func finite(v float64) bool { return v-v == 0 }

func normL1(x []float64) float64 { return floats.Norm(x, 1) }

// rootLen is the norm of a block of ones.
func rootLen(shape array.Shape) float64 { return math.Sqrt(float64(shape.Len())) }

func fill(dst []float64, v float64) {
	for i := range dst {
		dst[i] = v
	}
}

// poison is the answer of a prox that cannot be computed.
func poison(dst []float64) float64 {
	fill(dst, math.NaN())
	return math.NaN()
}

// indicator is 1 or 0. It compiles without a branch, which matters where the
// condition is as good as random.
func indicator(condition bool) float64 {
	var bit uint8
	if condition {
		bit = 1
	}
	return zeroOne[bit&1]
}

var zeroOne = [2]float64{0, 1}

// sized returns a workspace of n entries, which is allocated on first use so
// that checking a problem takes no memory.
func sized[T any](buffer *[]T, n int) []T {
	if cap(*buffer) < n {
		*buffer = make([]T, n)
	}
	return (*buffer)[:n]
}
