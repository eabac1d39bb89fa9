package tabular

import (
	"fmt"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// Matched is what a table holds of a fit's columns.
type Matched struct {
	// Features has the columns in the fit's order.
	Features Table
	// Target is nil if the table lacks it.
	Target *Column
	// Notes say what was assumed.
	Notes []string
}

// ColumnNames returns the names of the columns that the fit needs, or nil if it
// knows none.
func (f *Fit) ColumnNames() (names []string) {
	for _, c := range f.Schema.GetColumns() {
		if c.GetName() == "" {
			return nil
		}
		names = append(names, c.GetName())
	}
	return names
}

// Match finds the fit's columns in a table: by name if both have names, and
// otherwise by position.
func (f *Fit) Match(t Table) (Matched, error) {
	if err := checkLengths(t); err != nil {
		return Matched{}, err
	}
	names := f.ColumnNames()
	if names != nil && slices.ContainsFunc(t.Columns, func(c Column) bool { return c.Name != "" }) {
		return f.matchNames(names, t.Columns)
	}
	m, err := f.matchPositions(t)
	if err == nil && names != nil {
		m.Notes = append(m.Notes, "warning: the columns have no names, so they are taken to be, in order: "+SomeOf(names))
	}
	return m, err
}

func (f *Fit) matchNames(names []string, columns []Column) (m Matched, err error) {
	exact, loose := map[string][]Column{}, map[string][]Column{}
	var have, lacking []string
	for _, c := range columns {
		exact[c.Name], have = append(exact[c.Name], c), append(have, c.Name)
	}
	wanted := map[string]int{}
	for _, name := range names {
		wanted[name]++
	}
	for _, c := range columns {
		if key := looseName(c.Name); wanted[c.Name] == 0 && c.Name != f.Schema.GetTarget() {
			loose[key] = append(loose[key], c)
		}
	}
	find := func(name string) []Column {
		if found := exact[name]; found != nil {
			return found
		}
		return loose[looseName(name)]
	}
	// Columns that share a name are matched in their order.
	used := map[string]int{}
	for _, name := range names {
		switch found := find(name); {
		case len(found) < wanted[name]:
			lacking = append(lacking, name)
		case len(found) > wanted[name]:
			return m, fault.Inputf("%v and %v could both be the fit's %s; leave one out with --ignore", found[0], found[1], Excerpt(name))
		default:
			m.Features.Columns = append(m.Features.Columns, found[used[name]])
			used[name]++
		}
	}
	if lacking != nil {
		return m, fault.Inputf("the fit needs %s that the table lacks: %s; it has %s", Count(len(lacking), "column"), SomeOf(lacking), SomeOf(have))
	}
	if name := f.Schema.GetTarget(); name != "" && wanted[name] == 0 && len(find(name)) == 1 {
		m.Target = &find(name)[0]
	}
	return m, nil
}

func looseName(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

// matchPositions takes a table that is laid out as the fitted one was, with or
// without the target, or that has the features alone.
func (f *Fit) matchPositions(t Table) (m Matched, err error) {
	needed, target := columnCount(f.Schema, f.W.Rows), int(f.Schema.GetTargetColumn())
	whole := needed + len(f.Schema.GetLeftOut())
	out := map[int]bool{}
	switch width := t.Width(); {
	case width == needed:
		return Matched{Features: t}, nil
	case width == whole, width == whole-1 && target > 0:
		for _, number := range f.Schema.GetLeftOut() {
			if j := int(number) - 1; width == whole || j < target-1 {
				out[j] = true
			} else if j >= target {
				out[j-1] = true
			}
		}
	case whole > needed:
		return m, fault.Inputf("the data has %s, but the fit needs its %d alone, or the %d of the file that it was fitted to", Count(width, "column"), needed, whole)
	default:
		return m, fault.Inputf("the data has %s, but the fit needs %d; --target and --ignore take columns out", Count(width, "column"), needed)
	}
	var kept []int
	for j := range t.Width() {
		if !out[j] {
			kept = append(kept, j)
		}
	}
	if m.Features = t.pick(kept); t.Width() == whole && target > 0 {
		column := t.pick([]int{target - 1})
		if column.Matrix != nil {
			column.Columns = []Column{{Numbers: column.Dense().Data, Number: target}}
		}
		m.Target = &column.Columns[0]
	}
	return m, nil
}

// Resize gives sparse data, whose width is only that of its last entry, the width
// that Match needs, and counts the entries that lay beyond it.
func (f *Fit) Resize(x *linalg.Sparse) (resized *linalg.Sparse, dropped int) {
	width := columnCount(f.Schema, f.W.Rows)
	if f.Schema.GetTargetColumn() == 0 && f.ColumnNames() == nil {
		width += len(f.Schema.GetLeftOut())
	}
	resized = &linalg.Sparse{Rows: x.Rows, Cols: width, Starts: make([]int, x.Rows+1)}
	for i := range x.Rows {
		columns, values := x.Row(i)
		n, _ := slices.BinarySearch(columns, int32(width))
		resized.Columns, resized.Values = append(resized.Columns, columns[:n]...), append(resized.Values, values[:n]...)
		resized.Starts[i+1] = len(resized.Values)
	}
	return resized, len(x.Values) - len(resized.Values)
}

func (t Table) pick(columns []int) (picked Table) {
	if t.Matrix == nil {
		for _, j := range columns {
			picked.Columns = append(picked.Columns, t.Columns[j])
		}
		return picked
	}
	ones := make([]linalg.Entry, len(columns))
	for k, j := range columns {
		ones[k] = linalg.Entry{Row: j, Col: k, Value: 1}
	}
	return Table{Matrix: matrix.Product(t.Matrix, linalg.NewSparse(t.Width(), len(columns), ones))}
}

// unknownNote tells of the rows whose category the fit has not seen.
func unknownNote(c Column, rows []int) string {
	return fmt.Sprintf("warning: %s: the fit has not seen the category %s%s; it counts as none of the known ones",
		c.Place(rows[0]), Excerpt(c.Text[rows[0]]), LikeMore(len(rows)-1))
}
