package dataio

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/linalg"
)

// table is delimited text as a matrix with one column for each of the file's.
type table struct {
	layout
	values linalg.Dense
	lines  []int      // the line of each row
	texts  [][]string // the cells of each column of text
	filled []bool     // whether a column has any cell that is not empty
	short  record     // the first row that lacks its last cell
}

func parseTable(text []byte) (*table, error) {
	l, err := findLayout(text)
	if err != nil {
		return nil, err
	}
	width := len(l.isText)
	t := &table{layout: l, values: linalg.Dense{Cols: width}, texts: make([][]string, width), filled: make([]bool, width)}
	for row, err := range records(text, l.delimiter) {
		if err == nil && row.line >= l.firstLine && !row.isComment() {
			err = t.addRow(row)
		}
		if err != nil {
			return nil, err
		}
	}
	return t, t.checkWidth()
}

func (t *table) addRow(row record) error {
	width := t.values.Cols
	if len(row.cells) < width-1 || row.used() > width {
		return t.wrongLength(row)
	}
	if len(row.cells) < width && t.short.cells == nil {
		t.short = row
	}
	for j, isText := range t.isText {
		cell, v := row.cell(j), math.NaN()
		t.filled[j] = t.filled[j] || cell != ""
		if isText {
			if strings.Contains(cell, "\n") && strings.Count(cell, string(t.delimiter)) >= width-1 && strings.Contains(cell, `"`) {
				return fmt.Errorf("%s: a quotation mark is not closed", t.place(row.line, j))
			}
			t.texts[j] = append(t.texts[j], strings.Clone(cell))
		} else {
			var kind cellKind
			if v, kind = parseCell(cell, t.mark); kind == cellText {
				return t.notNumber(row.line, j, cell)
			}
		}
		t.values.Data = append(t.values.Data, v)
	}
	t.values.Rows++
	t.lines = append(t.lines, row.line)
	return nil
}

func (t *table) notNumber(line, j int, cell string) error {
	advice := ""
	switch {
	case kindOf(cell) == cellNumber:
		advice = fmt.Sprintf(" with the decimal mark %q that the file uses elsewhere", t.mark)
	case decorated.MatchString(cell):
		advice = "; save plain numbers, without units, currency, percent signs or brackets"
	case t.isText[j]:
		advice = "; remove this column of text, or leave it out with --ignore"
	case line == t.firstLine && t.header.cells == nil:
		advice = "; if this line is a header, put a letter in each of its names"
	}
	return fmt.Errorf("%s: %s is not a number%s", t.place(line, j), excerpt(cell), advice)
}

func (t *table) wrongLength(row record) error {
	return fmt.Errorf("line %d, which begins with %s, has %d cells where the other rows have %d; the file may be cut off or hold more than the table",
		row.line, excerpt(row.cells[0]), len(row.cells), t.values.Cols)
}

func (t *table) checkWidth() error {
	width := t.values.Cols
	// A delimiter at the end of a line may come and go.
	if _, used := t.span(); t.short.cells != nil && used == width {
		return t.wrongLength(t.short)
	}
	if t.header.used() > width {
		return fmt.Errorf("the header on line %d has %d names, but the rows have %d cells", t.header.line, t.header.used(), width)
	}
	return nil
}

func (t *table) place(line, j int) string {
	if name := t.header.cell(j); name != "" {
		return fmt.Sprintf("line %d, column %d (%s)", line, j+1, name)
	}
	return fmt.Sprintf("line %d, column %d", line, j+1)
}

// span returns the range of columns without the blank ones at either side.
func (t *table) span() (from, to int) {
	blank := func(j int) bool { return !t.filled[j] && t.header.cell(j) == "" }
	for to = t.values.Cols; to > 1 && blank(to-1); {
		to--
	}
	for from < to-1 && blank(from) {
		from++
	}
	return from, to
}

// named returns the columns with a name, in another letter case if need be.
func (t *table) named(name string) (found []int) {
	for _, same := range []func(a, b string) bool{func(a, b string) bool { return a == b }, strings.EqualFold} {
		for j, cell := range t.header.cells {
			if cell != "" && same(cell, name) {
				found = append(found, j)
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

func (t *table) find(column string) (int, error) {
	switch found := t.named(column); len(found) {
	case 0:
	case 1:
		return found[0], nil
	default:
		return 0, fmt.Errorf("columns %d and %d are both named %q; give a number", found[0]+1, found[1]+1, column)
	}
	_, width := t.span()
	if j, ok := columnNumber(column, width); ok {
		return j, nil
	}
	if t.header.cells == nil {
		return 0, fmt.Errorf("there is no column %q; the file has no header, so give a number from 1 to %d", column, width)
	}
	return 0, fmt.Errorf("there is no column %q; give a number from 1 to %d or one of %s", column, width, someOf(t.header.cells[:t.header.used()]))
}

// split returns one column by name, or with no name all that hold data, and
// beside them the columns asked for.
func (t *table) split(name string, columns []string) (rest *Matrix, taken []*Matrix, err error) {
	var out []int
	for _, column := range columns {
		j, err := t.find(column)
		if err != nil {
			return nil, nil, err
		}
		out, taken = append(out, j), append(taken, t.column(j))
	}
	kept, notes, err := t.dataColumns(name, out)
	if err != nil {
		return nil, nil, err
	}
	for _, j := range kept {
		if t.isText[j] {
			i := slices.IndexFunc(t.texts[j], func(cell string) bool { return kindOf(cell) == cellText })
			return nil, nil, t.notNumber(t.lines[max(i, 0)], j, t.texts[j][max(i, 0)])
		}
	}
	rest = t.matrix(kept)
	rest.Name, rest.Layout = name, strings.Join(notes, ", ")
	return rest, taken, nil
}

func (t *table) dataColumns(name string, out []int) (kept []int, notes []string, err error) {
	if t.titled {
		notes = append(notes, fmt.Sprintf("numbers from line %d", t.firstLine))
	}
	if t.header.cells != nil {
		notes = append(notes, fmt.Sprintf("header on line %d", t.header.line))
	}
	if t.mark == ',' {
		notes = append(notes, "decimal commas")
	}
	from, to := t.span()
	if err := t.checkTotals(from); err != nil {
		return nil, nil, err
	}
	if name != "" {
		j, err := t.find(name)
		return []int{j}, notes, err
	}
	if to < t.values.Cols || from > 0 {
		notes = append(notes, fmt.Sprintf("only columns %d to %d are filled", from+1, to))
	}
	named := to-from == 1
	for j := from; j < to; j++ {
		switch {
		case slices.Contains(out, j):
		case !named && (t.isText[j] && t.holdsNames(j) || j == from && t.isIndex(j)):
			named, notes = true, append(notes, fmt.Sprintf("row names in column %d", j+1))
		default:
			kept = append(kept, j)
		}
	}
	if kept == nil {
		return nil, nil, errNothingLeft
	}
	return kept, notes, nil
}

// holdsNames reports whether a column of text only labels the rows. Text that
// mostly repeats is a category, and "$5" or "5 kg" is data: neither may vanish.
func (t *table) holdsNames(j int) bool {
	cells, amounts := t.texts[j], 0
	for _, cell := range cells {
		if decorated.MatchString(cell) {
			amounts++
		}
	}
	return 2*amounts <= len(cells) && 2*len(classesOf(cells)) > len(cells)
}

// isIndex reports whether the header marks a column as the rows' index.
func (t *table) isIndex(j int) bool {
	switch strings.ToLower(t.header.cell(j)) {
	case "", "unnamed: 0":
		return t.header.cells != nil
	case "id":
		return t.holdsDistinctIntegers(j)
	case "index", "row":
		for i := range t.values.Rows {
			if t.values.At(i, j) != t.values.At(0, j)+float64(i) {
				return false
			}
		}
		return true
	}
	return false
}

func (t *table) holdsDistinctIntegers(j int) bool {
	seen := map[float64]bool{}
	for i := range t.values.Rows {
		v := t.values.At(i, j)
		if seen[v] || v != math.Trunc(v) {
			return false
		}
		seen[v] = true
	}
	return true
}

// summaryNames label the row that a spreadsheet has under its data.
var summaryNames = []string{"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "average", "avg", "mean", "median"}

func (t *table) checkTotals(j int) error {
	if cells := t.texts[j]; len(cells) > 1 {
		last := len(cells) - 1
		if slices.Contains(summaryNames, strings.ToLower(strings.TrimSuffix(cells[last], ":"))) {
			return errors.New(t.place(t.lines[last], j) + ": " + excerpt(cells[last]) + " looks like a row of totals or averages; delete the row, or rename it if it is data")
		}
	}
	return nil
}

func (t *table) matrix(columns []int) *Matrix {
	return &Matrix{
		Values: selectColumns(t.values, func(j int) bool { _, found := slices.BinarySearch(columns, j); return found }),
		locate: func(i, k int) string { return t.place(t.lines[i], columns[k]) },
	}
}

// column returns one column, with text numbered by class.
func (t *table) column(j int) *Matrix {
	m := t.matrix([]int{j})
	if m.Name = t.header.cell(j); m.Name == "" {
		m.Name = fmt.Sprintf("column %d", j+1)
	}
	if t.isText[j] {
		m.Classes = classesOf(t.texts[j])
		codes := linalg.NewDense(t.values.Rows, 1)
		for i, cell := range t.texts[j] {
			codes.Data[i] = math.NaN()
			if k, found := slices.BinarySearch(m.Classes, cell); found {
				codes.Data[i] = float64(k)
			}
		}
		m.Values = codes
	}
	return m
}

func classesOf(cells []string) []string {
	distinct := map[string]bool{}
	for _, cell := range cells {
		distinct[cell] = true
	}
	maps.DeleteFunc(distinct, func(cell string, _ bool) bool { return kindOf(cell) == cellMissing })
	return slices.Sorted(maps.Keys(distinct))
}
