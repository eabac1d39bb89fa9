package program

import (
	"math"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/stopping"
)

// beyondTip sets s to a cone's values at x less their lower limits, and returns the norm of the
// sizes of their terms.
func (d *qp) beyondTip(s []float64, c cone.Cone, x []float64) (size float64) {
	for k := range s {
		value, terms := rowTimes(d.A, c.First+k, x)
		s[k], size = value-d.Lower[c.First+k], size+terms*terms
	}
	return math.Sqrt(size)
}

// coneRuns returns two vectors as long as the largest cone.
func (d *qp) coneRuns() (a, b []float64) {
	size := 0
	for _, c := range d.Cones {
		size = max(size, c.Size)
	}
	return make([]float64, size), make([]float64, size)
}

// measureCones is measureRows for the cones, each of which counts as one row: its violation is
// its distance from the cone. It moves the multipliers into the negatives of the dual cones.
func (g *gauge) measureCones(point *candidate, valueCap float64) {
	values, nearests := g.coneRuns()
	for _, c := range g.Cones {
		y, s, nearest := c.Of(point.Y), values[:c.Size], nearests[:c.Size]
		linalg.Scale(y, -1, y)
		c.ProjectDual(y)
		linalg.Scale(y, -1, y)
		size := g.beyondTip(s, c, point.X)
		g.noteUnseen(point, c.First, size, 0)
		inner, outside, hidden := linalg.Dot(y, s), 0.0, 0.0
		if r, ok := g.rotate(c, s, point.X, 1); ok {
			depth, terms := r.depth()
			off := beyondRounding(depth, stopping.Cancellation*terms)
			if hidden = off * matrix.Norm(y); depth < 0 {
				unit := min(g.rowUnit[c.First], 1) + min(stopping.Cancellation*terms+r.limit, valueCap)
				raise(&point.primal, &point.primalAt, off/unit, c.First)
			}
		}
		if !c.Contains(s, 0) {
			copy(nearest, s)
			c.Project(nearest)
			linalg.Axpby(s, 1, s, -1, nearest)
			miss, cancelled := matrix.Norm(s), min(stopping.Cancellation*size, g.topLimit*g.rowUnit[c.First])
			unit := min(g.rowUnit[c.First], 1) + min(cancelled+matrix.MaxAbs(c.Of(g.Lower)), valueCap)
			point.violation, outside = point.violation+square(miss), linalg.Dot(y, s)
			raise(&point.primal, &point.primalAt, beyondRounding(miss, cancelled)/unit, c.First)
		}
		point.bound += inner
		rounded := stopping.Cancellation * min(size, g.reach(c.First)) * matrix.Norm(y)
		point.addToGap(max(beyondRounding(math.Abs(inner-outside)+math.Abs(outside), rounded), hidden), c.First)
	}
}

// kktResidual adds the cones to that of a candidate, which has been spared their projections.
func (g *gauge) kktResidual(point *candidate) float64 {
	sum := square(point.kkt)
	values, moved := g.coneRuns()
	for _, c := range g.Cones {
		s, next := values[:c.Size], moved[:c.Size]
		g.beyondTip(s, c, point.X)
		linalg.Axpby(next, 1, s, 1, c.Of(point.Y))
		c.Project(next)
		sum += linalg.DistSq(s, next)
	}
	return math.Sqrt(sum)
}

// spreads returns how far x puts the values of each cone from its tip.
func (d *qp) spreads(x []float64) []float64 {
	spreads := make([]float64, len(d.Cones))
	values, _ := d.coneRuns()
	for k, c := range d.Cones {
		d.beyondTip(values[:c.Size], c, x)
		spreads[k] = matrix.MaxAbs(values[:c.Size])
	}
	return spreads
}

// fitToCones moves the multipliers of a certificate into the negatives of the dual cones, and
// reports whether they are there entry by entry.
func (d *qp) fitToCones(y []float64) bool {
	for _, c := range d.Cones {
		z := c.Of(y)
		linalg.Scale(z, -1, z)
		if c.TrimDual(z); !c.DualContains(z, stopping.Vanishing) {
			if c.ProjectDual(z); !c.DualContains(z, stopping.Vanishing) {
				return false
			}
		}
		linalg.Scale(z, -1, z)
	}
	return true
}

// staysInCones reports whether A takes a direction into the cones, but for sums that vanish.
// It adds those to the proof.
func (g *gauge) staysInCones(direction []float64, proof *stopping.Certificate) bool {
	drifts, _ := g.coneRuns()
	for _, c := range g.Cones {
		run := drifts[:c.Size]
		var vanished float64
		for k := range run {
			var terms float64
			if run[k], terms = rowTimes(g.A, c.First+k, direction); math.Abs(run[k]) <= stopping.Vanishing*terms {
				run[k], vanished = 0, vanished+math.Abs(run[k])
			}
		}
		if r, ok := g.rotate(c, run, direction, 0); ok && !r.recedes() {
			return false
		}
		doubt := 10 * stopping.SumRounding
		if !c.Contains(run, 0) {
			if doubt = stopping.Vanishing; !c.Contains(run, doubt) {
				return false
			}
		}
		proof.Leftover += (vanished + doubt*matrix.Norm(run)) * g.objectiveUnit / g.rowUnit[c.First]
	}
	return true
}
