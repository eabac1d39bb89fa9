package scaling

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// Factors equilibrates one sparse matrix, given by its transpose, with some more rows such as
// costs or the roots of a Hessian's diagonal. It is equilibrate on the squares of the factors,
// which needs no roots and reads the matrix once in a sweep.
func Factors(byColumn *linalg.Sparse, more ...[]float64) (rows, columns []float64) {
	m, n := byColumn.Cols, byColumn.Rows
	s := sinkhorn{byColumn: byColumn, more: more, rows: linalg.NewVector(2 * (m + len(more))), columns: slices.Repeat([]float64{1}, n)}
	counts := make([]float64, m+len(more))
	for k, i := range byColumn.Columns {
		counts[i]++
		s.rows[2*int(i)+1] += byColumn.Values[k] * byColumn.Values[k]
	}
	for k, row := range more {
		for _, v := range row {
			if v != 0 {
				counts[m+k]++
				s.rows[2*(m+k)+1] += v * v
			}
		}
	}
	for sweep, moved := 0, true; moved && sweep < maxSweeps; sweep++ {
		moved = false
		for i, count := range counts {
			if count > 0 {
				moved, s.rows[2*i+1] = replace(&s.rows[2*i], quotient(count, s.rows[2*i+1])) || moved, 0
			}
		}
		moved = s.normaliseColumns() || moved
	}
	rows = make([]float64, m)
	for i := range rows {
		rows[i] = s.rows[2*i]
	}
	return roots(rows), roots(s.columns)
}

// sinkhorn holds squared factors, which become 0 for an empty line. Beside each row's is the sum
// of its squared entries without it.
type sinkhorn struct {
	byColumn      *linalg.Sparse
	more          [][]float64
	rows, columns []float64
}

// normaliseColumns also makes the rows' sums, and reports whether a factor has moved.
func (s *sinkhorn) normaliseColumns() (moved bool) {
	rows, more := s.rows, s.rows[2*s.byColumn.Cols:]
	for j := range s.columns {
		at, values := s.byColumn.Row(j)
		count, sum := len(at), 0.0
		for k, i := range at {
			sum += values[k] * rows[2*int(i)] * values[k]
		}
		for k, row := range s.more {
			if v := row[j]; v != 0 {
				count, sum = count+1, sum+v*more[2*k]*v
			}
		}
		if count == 0 {
			s.columns[j] = 0
			continue
		}
		factor := quotient(float64(count), sum)
		for k, i := range at {
			rows[2*int(i)+1] += values[k] * factor * values[k]
		}
		for k, row := range s.more {
			more[2*k+1] += row[j] * factor * row[j]
		}
		moved = replace(&s.columns[j], factor) || moved
	}
	return moved
}

// quotient keeps a squared factor finite and positive where a sum has overflowed or vanished.
func quotient(count, sum float64) float64 {
	const widest = 1e280
	switch {
	case sum > widest:
		return 1 / widest
	case sum < 1/widest:
		return widest
	}
	return count / sum
}

func replace(square *float64, by float64) (moved bool) {
	old := *square
	*square = by
	return by > settled*settled*old || old > settled*settled*by
}

// roots gives each empty line the geometric mean of the others.
func roots(squares []float64) []float64 {
	for k, square := range squares {
		squares[k] = math.Sqrt(square)
	}
	if slices.Contains(squares, 0) {
		mean := math.Exp2((&axis{seen: squares}).meanLog(squares))
		for k, factor := range squares {
			squares[k] = cmp.Or(factor, mean)
		}
	}
	return squares
}
