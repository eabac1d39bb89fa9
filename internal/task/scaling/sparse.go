package scaling

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// Factors equilibrates one sparse matrix, with some more rows such as costs or the roots of a
// Hessian's diagonal. It is equilibrate on the squares of the factors, which needs no roots
// and reads the matrix once in a sweep.
func Factors(m *linalg.Sparse, more ...[]float64) (rows, columns []float64) {
	rows, columns = slices.Repeat([]float64{1}, m.Rows), slices.Repeat([]float64{1}, m.Cols)
	sums, counts := make([]float64, m.Cols), make([]float64, m.Cols)
	for _, j := range m.Columns {
		counts[j]++
	}
	extra := make([]*linalg.Sparse, len(more))
	for k, row := range more {
		extra[k] = linalg.Dense{Rows: 1, Cols: m.Cols, Data: row}.Sparse()
		for _, j := range extra[k].Columns {
			counts[j]++
		}
	}
	extraRows := slices.Repeat([]float64{1}, len(more))
	for sweep, moved := 0, true; moved && sweep < maxSweeps; sweep++ {
		moved = normaliseRows(m, rows, columns, sums)
		for k, row := range extra {
			moved = normaliseRows(row, extraRows[k:], columns, sums) || moved
		}
		for j, sum := range sums {
			if counts[j] > 0 {
				moved = replace(&columns[j], quotient(counts[j], sum)) || moved
			}
		}
		clear(sums)
	}
	finish(rows, func(i int) bool { return m.Starts[i] == m.Starts[i+1] })
	finish(columns, func(j int) bool { return counts[j] == 0 })
	return rows, columns
}

// normaliseRows sets the rows' squared factors, adds the squares of their entries to the
// columns' sums, and reports whether a factor has moved.
func normaliseRows(m *linalg.Sparse, rows, columns, sums []float64) (moved bool) {
	for i := range m.Rows {
		at, values := m.Row(i)
		if len(at) == 0 {
			continue
		}
		var sum float64
		for k, j := range at {
			sum += values[k] * columns[j] * values[k]
		}
		factor := quotient(float64(len(at)), sum)
		for k, j := range at {
			sums[j] += values[k] * factor * values[k]
		}
		moved = replace(&rows[i], factor) || moved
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

// finish takes the roots, and gives each empty line the geometric mean of the others.
func finish(squares []float64, empty func(int) bool) {
	usual := axis{seen: make([]float64, len(squares))}
	for k, square := range squares {
		if squares[k] = math.Sqrt(square); !empty(k) {
			usual.seen[k] = 1
		}
	}
	mean := math.Exp2(usual.meanLog(squares))
	for k, seen := range usual.seen {
		if seen == 0 {
			squares[k] = mean
		}
	}
}
