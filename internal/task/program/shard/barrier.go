package shard

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
)

const (
	// The first slacks and multipliers are this many times the size of the start, or of
	// its error, and those sizes are at least leastStart.
	startMargin, leastStart = 3, 1e-2
	// A slack beyond about this size is drawn back towards its limit. Where the
	// solutions are unbounded the barrier would otherwise push x out without end.
	dampingRadius = 1e3
)

// barrier is the primal-dual interior-point method of Mehrotra, with the centrality
// correctors of Gondzio. Each step is a Newton step on the proximal subproblem about
// the current point, so its system is quasi-definite whatever the rank of A, and a
// program needs no interior.
type barrier struct {
	*piece
	factor *kkt.Factor

	Point
	sides      []side
	ownSides   int     // those that this shard counts come first
	allSides   float64 // in all shards
	equalities []int32
	linear     bool // P is 0 in all shards

	value, slope []float64 // (A x, P x + Q + A' y + y), by node; slope is its tail
	Progress
	mu float64 // the mean of slack times multiplier

	newton
}

// side is a finite limit of a node that is no equality.
type side struct {
	node   int32
	sign   int8 // 1 at an upper limit, -1 at a lower one
	damped bool // the limit is no placeholder, to be kept away from
	limit  float64

	slack, multiplier float64
	residual          float64 // slack - sign (limit - value)
	weight, inverse   float64 // 1 / (slack / multiplier + delta), and 1 / multiplier
}

// Progress is how near the interior point is to a solution, in the scaled units.
type Progress struct {
	// The top residuals, each relative to 1 and its own limit or cost.
	Primal, Dual float64
	// Gap is the duality gap, with its terms added by size.
	Gap, Objective float64
}

func newBarrier(p *piece, factor *kkt.Factor, from Point) *barrier {
	b := &barrier{piece: p, factor: factor, Point: from, value: p.newNodes()}
	b.slope = b.value[p.m:]
	b.listSides(p.first, p.end)
	b.ownSides = len(b.sides)
	b.listSides(0, p.first)
	b.listSides(p.end, p.m+p.n)
	b.newton = newNewton(p, len(b.sides))
	b.last = &b.directions[0]
	totals := p.sum(float64(b.ownSides), float64(len(p.P.Values)))
	b.allSides, b.linear = totals[0], totals[1] == 0
	b.enter()
	b.evaluate()
	return b
}

func (b *barrier) listSides(first, end int) {
	for i := first; i < end; i++ {
		lower, upper := b.Lower[i], b.Upper[i]
		if lower == upper {
			b.equalities = append(b.equalities, int32(i))
			continue
		}
		if !math.IsInf(lower, 0) {
			b.sides = append(b.sides, side{node: int32(i), sign: -1, limit: lower})
		}
		if !math.IsInf(upper, 0) {
			b.sides = append(b.sides, side{node: int32(i), sign: 1, limit: upper})
		}
	}
}

func (b *barrier) valueOf(node int32) float64 {
	if int(node) < b.m {
		return b.value[node]
	}
	return b.X[int(node)-b.m]
}

func (b *barrier) multiplyOut() {
	b.multiply(b.value, b.X, b.Y)
	b.reduce(b.value, nil, nil)
	linalg.Axpby(b.slope, 1, b.Q, 1, b.slope)
	linalg.Axpby(b.slope, 1, b.Y[b.m:], 1, b.slope)
}

// enter moves the engine's point into the interior, as far as its errors call for.
// Every slack and its multiplier get the same product, and keep their difference.
func (b *barrier) enter() {
	b.multiplyOut()
	var sums [3]float64
	var worst [2]float64
	for i := b.first; i < b.end; i++ {
		v := b.valueOf(int32(i))
		sums[0], sums[1], sums[2] = sums[0]+1, sums[1]+v*v, sums[2]+b.Y[i]*b.Y[i]
		worst[0] = max(worst[0], b.Lower[i]-v, v-b.Upper[i])
	}
	worst[1] = largest(b.slope)
	b.reduce(nil, sums[:], worst[:])
	primal := startMargin * max(worst[0], math.Sqrt(sums[1]/sums[0]), leastStart)
	dual := startMargin * max(worst[1], math.Sqrt(sums[2]/sums[0]), leastStart)
	for k := range b.sides {
		s := &b.sides[k]
		sign := float64(s.sign)
		lead := sign*(s.limit-b.valueOf(s.node))/primal - max(sign*b.Y[s.node], 0)/dual
		ratio := (math.Abs(lead) + math.Hypot(lead, 2)) / 2
		if lead < 0 {
			ratio = 1 / ratio
		}
		s.slack, s.multiplier = primal*ratio, dual/ratio
		s.damped = sign*s.limit < dampingRadius
	}
}

// evaluate finds the residuals and the Progress of the current point.
func (b *barrier) evaluate() {
	for k := range b.sides {
		b.Y[b.sides[k].node] = 0
	}
	for k := range b.sides {
		s := &b.sides[k]
		b.Y[s.node] += float64(s.sign) * s.multiplier
	}
	b.multiplyOut()
	var products, gap, objective, primal, dual float64
	for k := range b.sides {
		s := &b.sides[k]
		if s.residual = s.slack - float64(s.sign)*(s.limit-b.valueOf(s.node)); k < b.ownSides {
			products, gap = products+s.slack*s.multiplier, gap+math.Abs(s.residual*s.multiplier)
			primal = raise(primal, s.residual, 1+math.Abs(s.limit)+s.slack)
		}
	}
	for _, i := range b.equalities {
		if miss := b.valueOf(i) - b.Lower[i]; b.counts(int(i)) {
			gap, primal = gap+math.Abs(miss*b.Y[i]), raise(primal, miss, 1+math.Abs(b.Lower[i]))
		}
	}
	for j, x := range b.countedColumns(b.X) {
		gap, dual = gap+math.Abs(x*b.slope[j]), raise(dual, b.slope[j], 1+math.Abs(b.Q[j])+math.Abs(b.Y[b.m+j]))
	}
	if objective = linalg.Dot(b.countedColumns(b.Q), b.countedColumns(b.X)); !b.linear {
		curve := b.error[b.m:]
		times(curve, b.P, b.X, 0)
		objective += linalg.Dot(curve, b.X) / 2
	}
	sums, maxima := [...]float64{products, gap, objective}, [...]float64{primal, dual}
	b.reduce(nil, sums[:], maxima[:])
	b.mu, b.Gap, b.Objective = sums[0]/max(b.allSides, 1), sums[0]+sums[1], sums[2]
	b.Primal, b.Dual = maxima[0], maxima[1]
}

// complementarity returns the share of the objective that mu leaves open.
func (b *barrier) complementarity() float64 {
	return min(b.mu*b.allSides/(1+math.Abs(b.Objective)), 1)
}

// raise returns the larger of worst and the size of a residual over its unit.
func raise(worst, residual, unit float64) float64 {
	if size := math.Abs(residual); size > worst*unit {
		return size / unit
	}
	return worst
}

// face returns the limits of the face that the point is nearing, with the nodes at
// a limit fixed there, and the point with no multiplier on the others.
func (b *barrier) face() (lower, upper []float64, on Point) {
	lower, upper, on = slices.Clone(b.Lower), slices.Clone(b.Upper), b.Clone()
	for k := range b.sides {
		on.Y[b.sides[k].node] = 0
	}
	for k := range b.sides {
		// Of a slack and its multiplier, the one that tends to 0 falls faster.
		if s, e := &b.sides[k], &b.last.sides[k]; e.slack/s.slack < e.multiplier/s.multiplier {
			lower[s.node], upper[s.node], on.Y[s.node] = s.limit, s.limit, b.Y[s.node]
		}
	}
	return lower, upper, on
}

// lastStep returns the direction of the last step.
func (b *barrier) lastStep() Point {
	step := Point{X: b.last.nodes[b.m:], Y: b.newNodes()}
	copy(step.Y, b.last.nodes[:b.m])
	for k := range b.sides {
		if s := &b.sides[k]; int(s.node) >= b.m {
			step.Y[s.node] += float64(s.sign) * b.last.sides[k].multiplier
		}
	}
	for _, i := range b.equalities {
		if int(i) >= b.m {
			step.Y[i] = b.last.nodes[i] / b.delta
		}
	}
	return step
}
