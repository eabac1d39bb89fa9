package program

import (
	"math"

	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/program/shard"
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

func newGauge(user *qp, s scales, constant float64) *gauge {
	g := &gauge{qp: user, constant: constant, objectiveUnit: 1 / s.cost, rowUnit: units.Reciprocals(s.row), slopeUnit: make([]float64, user.n), topLimit: 1, topCost: 1}
	for j, scale := range s.column {
		g.slopeUnit[j], g.topCost = g.objectiveUnit/scale, max(g.topCost, math.Abs(user.Q[j]*(s.cost*scale)))
	}
	for _, limits := range [][]float64{user.Lower, user.Upper} {
		for i, limit := range limits {
			if size := math.Abs(limit * s.row[i]); size > g.topLimit && !math.IsInf(size, 0) {
				g.topLimit = size
			}
		}
	}
	_, columns := user.counted()
	tops := user.group.Max(g.topLimit, g.topCost)
	g.topLimit, g.topCost, g.usualCost = tops[0], tops[1], user.medians(user.Q[:columns])[0]
	return g
}

// ordinary returns the most that a value or an entry of the gradient counts for in a
// size. It goes by how far x is from the limits, which no offset changes, and by
// quartiles, which no few placeholders do.
func (g *gauge) ordinary(at *products) (value, slope float64) {
	one := func(int) float64 { return 1 }
	value, slope = g.quartiles(at, one, one)
	return stopping.OrdinaryRange * max(value, 1), stopping.OrdinaryRange * max(slope, 1)
}

// quartiles returns the upper one of the weighted distances from a limit, by rows or by
// columns whichever is less, and that of the weighted gradient. They are 0 if there are none.
func (g *gauge) quartiles(at *products, ofNode, ofColumn func(int) float64) (value, slope float64) {
	spreads := g.spreads(at.X)
	slack := func(node int) float64 {
		if k := g.Cones.Find(node); k >= 0 {
			return ofNode(node) * spreads[k]
		}
		// A column that costs nothing may lie anywhere.
		if j := node - g.m; g.Lower[node] == g.Upper[node] || j >= 0 && g.Q[j] == 0 {
			return math.Inf(1)
		}
		v, _ := at.value(node)
		return ofNode(node) * min(math.Abs(v-g.Lower[node]), math.Abs(g.Upper[node]-v))
	}
	gradient := func(j int) float64 {
		if curve, _ := at.curves.at(j); curve != 0 || g.Q[j] != 0 {
			return ofColumn(j) * math.Abs(curve+g.Q[j])
		}
		return math.Inf(1)
	}
	first, columns := g.counted()
	found := g.upperQuartiles(sample(first, g.m-first, slack), sample(g.m, columns, slack), sample(0, columns, gradient))
	return orZero(min(found[0], found[1])), orZero(found[2])
}

// candidate is a point in the user's units, with x within its bounds and y of
// the right signs, and its relative errors.
type candidate struct {
	shard.Point
	primal, dual, gap float64
	objective         float64 // as minimised, with the constant
	// bound is the dual objective, less what the dual residual could add to it: no
	// feasible x of this size does better.
	bound float64
	scale float64 // what the gap is relative to
	// The absolute norms of the rows' violation and of the proximal KKT residual.
	violation, kkt float64
	// unseen is the primal residual that rounding may hide because x has run far beyond the data.
	unseen float64
	// The nodes with the largest of each error, or elsewhere.
	primalAt, dualAt, gapAt int
	largestTerm             float64 // of the gap
}

// elsewhere stands for a node of another shard.
const elsewhere = -1

// error is what the tolerance bounds.
func (c *candidate) error() float64 {
	if worst := max(c.primal, c.dual, c.gap); !math.IsNaN(worst) {
		return worst
	}
	return math.Inf(1)
}

// worstPrimal is the most that the primal residual may be.
func (c *candidate) worstPrimal() float64 { return max(c.primal, c.unseen) }

// measure takes over w.
func (g *gauge) measure(w shard.Point) *candidate {
	for j, v := range w.X {
		w.X[j] = g.Clamp(g.m+j, v)
	}
	g.DropWrongSigns(w.Y)
	c := &candidate{Point: w}
	at := g.multiply(w)
	valueCap, slopeCap := g.ordinary(at)
	g.measureRows(c, at, valueCap)
	g.measureCones(c, valueCap)
	size, ordinary := g.measureColumns(c, at, valueCap, slopeCap)
	size, ordinary = g.join(c, size, ordinary)
	c.scale = min(g.objectiveUnit, 1) + min(stopping.Cancellation*size+min(math.Abs(c.objective), math.Abs(c.objective+g.constant)), ordinary)
	c.gap /= c.scale
	c.objective += g.constant
	c.bound += c.objective
	c.violation, c.kkt = math.Sqrt(c.violation), math.Sqrt(c.kkt)
	return c
}

// join turns this shard's terms of a candidate, and of two more sums, into the whole.
func (g *gauge) join(c *candidate, size, ordinary float64) (_, _ float64) {
	sums := []float64{c.violation, c.kkt, c.gap, c.bound, c.objective, size, ordinary}
	own := [...]float64{c.primal, c.dual, c.largestTerm, c.unseen}
	worst := own
	g.group.Reduce(worst[:], sums)
	for k, node := range []*int{&c.primalAt, &c.dualAt, &c.gapAt} {
		if own[k] != worst[k] && !math.IsNaN(own[k]) {
			*node = elsewhere
		}
	}
	c.primal, c.dual, c.largestTerm, c.unseen = worst[0], worst[1], worst[2], worst[3]
	c.violation, c.kkt, c.gap, c.bound, c.objective = sums[0], sums[1], sums[2], sums[3], sums[4]
	return sums[5], sums[6]
}

// measureRows and measureColumns add up the terms of the duality gap,
//
//	sum_i y_i (limit_i - value_i) + sum_j x_j (P x + Q + A' y)_j,
//
// by their sizes, so that errors of opposite signs do not cancel.
func (g *gauge) measureRows(c *candidate, at *products, valueCap float64) {
	first, columns := g.counted()
	for i := range g.Cones.Outside(g.m + columns) {
		if i < first {
			continue
		}
		y := c.Y[i]
		value, size := at.value(i)
		nearest := g.Clamp(i, value)
		c.kkt += square(value - g.Clamp(i, value+y))
		if i < g.m && stopping.Cancellation*size > g.topLimit*g.rowUnit[i] {
			g.noteUnseen(c, i, size, min(value-g.Lower[i], g.Upper[i]-value))
		}
		if y == 0 && value == nearest {
			continue
		}
		cancelled := min(stopping.Cancellation*size, g.topLimit*g.rowUnit[i])
		if miss := value - nearest; miss != 0 {
			unit := min(g.rowUnit[i], 1) + min(cancelled+math.Abs(nearest), valueCap)
			c.violation += square(miss)
			raise(&c.primal, &c.primalAt, beyondRounding(miss, cancelled)/unit, i)
		}
		if y != 0 {
			slack := g.Limit(i, y) - value
			c.bound -= y * slack
			c.addToGap(math.Abs(y)*beyondRounding(slack, stopping.Cancellation*min(size, g.reach(i))), i)
		}
	}
}

// noteUnseen takes the size of a row's terms, and how far within its limits it seems to be.
func (g *gauge) noteUnseen(c *candidate, row int, size, room float64) {
	top := g.topLimit * g.rowUnit[row]
	c.unseen = max(c.unseen, beyondRounding(max(stopping.SumRounding*size-room, 0), top)/top)
}

// measureColumns returns the summed sizes of the objective's terms, as they are and
// with each factor capped.
func (g *gauge) measureColumns(c *candidate, at *products, valueCap, slopeCap float64) (size, ordinary float64) {
	_, columns := g.counted()
	for j, x := range c.X[:columns] {
		curve, curveSize := at.curves.at(j)
		pull, pullSize := at.pull(j)
		residual, cost := curve+g.Q[j]+pull, math.Abs(g.Q[j])
		// Multipliers that should be 0 carry the rounding of the others.
		terms := curveSize + pullSize + min(g.slopeUnit[j], 100*g.usualCost)
		cancelled := min(stopping.Cancellation*terms, g.topCost*g.slopeUnit[j])
		miss := beyondRounding(residual, cancelled)
		raise(&c.dual, &c.dualAt, miss/(min(g.slopeUnit[j], 1)+min(cancelled+cost+math.Abs(curve), slopeCap)), g.m+j)
		c.kkt += square(residual)
		c.bound -= math.Abs(x * residual)
		within := min(math.Abs(x), g.reach(g.m+j))
		c.addToGap(within*miss+(math.Abs(x)-within)*math.Abs(residual), g.m+j)
		c.objective += x * (curve/2 + g.Q[j])
		size += math.Abs(x) * (curveSize + cost)
		ordinary += min(math.Abs(x), valueCap) * min(math.Abs(curve+g.Q[j]), slopeCap)
	}
	return size, ordinary
}

// reach returns the size of a node up to which the data explain its rounding. The gap
// forgives no more, or a point that has run off could hide any error in it.
func (g *gauge) reach(node int) float64 { return stopping.DataReach * g.topLimit * g.rowUnit[node] }

// beyondRounding returns the size of an error, less what rounding explains in a sum
// whose terms come to cancelled over stopping.Cancellation.
func beyondRounding(miss, cancelled float64) float64 {
	return max(math.Abs(miss)-stopping.SumRounding/stopping.Cancellation*cancelled, 0)
}

// raise keeps the largest error and its node. NaN is the largest of all.
func raise(worst *float64, at *int, err float64, node int) {
	if err > *worst || math.IsNaN(err) {
		*worst, *at = err, node
	}
}

func (c *candidate) addToGap(term float64, node int) {
	c.gap += term
	raise(&c.largestTerm, &c.gapAt, term, node)
}

func square(v float64) float64 { return v * v }
