package program

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/matrix"
)

var (
	damp            = knob("DAMP", 1)
	geometricPasses = int(knob("GEO", 20))
	ruizPasses      = int(knob("RUIZ", 10))
	ruizP           = knob("RUIZP", 1)
	ruiz2           = knob("RUIZ2", 0)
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
	for range geometricPasses {
		s.centre(d)
	}
	if damp != 1 {
		for i := range s.row {
			s.row[i] = math.Pow(s.row[i], damp)
		}
		for i := range s.column {
			s.column[i] = math.Pow(s.column[i], damp)
		}
	}
	s.normalise(d)
	for range ruizPasses {
		s.ruiz(d)
	}
	for range int(ruiz2) {
		s.ruiz2(d)
	}
	s.normalise(d)
	return s
}

// centre brings the geometric mean of each row of a, then of each column, to 1.
// Unlike Ruiz's method it has one limit whatever units the program came in.
func (s *scaling) centre(d *qp) {
	pass := func(own, other []float64, lines *linalg.Sparse, skip int) {
		for i := range own {
			columns, values := lines.Row(i)
			count := len(columns) - skip
			var logs float64
			for k, j := range columns[:count] {
				logs += math.Log(math.Abs(values[k]) * other[j])
			}
			if count > 0 {
				own[i] = math.Exp(-logs / float64(count))
			}
		}
	}
	pass(s.row[:d.m], s.column, d.c, 0)
	pass(s.column, s.row, d.ct, 1) // the last entry of a column is its bound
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
		columns[j] = max(columns[j], ruizP*math.Abs(v)*s.cost*s.column[i]*s.column[j])
	})
	divideByRoots(s.row, rows)
	divideByRoots(s.column, columns)
}

func (s *scaling) ruiz2(d *qp) {
	rows, columns := make([]float64, d.m), make([]float64, d.n)
	matrix.Each(d.c, func(i, j int, v float64) {
		if i < d.m {
			size := math.Abs(v) * s.row[i] * s.column[j]
			rows[i] += size
			columns[j] += size
		}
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
	unit := typical(limits, typical(reach, 1))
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
		p: rescaled(d.p, s.cost, s.column, s.column), c: rescaled(d.c, 1, s.row, s.column),
		q: product(s.cost, d.q, s.column), lower: product(1, d.lower, s.row), upper: product(1, d.upper, s.row),
	}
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
