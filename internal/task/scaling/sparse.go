package scaling

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
)

// Factors equilibrates one sparse matrix, given by its transpose, with some more rows such as
// costs or the roots of a Hessian's diagonal. It is equilibrate on the squares of the factors,
// which needs no roots and reads the matrix once in a sweep.
//
// The shards of a group have the border and the further rows in common, and each has its own
// entries of those.
func Factors(group *collective.Group, border kkt.Border, byColumn *linalg.Sparse, more ...[]float64) (rows, columns []float64) {
	m, n := byColumn.Cols, byColumn.Rows
	s := sinkhorn{group: group, border: border, byColumn: byColumn, more: more, rows: linalg.NewVector(2 * (m + len(more))), columns: slices.Repeat([]float64{1}, n)}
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
	group.Reduce(nil, counts[:border.Rows], counts[m:], s.rows[:2*border.Rows], s.rows[2*m:])
	for sweep, moved := 0, true; moved && sweep < maxSweeps; sweep++ {
		moved = false
		for i, count := range counts {
			if count > 0 {
				moved, s.rows[2*i+1] = replace(&s.rows[2*i], quotient(count, s.rows[2*i+1])) || moved, 0
			}
		}
		moved = s.addRows(s.normaliseColumns() || moved)
	}
	rows = make([]float64, m)
	for i := range rows {
		rows[i] = s.rows[2*i]
	}
	s.roots(rows, s.columns)
	return rows, s.columns
}

// sinkhorn holds squared factors, which become 0 for an empty line. Beside each row's is the sum
// of its squared entries without it.
type sinkhorn struct {
	group         *collective.Group
	border        kkt.Border
	byColumn      *linalg.Sparse
	more          [][]float64
	rows, columns []float64
}

// normaliseColumns also makes this shard's terms of the rows' sums, and reports whether a factor has moved.
func (s *sinkhorn) normaliseColumns() (moved bool) {
	rows, more, inner := s.rows, s.rows[2*s.byColumn.Cols:], len(s.columns)-s.border.Columns
	var shared []float64 // the count and the sum of each column of the border
	for j := inner; j < len(s.columns); j++ {
		count, sum := s.measure(j)
		shared = append(shared, count, sum)
	}
	if shared != nil {
		s.group.Reduce(nil, shared)
	}
	for j := range s.columns {
		var count, sum float64
		if j < inner {
			count, sum = s.measure(j)
		} else {
			count, sum = shared[2*(j-inner)], shared[2*(j-inner)+1]
		}
		if count == 0 {
			s.columns[j] = 0
			continue
		}
		factor := quotient(count, sum)
		at, values := s.byColumn.Row(j)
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

// measure returns the number of a column's entries, and the sum of their squares under the rows' factors.
func (s *sinkhorn) measure(j int) (count, sum float64) {
	at, values := s.byColumn.Row(j)
	for k, i := range at {
		sum += values[k] * s.rows[2*int(i)] * values[k]
	}
	count = float64(len(at))
	for k, row := range s.more {
		if v := row[j]; v != 0 {
			count, sum = count+1, sum+v*s.rows[2*(s.byColumn.Cols+k)]*v
		}
	}
	return count, sum
}

// addRows completes the sums of the rows that are in common, and reports whether any shard has moved.
func (s *sinkhorn) addRows(moved bool) bool {
	common := [][]float64{s.rows[:2*s.border.Rows], s.rows[2*s.byColumn.Cols:], {collective.Flag(moved)}}
	for _, pairs := range common[:2] {
		for i := 0; i < len(pairs) && !s.group.First(); i += 2 {
			pairs[i] = 0 // a copy of the factor
		}
	}
	s.group.Reduce(nil, common...)
	return common[2][0] > 0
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

// roots takes those of the squares, and gives each empty line the geometric mean of the others.
func (s *sinkhorn) roots(rows, columns []float64) {
	sides, counted := [2][]float64{rows, columns}, [2][]float64{rows, columns}
	if !s.group.First() {
		counted = [2][]float64{rows[s.border.Rows:], columns[:len(columns)-s.border.Columns]}
	}
	var logs, counts [2]float64
	for k, squares := range sides {
		for i, square := range squares {
			squares[i] = math.Sqrt(square)
		}
		logs[k], counts[k] = sumOfLogs(counted[k], counted[k])
	}
	s.group.Reduce(nil, logs[:], counts[:])
	for k, factors := range sides {
		mean := math.Exp2(logs[k] / max(counts[k], 1))
		for i, factor := range factors {
			factors[i] = cmp.Or(factor, mean)
		}
	}
}
