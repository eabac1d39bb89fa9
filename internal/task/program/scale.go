package program

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

const (
	centringPasses = 8
	ruizPasses     = 10
	// negligible is the equilibrated size below which an entry is likely to be the
	// rounding error of a 0, and must not pull at a geometric mean.
	negligible = 1e-7
)

// scaling relates the user's program to the one that is iterated on: there x_j
// is x_j / column[j], row i of c is multiplied by row[i], and the objective by
// cost. The bounds' rows stay the identity.
type scaling struct {
	row, column []float64
	cost        float64
}

// equilibrate returns a scaling under which the rows and columns of a, the
// typical limit and the typical slope of the objective all have about size 1.
func equilibrate(d *qp) scaling {
	s := scaling{row: ones(d.m + d.n), column: ones(d.n), cost: 1}
	s.settle(d)
	s.centre(d)
	s.settle(d)
	return s
}

func (s *scaling) settle(d *qp) {
	s.normalise(d)
	for range ruizPasses {
		s.ruiz(d)
	}
	s.normalise(d)
}

// centre brings the geometric mean of each row and column of [a b; q' 0] towards
// 1, with b the rows' limits. Ruiz's method has many fixed points, and this
// starts it from one that hardly depends on the units that the program came in.
func (s *scaling) centre(d *qp) {
	var entries []linalg.Entry
	add := func(i, j int, v, scale float64) {
		if math.Abs(v)*scale > negligible && !math.IsInf(v, 0) {
			entries = append(entries, linalg.Entry{Row: i, Col: j, Value: math.Log(math.Abs(v))})
		}
	}
	for i := range d.m {
		columns, values := d.c.Row(i)
		for k, j := range columns {
			add(i, int(j), values[k], s.row[i]*s.column[j])
		}
		add(i, d.n, min(math.Abs(d.lower[i]), math.Abs(d.upper[i])), s.row[i])
	}
	for j, v := range d.q {
		add(d.m, j, v, s.cost*s.column[j])
	}
	byRow := linalg.NewSparse(d.m+1, d.n+1, entries)
	byColumn, row, column := byRow.T(), make([]float64, d.m+1), make([]float64, d.n+1)
	for range centringPasses {
		cancelMeans(row, byRow, column)
		cancelMeans(column, byColumn, row)
	}
	for i := range d.m {
		s.row[i] = math.Exp(row[i])
	}
	for j := range d.n {
		s.column[j] = math.Exp(column[j])
	}
}

// cancelMeans sets the shift of each row so that its entries, with the shifts of
// their columns, add up to 0.
func cancelMeans(shifts []float64, logs *linalg.Sparse, columnShifts []float64) {
	clear(shifts)
	for i := range shifts {
		columns, values := logs.Row(i)
		for k, j := range columns {
			shifts[i] -= (values[k] + columnShifts[j]) / float64(len(columns))
		}
	}
}

// ruiz divides each row and column of [p a'; a 0] by the root of its largest entry.
func (s *scaling) ruiz(d *qp) {
	rows, columns := make([]float64, d.m), make([]float64, d.n)
	matrix.Each(d.c, func(i, j int, v float64) {
		if i < d.m {
			size := math.Abs(v) * s.row[i] * s.column[j]
			rows[i], columns[j] = max(rows[i], size), max(columns[j], size)
		}
	})
	matrix.Each(d.p, func(i, j int, v float64) {
		columns[j] = max(columns[j], math.Abs(v)*s.cost*s.column[i]*s.column[j])
	})
	divideByRoots(s.row, rows)
	divideByRoots(s.column, columns)
}

func divideByRoots(scales, sizes []float64) {
	for i, size := range sizes {
		if size > 0 {
			scales[i] /= math.Sqrt(size)
		}
	}
}

// normalise sets the two factors that leave a as it is: the unit of x, and that
// of the objective. Medians keep a few big-M values from setting either.
func (s *scaling) normalise(d *qp) {
	var limits, slopes, reach []float64
	for j, scale := range s.column {
		s.row[d.m+j] = 1 / scale
	}
	for i, scale := range s.row {
		limits = append(limits, d.lower[i]*scale, d.upper[i]*scale)
	}
	curvature := matrix.DiagonalOf(d.p)
	for j, scale := range s.column {
		reach = append(reach, d.q[j]/curvature[j]/scale)
	}
	unit := min(typical(limits[:2*d.m], math.Inf(1)), typical(limits[2*d.m:], math.Inf(1)))
	if math.IsInf(unit, 1) {
		unit = typical(reach, 1)
	}
	linalg.Scale(s.column, unit, s.column)
	linalg.Scale(s.row, 1/unit, s.row)
	for j, scale := range s.column {
		slopes = append(slopes, (math.Abs(d.q[j])+curvature[j]*scale)*scale)
	}
	s.cost = 1 / typical(slopes, 1)
}

// typical returns the median size of the values that are finite and not 0.
func typical(values []float64, otherwise float64) float64 {
	var sizes []float64
	for _, v := range values {
		if v != 0 && !math.IsNaN(v-v) {
			sizes = append(sizes, math.Abs(v))
		}
	}
	if len(sizes) == 0 {
		return otherwise
	}
	slices.Sort(sizes)
	return sizes[(len(sizes)-1)/2]
}

func (s *scaling) apply(d *qp) *qp {
	scaled := &qp{
		m: d.m, n: d.n,
		p: matrix.Scaled(d.p, s.column, s.column).Sparse(), c: matrix.Scaled(d.c, s.row, s.column).Sparse(),
		q: product(s.cost, d.q, s.column), lower: product(1, d.lower, s.row), upper: product(1, d.upper, s.row),
	}
	linalg.Scale(scaled.p.Values, s.cost, scaled.p.Values)
	scaled.ct = scaled.c.T()
	return scaled
}

func (s *scaling) toUser(w pair) pair {
	return pair{product(1, w.x, s.column), product(1/s.cost, w.y, s.row)}
}

func (s *scaling) fromUser(w pair) pair {
	return pair{quotient(1, w.x, s.column), quotient(s.cost, w.y, s.row)}
}

func product(factor float64, v, scales []float64) []float64 {
	out := make([]float64, len(v))
	for i := range v {
		out[i] = v[i] * (factor * scales[i])
	}
	return out
}

func quotient(factor float64, v, scales []float64) []float64 {
	out := make([]float64, len(v))
	for i := range v {
		out[i] = v[i] * (factor / scales[i])
	}
	return out
}
