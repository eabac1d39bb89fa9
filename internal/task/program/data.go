package program

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/program/shard"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// infinite is the size from which a bound counts as none.
const infinite = 1e20

// qp is a program to minimise, with its matrix also by columns. Its nodes are its
// rows and then its columns.
//
// It may be one shard of a program. All shards must then make the same calls, whose scalars are
// those of the whole program, and whose vectors are the shard's part.
type qp struct {
	shard.Program
	m, n  int
	at    *linalg.Sparse
	group *collective.Group
}

func newQP(p shard.Program, at *linalg.Sparse, group *collective.Group) *qp {
	return &qp{Program: p, m: p.A.Rows, n: p.A.Cols, at: at, group: group}
}

func (d *qp) newPoint() shard.Point {
	return shard.Point{X: make([]float64, d.n), Y: make([]float64, d.m+d.n)}
}

// counted returns the first of the rows that this shard counts in a sum, and the number of such columns.
func (d *qp) counted() (firstRow, columns int) {
	first, end := d.Counted(d.group.First())
	return first, end - d.m
}

func (d *qp) counts(node int) bool {
	first, end := d.Counted(d.group.First())
	return first <= node && node < end
}

// values returns those of all nodes.
func (d *qp) values(x []float64) []float64 {
	values := append(make([]float64, d.m, d.m+d.n), x...)
	d.A.MulLeft(matrix.Column(values[:d.m]), false, 1, matrix.Column(x), 0)
	return values
}

// dimensions finds the rows and columns from whichever arrays are there.
func dimensions(spec *pb.Program) (m, n int, err error) {
	for _, field := range []struct {
		name  string
		array *pb.Array
	}{{"upper", spec.GetUpper()}, {"lower", spec.GetLower()}, {"q", spec.GetQ()}, {"p", spec.GetP()}, {"a", spec.GetA()}} {
		if field.array == nil {
			continue
		}
		shape, err := array.ShapeOf(field.array)
		switch {
		case err != nil:
			return 0, 0, fmt.Errorf("program.%s: %w", field.name, err)
		case field.name == "a":
			m, n = shape.Rows, shape.Cols
		case field.name == "p":
			n = shape.Rows
		default:
			n = max(n, shape.Len())
		}
	}
	switch columns, rows := len(spec.GetColumnNames()), len(spec.GetRowNames()); {
	case n == 0:
		return 0, 0, fault.Inputf("the program has no variables: give q, p or a")
	case m+n > array.MaxSide:
		return 0, 0, fault.Limitf("the program has %d rows and columns; the limit is %d", m+n, array.MaxSide)
	case columns != 0 && columns != n:
		return 0, 0, fault.Inputf("program.column_names has %d names for %d columns", columns, n)
	case rows != 0 && rows != m:
		return 0, 0, fault.Inputf("program.row_names has %d names for %d rows", rows, m)
	case m == 0 && (spec.GetRowLower() != nil || spec.GetRowUpper() != nil):
		return 0, 0, fault.Inputf("the program has row_lower or row_upper but no matrix a")
	}
	return m, n, nil
}

// load checks a program and returns it as a minimisation.
func load(spec *pb.Program) (*qp, error) { return loadLike(spec, nil) }

// loadLike takes the matrices from like, if that is set.
func loadLike(spec *pb.Program, like *qp) (*qp, error) {
	m, n, err := dimensions(spec)
	if err != nil {
		return nil, err
	}
	if c := spec.GetConstant(); math.IsNaN(c - c) {
		return nil, fault.Inputf("program.constant is %v; it must be finite", c)
	}
	d := &qp{m: m, n: n, Program: shard.Program{Q: make([]float64, n), Lower: make([]float64, 0, m+n), Upper: make([]float64, 0, m+n)}}
	if spec.GetQ() != nil {
		q, err := array.Entries(spec.GetQ(), array.Shape{Rows: n, Cols: 1})
		if err != nil {
			return nil, fmt.Errorf("program.q: %w", err)
		}
		linalg.Scale(d.Q, sense(spec), q)
	}
	if like != nil {
		d.P, d.A, d.at = like.P, like.A, like.at
		return d, d.loadLimits(spec)
	}
	if d.P, err = loadQuadratic(spec, n); err != nil {
		return nil, err
	}
	if d.A, err = loadMatrix(spec.GetA(), m, n); err != nil {
		return nil, fmt.Errorf("program.a: %w", err)
	}
	d.at = d.A.T()
	return d, d.loadLimits(spec)
}

// sense is the factor that turns the objective into one to minimise.
func sense(spec *pb.Program) float64 {
	if spec.GetMaximize() {
		return -1
	}
	return 1
}

// loadMatrix returns a matrix with no stored zeros, which may share memory with a.
// An absent matrix is zero.
func loadMatrix(a *pb.Array, rows, cols int) (*linalg.Sparse, error) {
	if a == nil {
		return linalg.NewSparse(rows, cols, nil), nil
	}
	m, err := array.Matrix(a)
	if err != nil {
		return nil, err
	}
	if r, c := m.Dims(); r != rows || c != cols {
		return nil, fault.Inputf("the matrix is %dx%d, but %dx%d is needed", r, c, rows, cols)
	}
	if s := m.Sparse(); !slices.Contains(s.Values, 0) {
		return s, nil
	}
	var entries []linalg.Entry
	matrix.Each(m, func(i, j int, v float64) { entries = append(entries, linalg.Entry{Row: i, Col: j, Value: v}) })
	return linalg.NewSparse(rows, cols, entries), nil
}

func loadQuadratic(spec *pb.Program, n int) (*linalg.Sparse, error) {
	p, err := loadMatrix(spec.GetP(), n, n)
	if err != nil {
		return nil, fmt.Errorf("program.p: %w", err)
	}
	if len(p.Values) == 0 {
		return p, nil
	}
	p = &linalg.Sparse{Rows: n, Cols: n, Starts: p.Starts, Columns: p.Columns, Values: slices.Clone(p.Values)}
	linalg.Scale(p.Values, sense(spec), p.Values)
	if _, err := smooth.New(shard.Objective(p, nil), array.Shape{Rows: n, Cols: 1}); err != nil {
		if spec.GetMaximize() {
			return nil, fmt.Errorf("the objective is maximised, so its negative must be convex: %w", err)
		}
		return nil, fmt.Errorf("the objective: %w", err)
	}
	return matrix.Sum(0.5, p, 0.5, p.T()).Sparse(), nil
}

func (d *qp) loadLimits(spec *pb.Program) error {
	for _, side := range []struct {
		name  string
		given *pb.Array
		count int
		sign  int
		to    *[]float64
	}{
		{"row_lower", spec.GetRowLower(), d.m, -1, &d.Lower}, {"lower", spec.GetLower(), d.n, -1, &d.Lower},
		{"row_upper", spec.GetRowUpper(), d.m, 1, &d.Upper}, {"upper", spec.GetUpper(), d.n, 1, &d.Upper},
	} {
		if side.given == nil {
			*side.to = append(*side.to, slices.Repeat([]float64{math.Inf(side.sign)}, side.count)...)
			continue
		}
		values, err := array.RawEntries(side.given, array.Shape{Rows: side.count, Cols: 1})
		if err != nil {
			return fmt.Errorf("program.%s: %w", side.name, err)
		}
		for _, v := range values {
			if math.Abs(v) >= infinite {
				v *= math.Inf(1)
			}
			*side.to = append(*side.to, v)
		}
	}
	if err := d.loadCones(spec); err != nil {
		return err
	}
	for i, lower := range d.Lower {
		if lower <= d.Upper[i] && !math.IsInf(lower, 1) && !math.IsInf(d.Upper[i], -1) {
			continue
		}
		if i < d.m {
			return fault.Inputf("no value of row %s lies between its limits %g and %g", label(spec.GetRowNames(), i), lower, d.Upper[i])
		}
		return fault.Inputf("no value of column %s lies between its bounds %g and %g", label(spec.GetColumnNames(), i-d.m), lower, d.Upper[i])
	}
	return nil
}

func (d *qp) loadCones(spec *pb.Program) (err error) {
	if d.Cones, err = cone.Load(spec.GetCones(), d.m); err != nil {
		return fmt.Errorf("program.%w", err)
	}
	for k, c := range d.Cones {
		for i := c.First; i < c.End(); i++ {
			if math.IsNaN(d.Lower[i]-d.Lower[i]) || !math.IsInf(d.Upper[i], 1) {
				return fault.Inputf("row %s is in program.cones[%d], so it needs a finite lower limit and no upper one, but has %g and %g; a limit of 1e20 or more counts as infinite",
					label(spec.GetRowNames(), i), k, d.Lower[i], d.Upper[i])
			}
		}
	}
	return nil
}

// label names a row or a column in a message.
func label(names []string, i int) string {
	if len(names) > 0 {
		return fmt.Sprintf("%q", names[i])
	}
	return fmt.Sprintf("%d (counting from 1)", i+1)
}
