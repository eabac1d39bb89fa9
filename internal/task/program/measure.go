package program

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/stopping"
)

// gauge measures points on the user's own program. Each row and each column is
// held to its own size, so a large one cannot hide the error of a small one.
type gauge struct {
	*qp
	constant float64
	// The sizes that a scaling finds typical for each row, each entry of the
	// gradient and the objective. They replace 1 in a program of tiny numbers.
	rowUnit, slopeUnit []float64
	objectiveUnit      float64
	// The largest limit and the largest cost, in those units.
	topLimit, topCost float64
	usualCost         float64 // in the user's
}

func newGauge(user, scaled *qp, s scaling, constant float64) *gauge {
	g := &gauge{
		qp: user, constant: constant, usualCost: typical(user.q, 0), objectiveUnit: 1 / s.cost, topLimit: 1, topCost: max(1, matrix.MaxAbs(scaled.q)),
		rowUnit: quotient(1, ones(len(s.row)), s.row), slopeUnit: quotient(1/s.cost, ones(user.n), s.column),
	}
	for i := range scaled.lower {
		for _, limit := range []float64{scaled.lower[i], scaled.upper[i]} {
			if !math.IsInf(limit, 0) {
				g.topLimit = max(g.topLimit, math.Abs(limit))
			}
		}
	}
	return g
}

// candidate is a point in the user's units, with x within its bounds and y of
// the right signs, and its relative errors.
type candidate struct {
	pair
	primal, dual, gap float64
	objective         float64 // as minimised, with the constant
	// bound is the dual objective, less what the dual residual could add to it: no
	// feasible x of this size does better.
	bound float64
	scale float64 // what the gap is relative to
	// The absolute norms of the rows' violation and of the proximal KKT residual.
	violation, kkt float64
}

// error is what the tolerance bounds.
func (c *candidate) error() float64 {
	if worst := max(c.primal, c.dual, c.gap); !math.IsNaN(worst) {
		return worst
	}
	return math.Inf(1)
}

// measure takes over w.
func (g *gauge) measure(w pair) *candidate {
	for j, v := range w.x {
		w.x[j] = g.clamp(g.m+j, v)
	}
	g.dropWrongSigns(w.y)
	c := &candidate{pair: w}
	g.measureRows(c)
	size := g.measureColumns(c)
	unit := min(g.objectiveUnit, 1) + stopping.Cancellation*size
	c.scale = unit + min(math.Abs(c.objective), math.Abs(c.objective+g.constant))
	c.gap /= c.scale
	c.objective += g.constant
	c.bound += c.objective
	c.violation, c.kkt = math.Sqrt(c.violation), math.Sqrt(c.kkt)
	return c
}

// dropWrongSigns zeroes the multipliers that press on an infinite limit.
func (d *qp) dropWrongSigns(y []float64) {
	for i, v := range y {
		if math.IsInf(d.limit(i, v), 0) {
			y[i] = 0
		}
	}
}

// measureRows and measureColumns add up the terms of the duality gap,
//
//	sum_i y_i (limit_i - c_i x) + sum_j x_j (p x + q + c' y)_j,
//
// by their sizes, so that errors of opposite signs do not cancel.
func (g *gauge) measureRows(c *candidate) {
	for i, y := range c.y {
		value, size := rowTimes(g.c, i, c.x)
		nearest := g.clamp(i, value)
		unit := min(g.rowUnit[i], 1) + min(stopping.Cancellation*size, g.topLimit*g.rowUnit[i])
		c.primal = max(c.primal, math.Abs(value-nearest)/(unit+math.Abs(nearest)))
		c.violation += square(value - nearest)
		c.kkt += square(value - g.clamp(i, value+y))
		if y != 0 {
			term := y * (g.limit(i, y) - value)
			c.gap, c.bound = c.gap+math.Abs(term), c.bound-term
		}
	}
}

// measureColumns returns the summed sizes of the objective's terms.
func (g *gauge) measureColumns(c *candidate) (size float64) {
	for j, x := range c.x {
		curve, curveSize := rowTimes(g.p, j, c.x)
		pull, pullSize := rowTimes(g.ct, j, c.y)
		residual := curve + g.q[j] + pull
		// Multipliers that should be 0 carry the rounding of the others.
		terms := curveSize + pullSize + min(g.slopeUnit[j], 100*g.usualCost)
		unit := min(g.slopeUnit[j], 1) + min(stopping.Cancellation*terms, g.topCost*g.slopeUnit[j])
		c.dual = max(c.dual, math.Abs(residual)/(unit+math.Abs(g.q[j])+math.Abs(curve)))
		c.kkt += square(residual)
		c.gap, c.bound = c.gap+math.Abs(x*residual), c.bound-math.Abs(x*residual)
		c.objective += x * (curve/2 + g.q[j])
		size += math.Abs(x) * (curveSize + math.Abs(g.q[j]))
	}
	return size
}

func square(v float64) float64 { return v * v }
