package program

import (
	"math"

	"github.com/padmm/padmm/internal/blocks/collective"
)

const (
	// epsilon is twice the relative error of one operation, which leaves room for that
	// of the error bounds themselves.
	epsilon = 0x1p-52
	// underflow is more than a sum's terms can lose by being too small to hold.
	underflow = 1e-300
)

// roundoff bounds the error of a computed sum of so many products, with these summed sizes.
func roundoff(terms int, size float64) float64 {
	if size == 0 {
		return 0
	}
	return float64(terms+3)*epsilon*size + underflow
}

// lowerBound returns a number that the objective of no feasible x is below, rounding
// included, or -Inf. The first point is the answer.
func (g *gauge) lowerBound(points []*candidate) float64 {
	curvature := g.curvature()
	var at []*products
	for _, c := range points {
		at = append(at, g.multiply(c.Point))
	}
	best := func(within box) float64 {
		bound := math.Inf(-1)
		for _, c := range at {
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
	own, others, terms := make([]float64, g.n), make([]float64, g.n), make([]float64, g.n)
	for j := range own {
		columns, values := g.P.Row(j)
		terms[j] = float64(len(columns))
		for k, v := range values {
			if int(columns[k]) == j {
				own[j] = v
			} else {
				others[j] += math.Abs(v)
			}
		}
	}
	if inner := g.n - g.Border.Columns; inner < g.n {
		g.group.Reduce(nil, own[inner:], others[inner:], terms[inner:])
	}
	margins, alone, dominant := make([]float64, g.n), make([]float64, g.n), true
	for j, off := range others {
		doubt := roundoff(int(terms[j]), off)
		margins[j], dominant = max(own[j]-off-doubt, 0), dominant && own[j] >= off+doubt
		if off == 0 {
			alone[j] = max(own[j], 0)
		}
	}
	if g.group.Sum(collective.Flag(!dominant))[0] == 0 {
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
func (g *gauge) dualObjective(c *products, within box, curvature []float64) float64 {
	term := g.dualTerm(c, within, curvature)
	sums := g.group.Sum(term, math.Abs(term))
	return sums[0] - float64(g.group.Len()-1)*epsilon*orZero(sums[1])
}

// dualTerm returns this shard's.
func (g *gauge) dualTerm(c *products, within box, curvature []float64) float64 {
	var total compensated
	if g.group.First() {
		total.add(g.constant)
	}
	firstRow, columns := g.counted()
	for i := firstRow; i < g.m; i++ {
		if y := c.Y[i]; y != 0 {
			total.add(-y * g.Limit(i, y))
		}
	}
	for j, x := range c.X[:columns] {
		curve, curveSize := c.curves.at(j)
		pull, pullSize := c.pulls.at(j)
		curveTerms := c.curves.terms(j)
		r, doubt := g.Q[j]+curve+pull, 0.0
		if curveSize+pullSize > 0 {
			doubt = roundoff(curveTerms+c.pulls.terms(j), math.Abs(g.Q[j])+curveSize+pullSize)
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
