package program

import (
	"cmp"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/program/shard"
	"github.com/padmm/padmm/internal/task/scaling"
)

// placeholderRatio is how many times the median a limit is, to be taken for "none".
const placeholderRatio = 1e5

// scales relate the user's program to the one that is iterated on: there x_j
// is x_j / column[j], node i is multiplied by row[i], and the objective by
// cost. The value of a column's node stays its x.
type scales struct {
	row, column []float64
	cost        float64
	// origin, if set, is taken from the user's x first.
	origin []float64
	// reduction, if set, has made the program that these scale from the user's.
	reduction restatement
}

// equilibrate returns scales under which the rows and columns of A, the
// typical limit and the typical slope of the objective all have about size 1.
func equilibrate(d *qp) scales { return balanceOf(d).scales(d) }

// balance is the part of the scales that the limits have no say in.
type balance struct{ rows, columns, curvature []float64 }

func balanceOf(d *qp) balance {
	curvature := matrix.DiagonalOf(d.P)
	more := [][]float64{d.Q}
	if _, counted := d.counted(); counted < d.n {
		more[0] = append(slices.Clip(d.Q[:counted]), make([]float64, d.n-counted)...)
	}
	if d.group.Sum(float64(len(d.P.Values)))[0] > 0 {
		roots := make([]float64, d.n)
		for j, v := range curvature {
			roots[j] = math.Sqrt(max(v, 0))
		}
		more = append(more, roots)
	}
	var columns []float64
	rows := byGroup(d, func(a *linalg.Sparse) (rows []float64) {
		at := d.at
		if a != d.A {
			at = a.T()
		}
		rows, columns = scaling.Factors(d.group, d.Border, at, more...)
		return rows
	})
	return balance{rows, columns, curvature}
}

func (b balance) scales(d *qp) scales {
	s := scales{row: slices.Concat(b.rows, units.Reciprocals(b.columns)), column: slices.Clone(b.columns)}
	s.normalise(d, b.curvature)
	for i := range d.Cones.Outside(d.m) { // an empty row has no size but that of a limit which it fails
		if miss := math.Abs(d.Clamp(i, 0)); miss > 0 && d.isEmpty(i) {
			s.row[i] = 1 / miss
		}
	}
	return s
}

// isEmpty reports whether a node is a row without entries. One of the border may have them elsewhere.
func (d *qp) isEmpty(node int) bool {
	return d.Border.Rows <= node && node < d.m && d.A.Starts[node] == d.A.Starts[node+1]
}

// normalise sets the two factors that leave A as it is: the unit of x, and that
// of the objective. Medians keep a few big-M values from setting either.
func (s *scales) normalise(d *qp, curvature []float64) {
	room := make([]float64, 0, 2*(d.m+d.n))
	far := farLimit(d, room)
	limitsOf := func(first, end int) []float64 {
		limits := room
		for i := first; i < end; i++ {
			for _, v := range [...]float64{-d.Lower[i], d.Upper[i]} {
				if v != 0 && v <= far && (!d.isEmpty(i) || d.Cones.Find(i) >= 0) {
					limits = append(limits, v*s.row[i])
				}
			}
		}
		room = limits[len(limits):]
		return limits
	}
	firstRow, columns := d.counted()
	byColumn, limits := make([]float64, columns), d.medians(limitsOf(firstRow, d.m), limitsOf(d.m, d.m+columns))
	unit := min(cmp.Or(limits[0], math.Inf(1)), cmp.Or(limits[1], math.Inf(1)))
	if math.IsInf(unit, 1) {
		for j, scale := range s.column[:columns] {
			byColumn[j] = d.Q[j] / curvature[j] / scale
		}
		unit = cmp.Or(d.medians(byColumn)[0], 1)
	}
	linalg.Scale(s.column, unit, s.column)
	linalg.Scale(s.row, 1/unit, s.row)
	for j, scale := range s.column[:columns] {
		byColumn[j] = (math.Abs(d.Q[j]) + curvature[j]*scale) * scale
	}
	s.cost = 1 / cmp.Or(d.medians(byColumn)[0], 1)
}

// farLimit returns the size beyond which a limit that admits 0 sets no scale. It goes by the
// distinct sizes, among which a placeholder counts once, and collects them in room.
func farLimit(d *qp, room []float64) float64 {
	sizes := room
	for _, limits := range [][]float64{d.Lower, d.Upper} {
		for _, v := range limits {
			if v != 0 && !math.IsInf(v, 0) && (len(sizes) == 0 || sizes[len(sizes)-1] != math.Abs(v)) {
				sizes = append(sizes, math.Abs(v))
			}
		}
	}
	slices.Sort(sizes)
	return placeholderRatio * d.medians(slices.Compact(sizes))[0]
}

func (s *scales) apply(d *qp) shard.Program {
	scaled := s.applyToVectors(d)
	scaled.P, scaled.A = matrix.Scaled(d.P, s.column, s.column).Sparse(), matrix.Scaled(d.A, s.row[:d.m], s.column).Sparse()
	linalg.Scale(scaled.P.Values, s.cost, scaled.P.Values)
	return scaled
}

func (s *scales) applyToVectors(d *qp) shard.Program {
	return shard.Program{Q: times(s.cost, d.Q, s.column), Lower: times(1, d.Lower, s.row), Upper: times(1, d.Upper, s.row), Cones: d.Cones, Border: d.Border}
}

func (s *scales) unscaled(x []float64) []float64 {
	if x = times(1, x, s.column); s.origin != nil {
		linalg.Axpby(x, 1, s.origin, 1, x)
	}
	return x
}

func (s *scales) toUser(w shard.Point) shard.Point {
	x, y := s.unscaled(w.X), times(1/s.cost, w.Y, s.row)
	if s.reduction != nil {
		x, y = s.reduction.Restore(x, y)
	}
	return shard.Point{X: x, Y: y}
}

func (s *scales) fromUser(w shard.Point) shard.Point {
	return shard.Point{X: quotient(1, w.X, s.column), Y: quotient(s.cost, w.Y, s.row)}
}

func times(factor float64, v, by []float64) []float64 {
	out := linalg.NewVector(len(v))
	for i := range v {
		out[i] = v[i] * (factor * by[i])
	}
	return out
}

func quotient(factor float64, v, by []float64) []float64 {
	out := linalg.NewVector(len(v))
	for i := range v {
		out[i] = v[i] * (factor / by[i])
	}
	return out
}
