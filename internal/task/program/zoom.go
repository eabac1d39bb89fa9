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
	_, columns := g.counted()
	at := g.multiply(shard.Point{X: x})
	sizes := g.upperQuartiles(
		sample(0, columns, func(j int) float64 { return math.Abs(x[j]) }),
		sample(0, columns, func(j int) float64 { return math.Abs(x[j] / whole.column[j]) }))
	if ordinary, _ := g.ordinary(at); !(sizes[0] > offsetRatio*ordinary) {
		return false
	}
	distance, slope := g.quartiles(at, func(i int) float64 { return whole.row[i] }, func(j int) float64 { return whole.cost * whole.column[j] })
	unit := max(distance, leastZoom*sizes[1])
	frame := &scales{row: times(1/unit, ones(len(whole.row)), whole.row), column: times(unit, ones(g.n), whole.column), origin: x, reduction: whole.reduction}
	if slope == 0 {
		slope = 1
	}
	frame.cost = whole.cost / (slope * unit)
	q, lower, upper := g.about(x)
	s.team.Zoom(ctx, times(frame.cost, q, frame.column), times(1, lower, frame.row), times(1, upper, frame.row), unit/slope)
	s.approach, s.frame, s.base, s.zooms = newApproach(shard.Optimum), frame, s.inner.objective-s.found.constant, s.zooms+1
	return true
}

// about returns Q and the limits for another origin, without the rounding of their terms.
func (d *qp) about(origin []float64) (q, lower, upper []float64) {
	rows, curves := d.accurateProduct(d.A, origin, 0, d.Border.Rows), d.accurateProduct(d.P, origin, d.n-d.Border.Columns, d.Border.Columns)
	plus := func(v, sign float64, sum compensated) float64 {
		if math.IsInf(v, 0) {
			return v
		}
		sum.add(sign * v)
		return sign * (sum.sum + sum.lost)
	}
	q, lower, upper = make([]float64, d.n), make([]float64, d.m+d.n), make([]float64, d.m+d.n)
	for i, value := range rows {
		lower[i], upper[i] = plus(d.Lower[i], -1, value), plus(d.Upper[i], -1, value)
	}
	for j, x := range origin {
		q[j], lower[d.m+j], upper[d.m+j] = plus(d.Q[j], 1, curves[j]), d.Lower[d.m+j]-x, d.Upper[d.m+j]-x
	}
	return q, lower, upper
}

// accurateProduct returns s x, of which so many entries from first on lie in the border.
func (d *qp) accurateProduct(s *linalg.Sparse, x []float64, first, count int) []compensated {
	sums := make([]compensated, s.Rows)
	for i := range sums {
		columns, values := s.Row(i)
		for k, j := range columns {
			sums[i].addProduct(values[k], x[j])
		}
	}
	var parts []float64
	for i := first; i < first+count; i++ {
		parts, sums[i] = append(parts, sums[i].sum, sums[i].lost), compensated{}
	}
	for k, terms := range d.group.Gather(parts...) {
		for _, term := range terms {
			sums[first+k/2].add(term)
		}
	}
	return sums
}
