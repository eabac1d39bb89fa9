package mps

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// model is what a file has said so far.
type model struct {
	name, objective       string
	maximize              bool
	rows                  []row
	columns               []column
	rowIndex, columnIndex map[string]int
	linear, squares       []entry
	quadraticForm         string // the section that gave squares
}

type entry struct {
	row, column int
	value       float64
	line        int
}

// given is a value with the line that gave it, or 0.
type given struct {
	value float64
	line  int
}

type row struct {
	name       string
	kind       byte
	side, span given // from RHS and RANGES
}

func (r row) limits() (lower, upper float64) {
	side, span := r.side.value, math.Abs(r.span.value)
	if r.span.line == 0 && r.kind != 'E' {
		span = math.Inf(1)
	}
	below := r.kind == 'L' || r.kind == 'E' && r.span.value < 0
	switch {
	case below && math.IsInf(span, 1):
		return -span, side
	case below:
		return side - span, side
	case math.IsInf(span, 1):
		return side, span
	}
	return side, side + span
}

type column struct {
	name                   string
	lower, upper           float64
	hasLower, marked, semi bool
	line                   int // of its last bound
}

func (c *column) bound(kind string, value float64, line int) {
	c.line = line
	switch kind {
	case "UP", "UI":
		c.upper = value
	case "PL":
		c.upper = math.Inf(1)
	case "SC":
		c.upper, c.semi = cmp.Or(value, math.Inf(1)), true
	case "LO", "LI":
		c.lower, c.hasLower = value, true
	case "MI":
		c.lower, c.hasLower = math.Inf(-1), true
	case "FX":
		c.lower, c.upper, c.hasLower = value, value, true
	case "FR":
		c.lower, c.upper, c.hasLower = math.Inf(-1), math.Inf(1), true
	case "BV":
		c.lower, c.upper, c.hasLower = 0, 1, true
	}
}

func (c column) limits() (lower, upper float64) {
	switch {
	case c.marked && c.line == 0:
		return 0, 1
	case c.semi:
		return min(c.lower, 0), max(c.upper, 0)
	case c.upper < 0 && !c.hasLower:
		return math.Inf(-1), c.upper
	}
	return c.lower, c.upper
}

func (m *model) program() (*pb.Program, error) {
	n := len(m.columns)
	if n == 0 {
		return nil, fault.Inputf("the file has no COLUMNS, so there is nothing to solve")
	}
	if i, ok := m.rowIndex[m.objective]; m.objective != "" && (!ok || m.rows[i].kind != 'N') {
		return nil, fault.Inputf("OBJNAME is %s, which is not a row of type N", quote(m.objective))
	}
	program := &pb.Program{Name: printable(m.name), Maximize: m.maximize}
	lower, upper := make([]float64, n), make([]float64, n)
	for j, c := range m.columns {
		if lower[j], upper[j] = c.limits(); empty(lower[j], upper[j]) {
			return nil, fault.Inputf("line %d: no value of column %s lies between its bounds %g and %g", c.line, quote(c.name), lower[j], upper[j])
		}
		program.ColumnNames = append(program.ColumnNames, printable(c.name))
	}
	program.Lower, program.Upper = array.FromVector(lower), array.FromVector(upper)
	if err := m.addRows(program); err != nil {
		return nil, err
	}
	if err := m.addQuadratic(program); err != nil {
		return nil, err
	}
	return program, nil
}

func empty(lower, upper float64) bool {
	return lower > upper || math.IsInf(lower, 1) || math.IsInf(upper, -1)
}

// printable returns a name that a proto string can hold and that does not keep
// the file's text alive.
func printable(name string) string { return strings.Clone(strings.ToValidUTF8(name, "\uFFFD")) }

// addRows fills in the linear objective and the constraints. Rows of type N
// other than the objective constrain nothing and are dropped.
func (m *model) addRows(program *pb.Program) error {
	if e, ok := repeated(m.linear); ok {
		return fault.Inputf("line %d: column %s has a second coefficient in row %s", e.line, quote(m.columns[e.column].name), quote(m.rows[e.row].name))
	}
	var lower, upper []float64
	place := make([]int, len(m.rows))
	for i, r := range m.rows {
		if r.name == m.objective {
			program.Constant -= r.side.value
		}
		if r.kind == 'N' {
			continue
		}
		lo, hi := r.limits()
		if empty(lo, hi) {
			return fault.Inputf("line %d: row %s has an infinite right-hand side that nothing can meet", r.side.line, quote(r.name))
		}
		place[i], lower, upper = len(lower), append(lower, lo), append(upper, hi)
		program.RowNames = append(program.RowNames, printable(r.name))
	}
	cost := make([]float64, len(m.columns))
	entries := make([]linalg.Entry, 0, len(m.linear))
	for _, e := range m.linear {
		if r := &m.rows[e.row]; r.kind != 'N' && e.value != 0 {
			entries = append(entries, linalg.Entry{Row: place[e.row], Col: e.column, Value: e.value})
		} else if r.name == m.objective {
			cost[e.column] = e.value
		}
	}
	program.Q = array.FromVector(cost)
	if len(lower) > 0 {
		program.A = array.FromMatrix(linalg.NewSparse(len(lower), len(cost), entries))
		program.RowLower, program.RowUpper = array.FromVector(lower), array.FromVector(upper)
	}
	return nil
}

// addQuadratic fills in both triangles of P. QUADOBJ lists one triangle and
// QMATRIX both; writers of QSECTION do either.
func (m *model) addQuadratic(program *pb.Program) error {
	refuse := func(e entry, why string) error {
		return fault.Inputf("line %d: the entry of columns %s and %s %s", e.line, quote(m.columns[e.row].name), quote(m.columns[e.column].name), why)
	}
	if e, ok := repeated(m.squares); ok {
		return refuse(e, "is given twice")
	}
	var entries []linalg.Entry
	for _, e := range m.squares {
		k, mirrored := slices.BinarySearchFunc(m.squares, entry{row: e.column, column: e.row}, byPosition)
		switch {
		case e.row == e.column:
		case !mirrored && m.quadraticForm == "QMATRIX" && e.value != 0:
			return refuse(e, "has no mirror image; QMATRIX lists both triangles, and QUADOBJ one")
		case !mirrored:
			entries = append(entries, linalg.Entry{Row: e.column, Col: e.row, Value: e.value})
		case m.quadraticForm == "QUADOBJ":
			return refuse(e, "is given in both triangles; QUADOBJ lists one, and QMATRIX both")
		case math.Abs(e.value-m.squares[k].value) > 1e-9*math.Abs(e.value):
			return refuse(e, "differs from its mirror image; the matrix must be symmetric")
		}
		entries = append(entries, linalg.Entry{Row: e.row, Col: e.column, Value: e.value})
	}
	if len(entries) > 0 {
		program.P = array.FromMatrix(linalg.NewSparse(len(m.columns), len(m.columns), entries))
	}
	return nil
}

func byPosition(a, b entry) int { return cmp.Or(a.row-b.row, a.column-b.column) }

// repeated sorts entries by position and finds one that repeats an earlier one.
func repeated(entries []entry) (entry, bool) {
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Or(byPosition(a, b), a.line-b.line) })
	for k := 1; k < len(entries); k++ {
		if byPosition(entries[k-1], entries[k]) == 0 {
			return entries[k], true
		}
	}
	return entry{}, false
}
