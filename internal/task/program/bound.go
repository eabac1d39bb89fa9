package program

import (
	"math"
	"slices"
)

const (
	// epsilon is twice the relative error of one operation, which leaves room for that
	// of the error bounds themselves.
	epsilon = 0x1p-52
	// underflow is more than a sum's terms can lose by being too small to hold.
	underflow = 1e-300
	// propagationPasses bounds how often the rows are read for the bounds that they imply.
	propagationPasses = 50
)

// roundoff bounds the error of a computed sum of so many products, with these summed sizes.
func roundoff(terms int, size float64) float64 {
	if size == 0 {
		return 0
	}
	return float64(terms+3)*epsilon*size + underflow
}

// box is bounds on the columns.
type box struct{ lower, upper []float64 }

// lowerBound returns a number that the objective of no feasible x is below, rounding
// included, or -Inf. The first point is the answer.
func (g *gauge) lowerBound(points []*candidate) float64 {
	curvature := g.curvature()
	best := func(within box) float64 {
		bound := math.Inf(-1)
		for _, c := range points {
			if v := g.dualObjective(c, within, curvature); v > bound {
				bound = v
			}
		}
		return bound
	}
	given := box{g.Lower[g.m:], g.Upper[g.m:]}
	if bound := best(given); !math.IsInf(bound, -1) {
		return bound
	}
	// Only an x whose objective is below this level can be below the bound.
	level := points[0].objective + points[0].scale
	linear := level - g.constant
	return min(level, best(g.implied(given, linear+roundoff(1, math.Abs(linear)))))
}

// curvature returns a diagonal D with P - D positive semidefinite: by how much P's
// diagonal dominates each row if it dominates all, and otherwise where it stands alone.
func (g *gauge) curvature() []float64 {
	margins, alone, dominant := make([]float64, g.n), make([]float64, g.n), true
	for j := range margins {
		columns, values := g.P.Row(j)
		var own, others float64
		for k, v := range values {
			if int(columns[k]) == j {
				own = v
			} else {
				others += math.Abs(v)
			}
		}
		if others == 0 {
			alone[j] = max(own, 0)
		}
		margins[j], dominant = max(own-others-roundoff(len(values), others), 0), dominant && own >= others+roundoff(len(values), others)
	}
	if dominant {
		return margins
	}
	return alone
}

// dualObjective bounds the Lagrangian of a point's row multipliers over a box. With
// r = Q + P x0 + A' y, convexity gives for every feasible x
//
//	f(x) >= r' x + (x - x0)' D (x - x0) / 2 - x0' P x0 / 2 - sum_i y_i limit_i,
//
// in which each column can be minimised alone, for the worst r that rounding allows.
func (g *gauge) dualObjective(c *candidate, within box, curvature []float64) float64 {
	var total compensated
	total.add(g.constant)
	for i, y := range c.Y[:g.m] {
		if y != 0 {
			total.add(-y * g.Limit(i, y))
		}
	}
	for j, x := range c.X {
		curve, curveSize := rowTimes(g.P, j, c.X)
		pull, pullSize := rowTimes(g.at, j, c.Y)
		curveTerms := g.P.Starts[j+1] - g.P.Starts[j]
		r, doubt := g.Q[j]+curve+pull, 0.0
		if curveSize+pullSize > 0 {
			doubt = roundoff(curveTerms+g.at.Starts[j+1]-g.at.Starts[j], math.Abs(g.Q[j])+curveSize+pullSize)
		}
		least := min(leastProduct(r-doubt, within.lower[j], within.upper[j]), leastProduct(r+doubt, within.lower[j], within.upper[j]))
		if d := curvature[j]; d > 0 {
			fall := doubt*math.Abs(x) + square(math.Abs(r)+doubt)/(2*d)
			least = max(least, r*x-fall-roundoff(3, fall+math.Abs(r*x)))
		}
		if total.add(least); math.IsInf(least, 0) {
			return least
		}
		if curveSize > 0 {
			total.add(-x * curve / 2)
			total.add(-math.Abs(x) * roundoff(curveTerms, curveSize))
		}
	}
	return total.atLeast()
}

// leastProduct returns the least r x with x between two bounds.
func leastProduct(r, lower, upper float64) float64 {
	switch {
	case r > 0:
		return r * lower
	case r < 0:
		return r * upper
	}
	return r
}

// implied returns the box with those of its infinite bounds replaced that the rows
// imply, together with Q' x <= linear.
func (g *gauge) implied(given box, linear float64) box {
	b := box{slices.Clone(given.lower), slices.Clone(given.upper)}
	var costly []int32
	var costs []float64
	for j, q := range g.Q {
		if q != 0 {
			costly, costs = append(costly, int32(j)), append(costs, q)
		}
	}
	stale := slices.Repeat([]bool{true}, g.m)
	for pass, found := 0, true; found && pass < propagationPasses; pass++ {
		found = false
		bounded := func(j int32) {
			rows, _ := g.at.Row(int(j))
			for _, i := range rows {
				stale[i] = true
			}
			found = true
		}
		b.restrict(costly, costs, 1, linear, bounded)
		for i := range stale {
			if columns, values := g.A.Row(i); stale[i] {
				stale[i] = false
				b.restrict(columns, values, 1, g.Upper[i], bounded)
				b.restrict(columns, values, -1, -g.Lower[i], bounded)
			}
		}
	}
	return b
}

// restrict replaces the infinite bounds that sign <values, x> <= limit makes finite.
func (b box) restrict(columns []int32, values []float64, sign, limit float64, bounded func(column int32)) {
	if math.IsInf(limit, 0) {
		return
	}
	room, size, open := limit, math.Abs(limit), -1
	for k, j := range columns {
		switch least := leastProduct(sign*values[k], b.lower[j], b.upper[j]); {
		case !math.IsInf(least, 0):
			room, size = room-least, size+math.Abs(least)
		case open >= 0:
			return
		default:
			open = k
		}
	}
	room += roundoff(len(columns)+2, size)
	for k, j := range columns {
		v, share := sign*values[k], room
		if open < 0 {
			share += leastProduct(v, b.lower[j], b.upper[j])
		} else if k != open {
			continue
		}
		side := &b.upper[j]
		if v < 0 {
			side = &b.lower[j]
		}
		if bound := share / v; math.IsInf(*side, 0) && !math.IsNaN(bound-bound) {
			*side = bound
			bounded(j)
		}
	}
}
