package shard

import (
	"cmp"
	"math"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
)

const (
	// The first slacks and multipliers are this many times the size of the start, or of
	// its error, and those sizes are at least leastStart.
	startMargin, leastStart = 1.5, 1
	// Slacks and multipliers beyond about these sizes are drawn back. Where the solutions
	// are unbounded, the barrier would otherwise push them out without end.
	slackRadius, multiplierRadius = 1e3, 1e5
	// leastRatio bounds how far a large x weakens its proximal term, which holds it against rounding.
	leastRatio = 1e-2
	// certificateWeight is that of the proximal term that stays about 0.
	certificateWeight = 1e-4
	// certificateStart is the share of the start's errors that a certificate is guessed to rest on.
	certificateStart = 1e-3
)

// barrier is the primal-dual interior-point method of Mehrotra, with the centrality
// correctors of Gondzio. Each step is a Newton step on the proximal subproblem about
// the current point, so its system is quasi-definite whatever the rank of A, and a
// program needs no interior.
//
// For a certificate, one proximal term stays about 0, which makes a program that always
// has a solution. For Feasibility that is the least sum of squared violations, whose
// multipliers are the certificate. For a Ray it is the steepest one.
type barrier struct {
	piece  // with the objective and the limits of the goal
	factor *kkt.Factor
	// The weights of |y|^2 / 2 and of |x|^2 / 2.
	elastic, ridge float64

	Point
	sides      []side
	ownSides   int     // those that this shard counts come first
	allSides   float64 // in all shards
	equalities []int32
	// The border's sides and equalities come after these many.
	innerSides, innerEqualities int
	linear                      bool // so x and y may take steps of different lengths

	value, slope []float64 // (A x, P x + Q + A' y + y), by node; slope is its tail
	Progress
	ratio float64 // the size of y over that of x, at the start
	short int     // steps in a row
	mu    float64 // the mean of slack times multiplier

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

// slackCost and relief damp a side, for each unit of the target for mu: the first is a
// cost on its slack and the second widens its limit, by up to twice the barrier's force.
func (s *side) slackCost() float64 {
	switch {
	case !s.damped:
		return 0
	case s.slack > 2*slackRadius:
		return 2 / s.slack
	}
	return 1 / slackRadius
}

func (s *side) relief() float64 {
	if s.multiplier > 2*multiplierRadius {
		return 2 * s.inverse
	}
	return 1 / multiplierRadius
}

// Progress is how near the interior point is to a solution, in the scaled units.
type Progress struct {
	// The top residuals, each relative to 1 and its own limit or cost.
	Primal, Dual float64
	// Gap is the duality gap, with its terms added by size.
	Gap, Objective float64
	// Restarts counts the new starts, after which all of those are larger again.
	Restarts int
	// Divergence grows without end as an embedding nears a certificate.
	Divergence float64
}

func newBarrier(p piece, factor *kkt.Factor, goal Goal, from Point) *barrier {
	b := &barrier{piece: p, factor: factor, Point: from, value: p.newNodes()}
	switch goal {
	case Feasibility:
		b.Q, b.P, b.curvature, b.elastic = make([]float64, p.n), linalg.NewSparse(p.n, p.n, nil), 0, certificateWeight
	case Ray:
		b.Lower, b.Upper, b.ridge = recession(p.Lower), recession(p.Upper), certificateWeight
	}
	b.slope = b.value[p.m:]
	b.sides = make([]side, 0, b.countSides())
	b.listSides(p.Border.Rows, p.m+p.n-p.Border.Columns)
	b.innerSides, b.innerEqualities = len(b.sides), len(b.equalities)
	b.listSides(0, p.Border.Rows)
	b.listSides(p.m+p.n-p.Border.Columns, p.m+p.n)
	if b.ownSides = b.innerSides; p.group.First() {
		b.ownSides = len(b.sides)
	}
	b.newton = newNewton(&p, len(b.sides))
	b.last = &b.directions[0]
	totals := p.group.Sum(float64(b.ownSides), float64(len(p.P.Values)))
	b.allSides, b.linear = totals[0], totals[1] == 0 && goal == Optimum
	b.enter()
	b.evaluate()
	return b
}

func (b *barrier) countSides() (count int) {
	for i, lower := range b.Lower {
		if upper := b.Upper[i]; lower != upper {
			count += int(collective.Flag(!math.IsInf(lower, 0)) + collective.Flag(!math.IsInf(upper, 0)))
		}
	}
	return count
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

// multiplyOut sets value and slope, in the border to this shard's terms.
func (b *barrier) multiplyOut() {
	b.multiply(b.value, b.X, b.Y)
	slope := b.countedColumns(b.slope)
	linalg.Axpby(slope, 1, b.Q[:len(slope)], 1, slope)
	linalg.Axpby(slope, 1, b.Y[b.m:b.end], 1, slope)
	if b.ridge > 0 {
		linalg.Axpby(slope, b.ridge, b.X[:len(slope)], 1, slope)
	}
}

// miss returns the residual of an equality.
func (b *barrier) miss(node int32) float64 {
	return (b.valueOf(node) - b.Lower[node]) - b.elastic*b.Y[node]
}

// enter moves the engine's point into the interior, as far as its errors call for.
// Every slack and its multiplier get the same product, and keep their difference.
func (b *barrier) enter() {
	b.multiplyOut()
	b.reduce(b.value, nil, nil)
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
	// A certificate is a residual over the weight of its proximal term.
	if b.elastic > 0 {
		dual = max(dual, certificateStart*primal/b.elastic)
	} else if b.ridge > 0 {
		primal = max(primal, certificateStart*dual/b.ridge)
	}
	b.ratio = max(dual/primal, leastRatio)
	b.rho, b.delta = cmp.Or(b.ridge, firstProximal*b.ratio), cmp.Or(b.elastic, firstProximal/b.ratio)
	for k := range b.sides {
		s := &b.sides[k]
		sign := float64(s.sign)
		lead := sign*(s.limit-b.valueOf(s.node))/primal - max(sign*b.Y[s.node], 0)/dual
		ratio := (math.Abs(lead) + math.Hypot(lead, 2)) / 2
		if lead < 0 {
			ratio = 1 / ratio
		}
		s.slack, s.multiplier = primal*ratio, dual/ratio
		s.damped = sign*s.limit < slackRadius
	}
}

// collect sets the multipliers of the nodes from those of their sides.
func (b *barrier) collect() {
	for k := range b.sides {
		b.Y[b.sides[k].node] = 0
	}
	for k := range b.sides {
		s := &b.sides[k]
		b.Y[s.node] += float64(s.sign) * s.multiplier
	}
}

// tally is what some nodes add to the Progress.
type tally struct{ products, gap, primal, dual float64 }

// evaluate finds the residuals and the Progress of the current point, and some more maxima, in
// one exchange. Every shard adds the border's part itself, once that is summed.
func (b *barrier) evaluate(more ...float64) (maxima []float64) {
	b.collect()
	b.multiplyOut()
	inner := b.n - b.Border.Columns
	own := b.assess(b.sides[:b.innerSides], b.equalities[:b.innerEqualities], 0, inner)
	sums, maxima := [...]float64{own.products, own.gap, b.objective()}, append([]float64{own.primal, own.dual}, more...)
	b.reduce(b.value, sums[:], maxima)
	border := b.assess(b.sides[b.innerSides:], b.equalities[b.innerEqualities:], inner, b.n)
	products := sums[0] + border.products
	b.mu, b.Gap, b.Objective = products/max(b.allSides, 1), products+sums[1]+border.gap, sums[2]
	b.Primal, b.Dual = max(maxima[0], border.primal), max(maxima[1], border.dual)
	return maxima[2:]
}

// assess sets the residuals of the sides. It also takes the columns from first up to end.
func (b *barrier) assess(sides []side, equalities []int32, first, end int) (t tally) {
	for k := range sides {
		s := &sides[k]
		s.residual = s.slack - float64(s.sign)*(s.limit-b.valueOf(s.node)) - b.elastic*s.multiplier
		t.products, t.gap = t.products+s.slack*s.multiplier, t.gap+math.Abs(s.residual*s.multiplier)
		t.primal = raise(t.primal, s.residual, 1+math.Abs(s.limit)+s.slack)
	}
	for _, i := range equalities {
		miss := b.miss(i)
		t.gap, t.primal = t.gap+math.Abs(miss*b.Y[i]), raise(t.primal, miss, 1+math.Abs(b.Lower[i]))
	}
	for j := first; j < end; j++ {
		t.gap, t.dual = t.gap+math.Abs(b.X[j]*b.slope[j]), raise(t.dual, b.slope[j], b.columnUnit(j))
	}
	return t
}

// objective returns this shard's term of the goal's.
func (b *barrier) objective() float64 {
	if b.elastic+b.ridge > 0 {
		return (b.elastic*normSq(b.counted(b.Y)) + b.ridge*normSq(b.countedColumns(b.X))) / 2
	}
	objective := linalg.Dot(b.countedColumns(b.Q), b.countedColumns(b.X))
	if len(b.P.Values) > 0 {
		curve := b.error[b.m:]
		times(curve, b.P, b.X, 0)
		objective += linalg.Dot(curve, b.X) / 2
	}
	return objective
}

// complementarity returns the share of the objective that mu leaves open.
func (b *barrier) complementarity() float64 {
	return min(b.mu*b.allSides/(collective.Flag(b.elastic+b.ridge == 0)+math.Abs(b.Objective)), 1)
}

// raise returns the larger of worst and the size of a residual over its unit.
func raise(worst, residual, unit float64) float64 {
	if size := math.Abs(residual); size > worst*unit {
		return size / unit
	}
	return worst
}
