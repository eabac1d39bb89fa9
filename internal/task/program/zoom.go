package program

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/program/shard"
)

const (
	// offsetRatio is how many times the range of ordinary values x must be, to have an offset.
	offsetRatio = 1e3
	// leastZoom is the least unit, as a share of the offset.
	leastZoom = 1e-10
	mostZooms = 3
)

// zoom reports whether the steps have started again with the last interior point as their
// origin. Under a large offset, all that matters is in the last digits of x, and only
// so do the steps get units in which it is of ordinary size.
func (s *interiorSteps) zoom(ctx context.Context, stalled bool) bool {
	if s.zooms == mostZooms || s.zooms > 0 && !stalled {
		return false
	}
	g, whole, x := s.found.working, &s.found.scales, s.frame.unscaled(s.innerX)
	for j, v := range x {
		x[j] = g.Clamp(g.m+j, v)
	}
	if ordinary, _ := g.ordinary(x); !(upperQuartile(0, g.n, func(j int) float64 { return math.Abs(x[j]) }) > offsetRatio*ordinary) {
		return false
	}
	size := upperQuartile(0, g.n, func(j int) float64 { return math.Abs(x[j] / whole.column[j]) })
	distance, slope := g.quartiles(x, func(i int) float64 { return whole.row[i] }, func(j int) float64 { return whole.cost * whole.column[j] })
	unit := max(distance, leastZoom*size)
	frame := &scales{row: product(1/unit, ones(len(whole.row)), whole.row), column: product(unit, ones(g.n), whole.column), origin: x, reduction: whole.reduction}
	if slope == 0 {
		slope = 1
	}
	frame.cost = whole.cost / (slope * unit)
	q, lower, upper := g.about(x)
	s.team.Zoom(ctx, product(frame.cost, q, frame.column), product(1, lower, frame.row), product(1, upper, frame.row), unit/slope)
	s.approach, s.frame, s.base, s.zooms = newApproach(shard.Optimum), frame, s.inner.objective-s.found.constant, s.zooms+1
	return true
}

// about returns Q and the limits for another origin, without the rounding of their terms.
func (d *qp) about(origin []float64) (q, lower, upper []float64) {
	plus := func(v, sign float64, s *linalg.Sparse, i int) float64 {
		if math.IsInf(v, 0) {
			return v
		}
		sum := compensated{sum: v}
		columns, values := s.Row(i)
		for k, j := range columns {
			sum.addProduct(sign*values[k], origin[j])
		}
		return sum.sum + sum.lost
	}
	q, lower, upper = make([]float64, d.n), make([]float64, d.m+d.n), make([]float64, d.m+d.n)
	for i := range d.m {
		lower[i], upper[i] = plus(d.Lower[i], -1, d.A, i), plus(d.Upper[i], -1, d.A, i)
	}
	for j, x := range origin {
		q[j], lower[d.m+j], upper[d.m+j] = plus(d.Q[j], 1, d.P, j), d.Lower[d.m+j]-x, d.Upper[d.m+j]-x
	}
	return q, lower, upper
}
