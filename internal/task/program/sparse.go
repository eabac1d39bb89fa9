package program

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// multiply sets dst = s x.
func multiply(dst []float64, s *linalg.Sparse, x []float64) {
	s.MulLeft(matrix.Column(dst), false, 1, matrix.Column(x), 0)
}

// rowTimes returns entry i of s x, and the sum of its terms' sizes, which its
// rounding error is in proportion to.
func rowTimes(s *linalg.Sparse, i int, x []float64) (sum, size float64) {
	columns, values := s.Row(i)
	for k, j := range columns {
		term := values[k] * x[j]
		sum, size = sum+term, size+math.Abs(term)
	}
	return sum, size
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

func difference(a, b []float64) []float64 {
	d := make([]float64, len(a))
	linalg.Axpby(d, 1, a, -1, b)
	return d
}
