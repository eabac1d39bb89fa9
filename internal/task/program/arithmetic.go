package program

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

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

// rowsTimes is rowTimes for row i plus a multiple of row k. What cancels in their entries is no term.
func rowsTimes(s *linalg.Sparse, i, k int, multiple float64, x []float64) (sum, size float64) {
	columns, values := s.Row(i)
	others, otherValues := s.Row(k)
	for len(columns)+len(others) > 0 {
		j, entry := int32(math.MaxInt32), 0.0
		if len(others) > 0 {
			j = others[0]
		}
		if len(columns) > 0 && columns[0] <= j {
			j, entry, columns, values = columns[0], values[0], columns[1:], values[1:]
		}
		if len(others) > 0 && others[0] == j {
			entry, others, otherValues = entry+multiple*otherValues[0], others[1:], otherValues[1:]
		}
		sum, size = sum+entry*x[j], size+math.Abs(entry*x[j])
	}
	return sum, size
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

func difference(a, b []float64) []float64 {
	d := make([]float64, len(a))
	linalg.Axpby(d, 1, a, -1, b)
	return d
}

// compensated is a sum whose error does not grow with the number of its terms.
type compensated struct{ sum, lost, size float64 }

func (s *compensated) add(term float64) {
	term = float64(term) // not to be fused with the sum
	sum := s.sum + term
	taken := sum - s.sum
	s.sum, s.lost, s.size = sum, s.lost+((s.sum-(sum-taken))+(term-taken)), s.size+math.Abs(term)
}

// addProduct loses nothing to the rounding of a b.
func (s *compensated) addProduct(a, b float64) {
	s.add(a * b)
	s.lost += math.FMA(a, b, -float64(a*b))
}

// atLeast allows for terms that were each rounded twice.
func (s *compensated) atLeast() float64 { return s.sum + s.lost - roundoff(2, s.size) }

// accurateObjective keeps its digits where large entries of x cancel.
func (g *gauge) accurateObjective(x []float64) float64 {
	total := compensated{sum: g.constant}
	for j, v := range x {
		slope := compensated{sum: g.Q[j]}
		columns, values := g.P.Row(j)
		for k, other := range columns {
			slope.addProduct(values[k]/2, x[other])
		}
		total.addProduct(v, slope.sum)
		total.lost += v * slope.lost
	}
	if math.IsNaN(total.lost) { // by overflow
		return total.sum
	}
	return total.sum + total.lost
}

// orZero returns 0 in place of an infinity.
func orZero(v float64) float64 {
	if math.IsInf(v, 0) {
		return 0
	}
	return v
}
