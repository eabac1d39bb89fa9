package dataio

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/tabular"
)

// Selection chooses the columns of a table or a matrix. A column goes by its
// name, its number from 1 or the word "last".
type Selection struct {
	// Variable is as for Get.
	Variable string
	// Taken are returned apart, and Ignored not at all.
	Taken, Ignored []string
	// Categorical are text, whatever they hold.
	Categorical []string
	// Matching is for a caller that picks its own columns: by Options.Names, which
	// are then never row names, or without a header by their position.
	Matching bool
	// Matrix is for a caller that wants numbers alone. An array is then left as it
	// is, and a table with missing cells keeps its empty rows and columns.
	Matrix bool
}

// Table is the data of a file with its columns' names and kinds.
type Table struct {
	tabular.Table
	Taken, RowNames []tabular.Column
	// LeftOut are the numbers, from 1, of the file's other columns.
	LeftOut []int32

	origin Matrix // without Values
}

// String gives the table's origin and size, as Matrix.String does.
func (t *Table) String() string {
	if t.Matrix != nil {
		return t.origin.withValues(t.Matrix).String()
	}
	return t.origin.describe(formatDims([]int{t.Rows(), t.Width()}))
}

// Numbers returns the table as a matrix, or all the columns that keep it from
// being one, as a *tabular.Faults.
func (t *Table) Numbers(allowed tabular.Allowed) (*Matrix, error) {
	if t.Matrix != nil {
		return t.origin.withValues(t.Matrix), nil
	}
	if faults := tabular.Check(t.Columns, allowed); faults != nil {
		return nil, faults
	}
	m := t.origin.withValues(t.Dense())
	m.columns, m.rowNames = t.Columns, t.RowNames
	return m, nil
}

// Samples returns the table with a sample in each row. If the samples were its
// columns, the names of its rows name the features.
func (t *Table) Samples(inColumns, allowMissing bool) (tabular.Table, error) {
	if t.Matrix != nil {
		err := t.origin.withValues(t.Matrix).CheckFinite()
		if inColumns {
			return tabular.Table{Matrix: matrix.Transpose(t.Matrix)}, err
		}
		return t.Table, err
	}
	if !inColumns {
		return t.Table, nil
	}
	if faults := tabular.Check(t.Columns, tabular.Allowed{Missing: allowMissing}); faults != nil {
		if tabular.Check(t.Columns, tabular.Allowed{Missing: true}) == nil {
			faults.Advice = append(faults.Advice, "--missing mean fills a missing cell with its feature's mean")
		}
		return tabular.Table{}, inFile(t.origin.file, faults)
	}
	features := tabular.ColumnsOf(t.Dense().T())
	if k := slices.IndexFunc(t.RowNames, tabular.Column.IsText); k >= 0 {
		for j, name := range t.RowNames[k].Text {
			features[j].Name = name
		}
	}
	return tabular.Table{Columns: features}, nil
}

// Select returns a table, or a matrix as one.
func (f *File) Select(s Selection) (*Table, error) {
	selected, err := f.choose(s)
	if err != nil {
		return nil, inFile(f.name, err)
	}
	selected.origin.file = f.name
	return selected, nil
}

func (f *File) choose(s Selection) (*Table, error) {
	if f.table != nil {
		return f.table.choose(s, f.options)
	}
	m, err := f.load(s.Variable)
	if err != nil {
		return nil, err
	}
	// Only columns can hold gaps and categories.
	if !s.Matrix && (s.Categorical != nil || !matrix.IsSparse(m.Values) && array.CheckFinite(m.Values) != nil) {
		if matrix.IsSparse(m.Values) {
			return nil, errors.New("--categorical does not apply to sparse data")
		}
		t := &table{}
		for _, c := range tabular.ColumnsOf(m.Values.Dense()) {
			t.columns = append(t.columns, column{Column: c})
		}
		s.Variable = ""
		selected, err := t.choose(s, Options{RowNames: No})
		if err == nil {
			selected.origin.Name = m.Name
		}
		return selected, err
	}
	return m.choose(s)
}

func (m *Matrix) choose(s Selection) (*Table, error) {
	_, cols := m.Values.Dims()
	t := &Table{origin: Matrix{Name: m.Name, Layout: m.Layout, ImageHeight: m.ImageHeight}}
	if m.ImageHeight > 0 && len(s.Taken)+len(s.Ignored) > 0 {
		return nil, errors.New("a stack of images has no columns to take or ignore; name a variable or a file")
	}
	for k, column := range slices.Concat(s.Taken, s.Ignored) {
		j, ok := columnNumber(column, cols)
		if !ok {
			return nil, fmt.Errorf("there is no column %q; the columns have no names, only the numbers 1 to %d", column, cols)
		}
		if t.LeftOut = append(t.LeftOut, int32(j+1)); k < len(s.Taken) {
			values := selectColumns(m.Values, func(k int) bool { return k == j })
			t.Taken = append(t.Taken, tabular.Column{Numbers: values.Dense().Data, Number: j + 1})
		}
	}
	slices.Sort(t.LeftOut)
	if t.LeftOut, t.Matrix = slices.Compact(t.LeftOut), m.Values; len(t.LeftOut) == cols {
		return nil, errNothingLeft
	}
	if t.LeftOut != nil {
		t.Matrix = selectColumns(m.Values, func(j int) bool { return !slices.Contains(t.LeftOut, int32(j+1)) })
	}
	return t, nil
}

func (t *table) choose(s Selection, options Options) (*Table, error) {
	var found [3][]int
	for k, columns := range [][]string{s.Taken, s.Ignored, s.Categorical} {
		var err error
		if found[k], err = t.findAll(columns); err != nil {
			return nil, err
		}
	}
	taken, categorical := found[0], found[2]
	filled := t.withoutEmptyRows()
	kept, names, err := filled.dataColumns(s, options, slices.Concat(taken, found[1]), categorical)
	if err != nil {
		return nil, err
	}
	from, to := t.span()
	gaps := options.KeepEmpty || s.Matrix && slices.ContainsFunc(kept, func(j int) bool { return filled.columns[j].hasGaps() })
	if !gaps || names != nil { // among named rows, one without a name only sets them apart
		t = filled
	}
	notes := slices.Clone(t.notes)
	switch margins := from > 0 || to < len(t.columns); {
	case !margins, s.Variable != "":
	case gaps && !t.edgesAreMargins && !s.Matching:
		kept = slices.Concat(between(0, from), kept, between(to, len(t.columns)))
	case s.Matching && !t.hasHeader:
		kept = slices.Concat(between(0, from), kept)
	default:
		notes = append(notes, fmt.Sprintf("only columns %d to %d are filled", from+1, to))
	}
	pick := func(chosen []int) (columns []tabular.Column) {
		for _, j := range chosen {
			c := t.columns[j].Column
			if slices.Contains(categorical, j) {
				c = c.AsText()
			}
			columns = append(columns, c)
		}
		return columns
	}
	selected := &Table{Table: tabular.Table{Columns: pick(kept)}, Taken: pick(taken), RowNames: pick(names)}
	for j, c := range selected.Columns {
		if t.hasHeader && c.Name == "" && !s.Matrix {
			selected.Columns[j].Name = fmt.Sprint("x", c.Number)
		}
	}
	for _, c := range selected.RowNames {
		notes = append(notes, "row names in "+c.String())
	}
	for j := range to {
		if _, isKept := slices.BinarySearch(kept, j); !isKept {
			selected.LeftOut = append(selected.LeftOut, int32(j+1))
		}
	}
	selected.origin = Matrix{Name: s.Variable, Layout: strings.Join(notes, ", ")}
	return selected, nil
}

// dataColumns returns the one column that is the variable, or else all that hold
// data, and those that hold row names.
func (t *table) dataColumns(s Selection, options Options, out, categorical []int) (kept, names []int, err error) {
	from, to := t.span()
	if err := t.columns[from].checkTotals(); err != nil && !s.Matching {
		return nil, nil, err
	}
	if s.Variable != "" {
		j, err := t.find(s.Variable)
		return []int{j}, nil, err
	}
	kept = slices.DeleteFunc(between(from, to), func(j int) bool { return slices.Contains(out, j) })
	wanted := map[string]bool{}
	for _, name := range options.Names {
		wanted[strings.ToLower(name)] = true
	}
	candidates := slices.DeleteFunc(slices.Clone(kept), func(j int) bool {
		return slices.Contains(categorical, j) || s.Matching && (wanted[strings.ToLower(t.columns[j].Name)] || !t.hasHeader && options.RowNames != Yes)
	})
	if names, err = t.rowNames(candidates, options.RowNames); err != nil && (!s.Matching || options.Names == nil) {
		return nil, nil, err
	}
	if kept = slices.DeleteFunc(kept, func(j int) bool { return slices.Contains(names, j) }); len(kept) == 0 {
		return nil, nil, errNothingLeft
	}
	return kept, names, nil
}

func between(from, to int) []int {
	numbers := make([]int, to-from)
	for k := range numbers {
		numbers[k] = from + k
	}
	return numbers
}

func isFraction(v float64) bool { return v != math.Trunc(v) }

// Column returns a value for each sample: a vector, a table's column, or with no
// name the only column that it has beside row names.
func (f *File) Column(name string) (tabular.Column, error) {
	t, err := f.Select(Selection{Variable: name, Matrix: true})
	if err != nil {
		return tabular.Column{}, err
	}
	var c tabular.Column
	switch {
	case len(t.Columns) == 1:
		c = t.Columns[0]
	case min(t.Rows(), t.Width()) > 1:
		return c, inFile(t.String(), errNoVector)
	default:
		m, err := t.Numbers(anyNumber)
		if err != nil {
			return c, inFile(f.name, err)
		}
		c = tabular.Column{Name: m.Name, Numbers: m.Values.Dense().Data}
	}
	c.File = f.name
	return c, nil
}

var anyNumber = tabular.Allowed{Missing: true, Infinite: true}
