// Package tabular is the job around a regression: it turns a table into
// features, names the coefficients of a result, and predicts for another table.
package tabular

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
)

// Table holds one sample in each row.
type Table struct {
	Columns []Column
	// Matrix, in place of Columns, holds finite numbers whose columns have no names.
	Matrix linalg.Matrix
}

// Column holds numbers, or failing those text.
type Column struct {
	// Name is empty in a table without a header.
	Name string
	// Numbers has NaN for a missing cell.
	Numbers []float64
	// Text has "" for a missing cell. Beside Numbers, it is their spelling, where
	// that matters: TRUE, 007.
	Text []string
	// Flaw is set if the text was probably meant as numbers, and says what is
	// wrong with it.
	Flaw string

	// Number, from 1, and the line of each row place a cell in its file. Both may
	// be left out, and so may File unless the column is not from the table's own.
	File   string
	Number int
	Lines  []int
}

// Rows returns the number of samples.
func (t Table) Rows() int {
	if t.Matrix != nil {
		rows, _ := t.Matrix.Dims()
		return rows
	}
	if len(t.Columns) == 0 {
		return 0
	}
	return t.Columns[0].Len()
}

// Width returns the number of columns.
func (t Table) Width() int {
	if t.Matrix != nil {
		_, cols := t.Matrix.Dims()
		return cols
	}
	return len(t.Columns)
}

// Dense returns the columns side by side. They must all hold numbers.
func (t Table) Dense() linalg.Dense {
	if t.Matrix != nil {
		return t.Matrix.Dense()
	}
	d := linalg.NewDense(t.Rows(), len(t.Columns))
	const band = 64 // rows that stay in the cache while every column is visited
	for from := 0; from < d.Rows; from += band {
		for j := range t.Columns {
			for i, v := range t.Columns[j].Numbers[from:min(from+band, d.Rows)] {
				d.Data[(from+i)*d.Cols+j] = v
			}
		}
	}
	return d
}

// ColumnsOf returns a copy of a matrix as columns without names.
func ColumnsOf(m linalg.Dense) []Column {
	byColumn := m.T()
	columns := make([]Column, m.Cols)
	for j := range columns {
		columns[j] = Column{Numbers: byColumn.Row(j), Number: j + 1}
	}
	return columns
}

// Len returns the number of cells.
func (c Column) Len() int { return max(len(c.Numbers), len(c.Text)) }

// IsText reports whether the column holds categories.
func (c Column) IsText() bool { return c.Numbers == nil }

// IsMissing reports whether a row has no value.
func (c Column) IsMissing(row int) bool {
	if c.IsText() {
		return c.Text[row] == ""
	}
	return math.IsNaN(c.Numbers[row])
}

// AsText returns the column with each distinct cell as a category.
func (c Column) AsText() Column {
	if c.Text == nil {
		c.Text = make([]string, len(c.Numbers))
		for i, v := range c.Numbers {
			if !math.IsNaN(v) {
				c.Text[i] = spell(v)
			}
		}
	}
	c.Numbers, c.Flaw = nil, ""
	return c
}

// spell writes a number as a label: whole ones without an exponent.
func spell(v float64) string {
	if v == math.Trunc(v) && math.Abs(v) < 1e18 {
		return strconv.FormatInt(int64(v), 10)
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}

// Categories returns the distinct cells of text that are not missing, sorted.
func (c Column) Categories() []string {
	distinct := map[string]bool{}
	for _, cell := range c.Text {
		distinct[cell] = true
	}
	delete(distinct, "")
	return slices.Sorted(maps.Keys(distinct))
}

// Codes returns the position of each cell among the categories, or NaN.
func (c Column) Codes() (codes []float64, categories []string) {
	codes, categories = make([]float64, len(c.Text)), c.Categories()
	for i, cell := range c.Text {
		codes[i] = math.NaN()
		if k, found := slices.BinarySearch(categories, cell); found {
			codes[i] = float64(k)
		}
	}
	return codes, categories
}

// spellings returns the first spelling of each distinct number, in their order.
func (c Column) spellings() []string {
	first := map[float64]string{}
	for i, v := range slices.Backward(c.Numbers) {
		first[v] = c.Text[i]
	}
	var spelled []string
	for _, v := range slices.Sorted(maps.Keys(first)) {
		spelled = append(spelled, first[v])
	}
	return spelled
}

// HoldsDistinctIntegers reports whether every row has a whole number of its own.
func (c Column) HoldsDistinctIntegers() bool {
	seen := map[float64]bool{}
	for _, v := range c.Numbers {
		if v != math.Trunc(v) || seen[v] {
			return false
		}
		seen[v] = true
	}
	return !c.IsText()
}

// CountsUp reports whether each number is one more than the last.
func (c Column) CountsUp() bool {
	for i, v := range c.Numbers {
		if v != math.Trunc(c.Numbers[0])+float64(i) {
			return false
		}
	}
	return !c.IsText()
}

// Only returns the column with just the rows that are kept.
func (c Column) Only(kept []bool) Column {
	c.Numbers, c.Text, c.Lines = only(c.Numbers, kept), only(c.Text, kept), only(c.Lines, kept)
	return c
}

func only[T any](values []T, kept []bool) []T {
	if values == nil || !slices.Contains(kept, false) {
		return values
	}
	out := make([]T, 0, len(values))
	for i, v := range values {
		if kept[i] {
			out = append(out, v)
		}
	}
	return out
}

// String names the column for a message, as in "column 2 (age)".
func (c Column) String() string {
	name := fault.Printable(c.Name)
	switch {
	case c.Number == 0:
		return strings.TrimSpace("column " + name)
	case name == "":
		return fmt.Sprintf("column %d", c.Number)
	}
	return fmt.Sprintf("column %d (%s)", c.Number, name)
}

// Place names a cell for a message, as in "line 5, column 2 (age)".
func (c Column) Place(row int) string {
	place := fmt.Sprintf("row %d", row+1)
	if c.Lines != nil {
		place = fmt.Sprintf("line %d", c.Lines[row])
	}
	if c.Number > 0 || c.Name != "" {
		place += ", " + c.String()
	}
	if c.File != "" {
		place += " of " + fault.Printable(c.File)
	}
	return place
}

// flagValue is how --ignore and --categorical name the column.
func (c Column) flagValue() string {
	if c.Number > 0 && (c.Name == "" || strings.ContainsFunc(c.Name, needsQuoting)) {
		return strconv.Itoa(c.Number)
	}
	return fault.Printable(c.Name)
}
