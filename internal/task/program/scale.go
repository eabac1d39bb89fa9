package program

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/program/shard"
)

const (
	centringPasses = 8
	ruizPasses     = 10
	// negligible is the equilibrated size below which an entry is likely to be the
	// rounding error of a 0, and must not pull at a geometric mean.
	negligible = 1e-7
	// placeholderRatio is how many times the median a limit is, to be taken for "none".
	placeholderRatio = 1e5
)

// scaling relates the user's program to the one that is iterated on: there x_j
// is x_j / column[j], row i of c is multiplied by row[i], and the objective by
// cost. The bounds' rows stay the identity.
type scaling struct {
	row, column []float64
	cost        float64
	// far is the size beyond which a limit is taken for a placeholder, and sets no scale.
	far float64
}

// equilibrate returns a scaling under which the rows and columns of a, the
// typical limit and the typical slope of the objective all have about size 1.
func equilibrate(d *qp) scaling {
	s := scaling{row: ones(d.m + d.n), column: ones(d.n), cost: 1, far: farLimit(d)}
	s.settle(d)
	s.centre(d)
	s.settle(d)
	return s
}

// farLimit goes by the distinct sizes, among which a placeholder counts once.
func farLimit(d *qp) float64 {
	var sizes []float64
	for _, limits := range [][]float64{d.Lower, d.Upper} {
		for _, v := range limits {
			if v != 0 && !math.IsInf(v, 0) {
				sizes = append(sizes, math.Abs(v))
			}
		}
	}
	slices.Sort(sizes)
	return placeholderRatio * units.Median(slices.Compact(sizes))
}

// near returns a limit, or infinity for a placeholder.
func (s *scaling) near(limit float64) float64 {
	if math.Abs(limit) > s.far {
		return math.Inf(1)
	}
	return limit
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
		columns, values := d.A.Row(i)
		for k, j := range columns {
			add(i, int(j), values[k], s.row[i]*s.column[j])
		}
		add(i, d.n, s.near(min(math.Abs(d.Lower[i]), math.Abs(d.Upper[i]))), s.row[i])
	}
	for j, v := range d.Q {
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
	matrix.Each(d.A, func(i, j int, v float64) {
		size := math.Abs(v) * s.row[i] * s.column[j]
		rows[i], columns[j] = max(rows[i], size), max(columns[j], size)
	})
	matrix.Each(d.P, func(i, j int, v float64) {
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
		limits = append(limits, s.near(d.Lower[i])*scale, s.near(d.Upper[i])*scale)
	}
	curvature := matrix.DiagonalOf(d.P)
	for j, scale := range s.column {
		reach = append(reach, d.Q[j]/curvature[j]/scale)
	}
	unit := min(cmp.Or(units.Median(limits[:2*d.m]), math.Inf(1)), cmp.Or(units.Median(limits[2*d.m:]), math.Inf(1)))
	if math.IsInf(unit, 1) {
		unit = cmp.Or(units.Median(reach), 1)
	}
	linalg.Scale(s.column, unit, s.column)
	linalg.Scale(s.row, 1/unit, s.row)
	for j, scale := range s.column {
		slopes = append(slopes, (math.Abs(d.Q[j])+curvature[j]*scale)*scale)
	}
	s.cost = 1 / cmp.Or(units.Median(slopes), 1)
}

func (s *scaling) apply(d *qp) shard.Program {
	scaled := shard.Program{
		P: matrix.Scaled(d.P, s.column, s.column).Sparse(), A: matrix.Scaled(d.A, s.row[:d.m], s.column).Sparse(),
		Q: product(s.cost, d.Q, s.column), Lower: product(1, d.Lower, s.row), Upper: product(1, d.Upper, s.row),
	}
	linalg.Scale(scaled.P.Values, s.cost, scaled.P.Values)
	return scaled
}

func (s *scaling) toUser(w shard.Point) shard.Point {
	return shard.Point{X: product(1, w.X, s.column), Y: product(1/s.cost, w.Y, s.row)}
}

func (s *scaling) fromUser(w shard.Point) shard.Point {
	return shard.Point{X: quotient(1, w.X, s.column), Y: quotient(s.cost, w.Y, s.row)}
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
