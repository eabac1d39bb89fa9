package dataio

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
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
	first, _ := repeatedPair(rows, cols)
	return first < 0 && max(height, width) < t.Rows()
}

// Triplets returns the matrix that three columns list: a row's id, a column's id
// and a value. Ids are put in sorted order, and an entry that is not listed is NaN.
func (t *Table) Triplets() (*Matrix, error) {
	m, err := t.triplets()
	return m, inFile(t.origin.file, err)
}

func (t *Table) triplets() (*Matrix, error) {
	columns := slices.Clone(t.Columns)
	if t.Matrix != nil && t.Width() == 3 {
		columns = tabular.ColumnsOf(t.Dense())
	}
	// Ids that seldom repeat pass for row names.
	for _, c := range slices.Backward(t.RowNames) {
		if len(columns) < 3 {
			columns = append(columns, c)
		}
	}
	if len(columns) != 3 {
		return nil, fmt.Errorf("--triplets needs three columns (row id, column id, value), and there are %d; --ignore leaves others out", max(t.Width(), len(columns)))
	}
	slices.SortFunc(columns, func(a, b tabular.Column) int { return a.Number - b.Number })
	columns[0].Flaw, columns[1].Flaw = "", ""
	for k, allowed := range []tabular.Allowed{{Text: true}, {Text: true}, {Missing: true}} {
		if faults := tabular.Check(columns[k:k+1], allowed); faults != nil {
			faults.Advice = nil
			return nil, faults
		}
	}
	rows, height := positions(columns[0])
	cols, width := positions(columns[1])
	if first, second := repeatedPair(rows, cols); first >= 0 {
		return nil, fmt.Errorf("%s gives the same entry as %s; keep one of them", columns[2].Place(second), columns[2].Place(first))
	}
	if height*width > maxUnstoredEntries {
		return nil, fmt.Errorf("the ids make a matrix of %dx%d; the limit is %d entries", height, width, maxUnstoredEntries)
	}
	d := linalg.Dense{Rows: height, Cols: width, Data: slices.Repeat([]float64{math.NaN()}, height*width)}
	for k, v := range columns[2].Numbers {
		d.Row(rows[k])[cols[k]] = v
	}
	m := t.origin.withValues(d)
	m.rowNames, m.columnIDs = []tabular.Column{{Text: idsOf(columns[0], rows, height)}}, idsOf(columns[1], cols, width)
	m.Layout = fmt.Sprintf("%s; rows by %v and columns by %v, each in sorted order", tabular.Count(len(rows), "triplet"), columns[0], columns[1])
	return m, nil
}

// positions returns the place of each cell among the distinct ones, sorted.
func positions(c tabular.Column) (places []int, distinct int) {
	values := c.Numbers
	if c.IsText() {
		values, _ = c.Codes()
	}
	ids := slices.Compact(slices.Sorted(slices.Values(values)))
	places = make([]int, len(values))
	for i, v := range values {
		places[i], _ = slices.BinarySearch(ids, v)
	}
	return places, len(ids)
}

// repeatedPair returns -1 if there is none.
func repeatedPair(rows, cols []int) (first, second int) {
	seen := make(map[[2]int]int, len(rows))
	for k := range rows {
		pair := [2]int{rows[k], cols[k]}
		if earlier, twice := seen[pair]; twice {
			return earlier, k
		}
		seen[pair] = k
	}
	return -1, -1
}
