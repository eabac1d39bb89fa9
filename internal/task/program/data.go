package program

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// infinite is the size from which a bound counts as none.
const infinite = 1e20

// qp is
//
//	minimise <x, p x> / 2 + <q, x>   subject to   lower <= c x <= upper,
//
// where c is the m rows of the program followed by the identity, for its bounds.
type qp struct {
	m, n         int
	p, c, ct     *linalg.Sparse // ct is c'
	q            []float64
	lower, upper []float64
}

// pair is a primal point, and a multiplier for each row of c: positive at an
// upper limit, negative at a lower one, with p x + q + c' y = 0 at a solution.
type pair struct{ x, y []float64 }

func (d *qp) newPair() pair { return pair{make([]float64, d.n), make([]float64, d.m+d.n)} }

func (w pair) clone() pair { return pair{slices.Clone(w.x), slices.Clone(w.y)} }

// limit returns the side of row i that a multiplier of this sign presses on.
func (d *qp) limit(i int, sign float64) float64 {
	if sign > 0 {
		return d.upper[i]
	}
	return d.lower[i]
}

func (d *qp) clamp(i int, v float64) float64 { return min(max(v, d.lower[i]), d.upper[i]) }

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
func load(spec *pb.Program) (*qp, error) {
	m, n, err := dimensions(spec)
	if err != nil {
		return nil, err
	}
	if c := spec.GetConstant(); math.IsNaN(c - c) {
		return nil, fault.Inputf("program.constant is %v; it must be finite", c)
	}
	d := &qp{m: m, n: n, q: make([]float64, n)}
	if spec.GetQ() != nil {
		q, err := array.Entries(spec.GetQ(), array.Shape{Rows: n, Cols: 1})
		if err != nil {
			return nil, fmt.Errorf("program.q: %w", err)
		}
		linalg.Scale(d.q, sense(spec), q)
	}
	if d.p, err = loadQuadratic(spec, n); err != nil {
		return nil, err
	}
	a, err := loadMatrix(spec.GetA(), m, n)
	if err != nil {
		return nil, fmt.Errorf("program.a: %w", err)
	}
	d.c = matrix.Stack([]linalg.Matrix{a, matrix.Identity(n)}).Sparse()
	d.ct = d.c.T()
	return d, d.loadLimits(spec)
}

// sense is the factor that turns the objective into one to minimise.
func sense(spec *pb.Program) float64 {
	if spec.GetMaximize() {
		return -1
	}
	return 1
}

// loadMatrix returns a copy with no stored zeros. An absent matrix is zero.
func loadMatrix(a *pb.Array, rows, cols int) (*linalg.Sparse, error) {
	var entries []linalg.Entry
	if a != nil {
		m, err := array.Matrix(a)
		if err != nil {
			return nil, err
		}
		if r, c := m.Dims(); r != rows || c != cols {
			return nil, fault.Inputf("the matrix is %dx%d, but %dx%d is needed", r, c, rows, cols)
		}
		matrix.Each(m, func(i, j int, v float64) { entries = append(entries, linalg.Entry{Row: i, Col: j, Value: v}) })
	}
	return linalg.NewSparse(rows, cols, entries), nil
}

func loadQuadratic(spec *pb.Program, n int) (*linalg.Sparse, error) {
	p, err := loadMatrix(spec.GetP(), n, n)
	if err != nil {
		return nil, fmt.Errorf("program.p: %w", err)
	}
	linalg.Scale(p.Values, sense(spec), p.Values)
	if _, err := smooth.New(quadratic(p, nil), array.Shape{Rows: n, Cols: 1}); err != nil {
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
		{"row_lower", spec.GetRowLower(), d.m, -1, &d.lower}, {"lower", spec.GetLower(), d.n, -1, &d.lower},
		{"row_upper", spec.GetRowUpper(), d.m, 1, &d.upper}, {"upper", spec.GetUpper(), d.n, 1, &d.upper},
	} {
		values := slices.Repeat([]float64{math.Inf(side.sign)}, side.count)
		if side.given != nil {
			var err error
			if values, err = array.RawEntries(side.given, array.Shape{Rows: side.count, Cols: 1}); err != nil {
				return fmt.Errorf("program.%s: %w", side.name, err)
			}
		}
		for _, v := range values {
			if math.Abs(v) >= infinite {
				v *= math.Inf(1)
			}
			*side.to = append(*side.to, v)
		}
	}
	for i, lower := range d.lower {
		if lower <= d.upper[i] && !math.IsInf(lower, 1) && !math.IsInf(d.upper[i], -1) {
			continue
		}
		if i < d.m {
			return fault.Inputf("no value of row %s lies between its limits %g and %g", label(spec.GetRowNames(), i), lower, d.upper[i])
		}
		return fault.Inputf("no value of column %s lies between its bounds %g and %g", label(spec.GetColumnNames(), i-d.m), lower, d.upper[i])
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
