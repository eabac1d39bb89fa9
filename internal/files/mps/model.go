package mps

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// model is what a file of either format has said so far.
type model struct {
	options  Options
	line     int32 // the one being read
	said     comments
	warnings []string

	name      string
	sense     Sense
	senseLine int32
	constant  float64

	columnNames        names
	columns            list[column]
	rowNames           []string
	rowLower, rowUpper []float64
	// The entries of A, and of both triangles of P. No position repeats.
	linear, quadratic list[entry]
}

type position struct{ row, column int32 }

type entry struct {
	position
	value float64
}

type column struct {
	cost, lower, upper float64
	line               int32 // of its last bound
	hasCost, hasLower  bool
	semi               bool // its bounds are widened to include 0
	binary             bool // its bounds are cut to [0, 1]
}

func (c *column) limits() (lower, upper float64) {
	lower, upper = c.lower, c.upper
	if c.semi {
		lower, upper = min(lower, 0), max(upper, 0)
	}
	if c.binary {
		lower, upper = max(lower, 0), min(upper, 1)
	}
	return lower, upper
}

func (m *model) warn(line int32, format string, args ...any) {
	m.warnings = append(m.warnings, fmt.Sprintf("line %d: ", line)+fmt.Sprintf(format, args...))
}

// columnIndex adds the column if it is new.
func (m *model) columnIndex(name string) (j int32, added bool) {
	if j, added = m.columnNames.intern(name); added {
		m.columns.add(column{upper: math.Inf(1)})
	}
	return j, added
}

func (m *model) columnName(j int32) string { return quote(*m.columnNames.at(j)) }

// relax refuses a column that is not continuous, unless the options allow it.
func (m *model) relax(j int32, kind string) error {
	if m.options.Relax {
		return nil
	}
	return fmt.Errorf("column %s is %s variable; only continuous problems are solved, and --relax makes it one", m.columnName(j), kind)
}

func (m *model) addRow(name string, lower, upper float64) {
	m.rowNames, m.rowLower, m.rowUpper = append(m.rowNames, name), append(m.rowLower, lower), append(m.rowUpper, upper)
}

func empty(lower, upper float64) bool {
	return lower > upper || math.IsInf(lower, 1) || math.IsInf(upper, -1)
}

func (m *model) program() (*pb.Program, error) {
	n := int(m.columns.len)
	if n == 0 {
		return nil, errors.New("the file has no columns, so there is nothing to solve")
	}
	maximize, err := m.maximizes()
	if err != nil {
		return nil, err
	}
	cost, lower, upper, columnNames := make([]float64, n), make([]float64, n), make([]float64, n), make([]string, n)
	for j, c := range m.columns.all() {
		if lower[j], upper[j] = c.limits(); empty(lower[j], upper[j]) {
			return nil, fmt.Errorf("line %d: no value of column %s lies between its bounds %g and %g", c.line, m.columnName(j), lower[j], upper[j])
		}
		cost[j], columnNames[j] = c.cost, *m.columnNames.at(j)
	}
	program := &pb.Program{
		Name: detach([]string{m.name})[0], Maximize: maximize, Constant: m.constant,
		Q: array.FromVector(cost), Lower: array.FromVector(lower), Upper: array.FromVector(upper),
		ColumnNames: detach(columnNames), RowNames: detach(m.rowNames),
	}
	if rows := len(m.rowNames); rows > 0 {
		program.A = array.FromMatrix(compress(rows, n, &m.linear))
		program.RowLower, program.RowUpper = array.FromVector(m.rowLower), array.FromVector(m.rowUpper)
	}
	if m.quadratic.len > 0 {
		program.P = array.FromMatrix(compress(n, n, &m.quadratic))
	}
	return program, nil
}

// compress sorts the nonzero entries into rows by counting.
func compress(rows, cols int, entries *list[entry]) *linalg.Sparse {
	starts := make([]int, rows+2)
	for _, e := range entries.all() {
		if e.value != 0 {
			starts[e.row+2]++
		}
	}
	for i := range rows {
		starts[i+2] += starts[i+1]
	}
	count, next := starts[rows+1], starts[1:]
	s := &linalg.Sparse{Rows: rows, Cols: cols, Starts: starts[:rows+1], Columns: make([]int32, count), Values: make([]float64, count)}
	for _, e := range entries.all() {
		if k := next[e.row]; e.value != 0 {
			s.Columns[k], s.Values[k] = e.column, e.value
			next[e.row]++
		}
	}
	for i := range rows {
		if columns, _ := s.Row(i); !slices.IsSorted(columns) {
			return s.T().T()
		}
	}
	return s
}
