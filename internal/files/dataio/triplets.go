package dataio

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/tabular"
)

// LooksLikeTriplets reports whether a table without gaps lists the entries of a
// matrix: its first two columns hold ids that repeat, but never as a pair.
func (t *Table) LooksLikeTriplets() bool {
	columns := t.Columns
	if t.Matrix != nil || len(columns) < 3 || tabular.Check(columns[:3], tabular.Allowed{Text: true}) != nil || columns[2].IsText() {
		return false
	}
	if slices.ContainsFunc(columns[:2], func(c tabular.Column) bool { return slices.ContainsFunc(c.Numbers, isFraction) }) ||
		slices.ContainsFunc(columns[3:], func(c tabular.Column) bool { return slices.ContainsFunc(c.Numbers, math.IsNaN) }) {
		return false
	}
	rows, height := positions(columns[0])
	cols, width := positions(columns[1])
	first, _ := repeatedPair(rows, cols, rowByRow(rows, cols))
	return first < 0 && max(height, width) < t.Rows()
}

// Triplets returns the matrix that three columns list: a row's id, a column's id
// and a value. Ids are put in sorted order, and the matrix is sparse: it stores
// just the known entries, zeros included.
func (t *Table) Triplets() (*Matrix, error) {
	m, err := t.triplets()
	return m, inFile(t.origin.file, err)
}

// Listed returns the columns of a table that lists entries, in the file's order. Ids that
// seldom repeat pass for row names, which are taken back to make up the least number.
func (t *Table) Listed(least int) []tabular.Column {
	columns := slices.Clone(t.Columns)
	if t.Matrix != nil && t.Width() <= 3 {
		columns = tabular.ColumnsOf(t.Dense())
	}
	for _, c := range slices.Backward(t.RowNames) {
		if len(columns) < least || c.Name != "" && c.IsText() && len(columns) < 3 {
			columns = append(columns, c)
		}
	}
	slices.SortFunc(columns, func(a, b tabular.Column) int { return a.Number - b.Number })
	return columns
}

func (t *Table) triplets() (*Matrix, error) {
	columns := t.Listed(3)
	if len(columns) != 3 {
		return nil, fmt.Errorf("--triplets needs three columns (row id, column id, value), and there are %d; --ignore leaves others out", max(t.Width(), len(columns)))
	}
	columns[0].Flaw, columns[1].Flaw = "", ""
	for k, allowed := range []tabular.Allowed{{Text: true}, {Text: true}, {Missing: true}} {
		if faults := tabular.Check(columns[k:k+1], allowed); faults != nil {
			faults.Advice = nil
			return nil, faults
		}
	}
	rows, height := positions(columns[0])
	cols, width := positions(columns[1])
	order := rowByRow(rows, cols)
	if first, second := repeatedPair(rows, cols, order); first >= 0 {
		return nil, fmt.Errorf("%s gives the same entry as %s; keep one of them", columns[2].Place(second), columns[2].Place(first))
	}
	s := &linalg.Sparse{Rows: height, Cols: width, Starts: make([]int, height+1)}
	for _, k := range order {
		if v := columns[2].Numbers[k]; !math.IsNaN(v) {
			s.Columns, s.Values = append(s.Columns, int32(cols[k])), append(s.Values, v)
		}
		s.Starts[rows[k]+1] = len(s.Values) // every row has a triplet
	}
	m := t.origin.withValues(s)
	m.rowNames, m.columnIDs = []tabular.Column{{Text: idsOf(columns[0], rows, height)}}, idsOf(columns[1], cols, width)
	m.Layout = fmt.Sprintf("%s; rows by %v and columns by %v, each in sorted order", tabular.Count(len(rows), "triplet"), columns[0], columns[1])
	return m, nil
}

// positions returns the place of each cell among the distinct ones, sorted.
func positions(c tabular.Column) (places []int, distinct int) {
	values := c.Numbers
	if c.IsText() || c.Text != nil && matrix.MaxAbs(values) >= tabular.ExactIDs {
		values, _ = c.Codes()
	}
	placeOf := map[float64]int{}
	for _, v := range values {
		placeOf[v] = 0
	}
	for place, id := range slices.Sorted(maps.Keys(placeOf)) {
		placeOf[id] = place
	}
	places = make([]int, len(values))
	for i, v := range values {
		places[i] = placeOf[v]
	}
	return places, len(placeOf)
}

// rowByRow returns the order of the pairs by row, then by column, then as they came.
func rowByRow(rows, cols []int) []int {
	order := between(0, len(rows))
	for _, keys := range [][]int{cols, rows} {
		next, sorted := make([]int, len(keys)+1), make([]int, len(order))
		for _, key := range keys {
			next[key+1]++
		}
		for key := range keys {
			next[key+1] += next[key]
		}
		for _, k := range order {
			sorted[next[keys[k]]] = k
			next[keys[k]]++
		}
		order = sorted
	}
	return order
}

// repeatedPair returns -1 if there is none.
func repeatedPair(rows, cols, order []int) (first, second int) {
	for at := 1; at < len(order); at++ {
		if first, second = order[at-1], order[at]; rows[first] == rows[second] && cols[first] == cols[second] {
			return first, second
		}
	}
	return -1, -1
}
