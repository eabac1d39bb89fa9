package shard

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
)

const (
	// A soft start lets many rows change at once. At the stiff end sigma / delta is
	// as large as the factorisation can bear.
	firstStiffness, faceStiffness, lastStiffness = 1e2, 1e6, 1e7
	// stiffening is the most that the stiffness or the weight changes in one move.
	stiffening = 4
	// A move that takes more steps than slowMove leaves the stiffness as it is, and
	// one that is not over after failedMove starts again, softer.
	slowMove, failedMove = 30, 100
	// So many moves after a restart keep the weight, and with it the factor. Each gains
	// about four digits, so the first few are not worth a look.
	steadyMoves, roughMoves = 5, 2
	// inexactness is the square of the error that a move may have, relative to its length.
	inexactness = 0.25
)

// activeSet solves the KKT system on the active set that a point suggests, and
// corrects that set where the answer contradicts it. A degenerate program makes
// the system singular, so it is regularised about a centre (x0, y0). With C = [A; I],
//
//	P x + Q + C' y + delta (x - x0) = 0,   y = sigma excess(C x + y0 / sigma),
//
// where excess is the distance past a limit, and the active nodes are those that
// have one. These equations make a convex, piecewise quadratic function of x
// stationary, and an exact line search on it keeps the corrections from cycling.
// Moving the centre to each solution is iterative refinement, which removes the
// regularisation again.
type activeSet struct {
	piece     // with the limits of the goal
	factor    *kkt.Factor
	objective float64 // 1, or 0 to leave it out

	centre, move Point
	// sigma = stiffness * weight and delta = weight / stiffness, with weight the
	// travel of y over that of x, as for the engine's penalty.
	weight, stiffness, ceiling float64
	firstWeight, delta, sigma  float64
	steady                     int  // the moves for which the weight is still to be left alone
	refining                   bool // the last move was one of those

	// Working in x - x0, against limits moved to match, keeps the rounding of
	// C x from being multiplied by sigma.
	shifted      []float64 // C (x - x0)
	below, above []float64 // the limits less C x0 + y0 / sigma
	slope        []float64 // P x + Q

	y, gradient []float64 // the gradient is in the columns' part
	step, curve []float64 // C and P times Newton's step
	active      []bool
	factored    bool    // the factor is that of the active set
	steps       int     // since the centre moved
	residual    float64 // |gradient|^2 / delta
	work        float64 // of the last pass
}

// newActiveSet works in the spare vectors of nodes, as far as they go.
func newActiveSet(of piece, factor *kkt.Factor, objective, stiffness float64, from Point, spare ...[]float64) *activeSet {
	nodes := func() (v []float64) {
		if len(spare) == 0 {
			return of.newNodes()
		}
		v, spare = spare[0], spare[1:]
		clear(v)
		return v
	}
	p := &activeSet{
		piece: of, factor: factor, objective: objective, centre: from, move: of.newPoint(), stiffness: stiffness, ceiling: lastStiffness,
		shifted: nodes(), below: nodes(), above: nodes(), slope: make([]float64, of.n),
		y: nodes(), gradient: nodes(), step: nodes(), curve: nodes(), active: make([]bool, of.m+of.n),
	}
	x, y := p.norms(from)
	p.weight = (1 + y) / (1 + x)
	p.firstWeight = p.weight
	p.recentre()
	return p
}

// restart overwrites the program's vectors and the centre.
func (p *activeSet) restart(q, lower, upper []float64, from Point) {
	// The last moves of a solve are mostly rounding, from which the weight would drift.
	p.steady, p.refining, p.weight = steadyMoves, false, p.firstWeight
	copy(p.Q, q)
	copy(p.Lower, lower)
	copy(p.Upper, upper)
	copy(p.centre.X, from.X)
	copy(p.centre.Y, from.Y)
	p.recentre()
}

func (p *piece) norms(w Point) (x, y float64) {
	sums := p.group.Sum(normSq(p.countedColumns(w.X)), normSq(p.counted(w.Y)))
	return math.Sqrt(sums[0]), math.Sqrt(sums[1])
}

func normSq(v []float64) float64 { return linalg.Dot(v, v) }

func (p *activeSet) recentre() {
	delta, sigma := p.weight/p.stiffness, p.weight*p.stiffness
	p.factored = p.factored && delta == p.delta && sigma == p.sigma
	p.delta, p.sigma, p.steps = delta, sigma, 0
	clear(p.shifted)
	p.image(p.step, p.curve, p.centre.X)
	for i, value := range p.step {
		p.below[i], p.above[i] = (p.Lower[i]-value)-p.centre.Y[i]/sigma, (p.Upper[i]-value)-p.centre.Y[i]/sigma
	}
	linalg.Axpby(p.slope, p.objective, p.Q, p.objective, p.curve[p.m:])
}

// excess returns how far past a limit a value of shifted[i] is, and whether it is
// at or past one.
func (p *activeSet) excess(i int, value float64) (float64, bool) {
	switch {
	case value >= p.above[i]:
		return value - p.above[i], true
	case value <= p.below[i]:
		return value - p.below[i], true
	}
	return 0, false
}

// heldExcess is the excess at the centre, of either sign, of a node that keeps the limit which
// its multiplier names.
func (p *activeSet) heldExcess(i int) float64 {
	switch y := p.centre.Y[i]; {
	case !p.active[i]:
	case y > 0 || p.Lower[i] == p.Upper[i]:
		return -p.above[i]
	case y < 0:
		return -p.below[i]
	}
	return 0
}

// pass corrects the active set once. When there is nothing left to correct it
// moves the centre instead, and reports that unless the move was a rough one.
func (p *activeSet) pass() (moved bool) {
	p.work = p.Product
	// The new centre would release each node whose multiplier has halved in the move, and
	// every one would then cost a factorisation to take back. So the first step keeps the set.
	held := p.refining && p.factored && p.steps == 0
	p.evaluate(held)
	if p.converged() {
		p.advance()
		return p.steady < steadyMoves-roughMoves
	}
	if p.steps >= failedMove {
		p.soften()
		return false
	}
	if !p.factored {
		p.work += p.Factor
		if p.factored = p.factorise(); !p.factored {
			p.ceiling = max(p.stiffness/stiffening, 1)
			p.soften()
			return false
		}
	}
	p.work += p.Solve
	linalg.Scale(p.step, -1, p.gradient)
	p.dropCopies(p.step)
	p.factor.Solve(p.step)
	p.image(p.step, p.curve, p.step[p.m:])
	length := 1.0
	if !held {
		length = p.search()
	}
	linalg.Axpby(p.shifted, length, p.step, 1, p.shifted)
	linalg.Axpby(p.slope, length*p.objective, p.curve[p.m:], 1, p.slope)
	p.steps++
	return false
}

func (p *activeSet) factorise() bool {
	diagonal := p.step
	for i, active := range p.active {
		switch {
		case i < p.m && active:
			diagonal[i] = 1 / p.sigma
		case i < p.m:
			diagonal[i] = absent
		case active:
			diagonal[i] = p.delta + p.sigma
		default:
			diagonal[i] = p.delta
		}
	}
	p.dropCopies(diagonal)
	return p.factor.Refactor(p.objective*p.curvature, diagonal) == kkt.Exact
}

// evaluate finds the active set, unless that is held, and y and the gradient at the current shift.
func (p *activeSet) evaluate(held bool) {
	var changes [1]float64
	for i, shifted := range p.shifted {
		excess, active := p.excess(i, shifted)
		if held {
			excess, active = p.heldExcess(i), p.active[i]
		}
		if p.y[i] = p.sigma * excess; active != p.active[i] {
			p.active[i], changes[0] = active, 1
		}
	}
	gradient := p.gradient[p.m:]
	times(gradient, p.at, p.y[:p.m], 0)
	p.reduce(p.gradient, changes[:], nil)
	p.factored = p.factored && changes[0] == 0
	for j, shift := range p.shifted[p.m:] {
		gradient[j] += p.y[p.m+j] + p.slope[j] + p.delta*shift
	}
}

// converged reports whether the centre may move. While the active set holds, steps
// are cheap and go on for as long as they gain. Otherwise it is enough that the
// error is small beside the move, as in any inexact proximal point method.
func (p *activeSet) converged() bool {
	sums := p.group.Sum(normSq(p.gradient[p.m:p.end]), normSq(p.shifted[p.m:p.end]), linalg.DistSq(p.counted(p.y), p.counted(p.centre.Y)))
	before, primal := p.residual, p.delta*sums[1]
	p.residual = sums[0] / p.delta
	switch {
	case p.steps == 0:
		return false
	case p.factored && p.steady > 0: // a further move refines more than a further step would
		return true
	case p.factored:
		return !(p.residual < before/2) || p.residual <= 1e-4*primal
	}
	return p.residual <= inexactness*(primal+sums[2]/p.sigma)
}

// soften gives up on the current move, keeping its x.
func (p *activeSet) soften() {
	linalg.Axpby(p.centre.X, 1, p.shifted[p.m:], 1, p.centre.X)
	p.stiffness = max(p.stiffness/(stiffening*stiffening), 1)
	p.recentre()
}

// advance moves the centre to the solution, and weakens the regularisation of
// whichever of x and y has further to go.
func (p *activeSet) advance() {
	copy(p.move.X, p.shifted[p.m:])
	linalg.Axpby(p.move.Y, 1, p.y, -1, p.centre.Y)
	linalg.Axpby(p.centre.X, 1, p.move.X, 1, p.centre.X)
	copy(p.centre.Y, p.y)
	if p.steps <= slowMove {
		x, y := p.norms(p.move)
		if p.refining = p.steady > 0; p.refining {
			p.steady--
		} else if factor := math.Sqrt(y / x / p.weight); factor > 1.5 || factor < 1/1.5 {
			p.weight *= min(max(factor, 1.0/stiffening), stiffening)
		}
		p.stiffness = min(p.stiffness*stiffening, p.ceiling)
	}
	p.recentre()
}

// search returns the best length for the step: the root of a rising, piecewise
// linear derivative, by Newton's method within a bracket.
func (p *activeSet) search() float64 {
	step := p.step[p.m:p.end]
	sums := p.group.Sum(p.objective*linalg.Dot(step, p.curve[p.m:p.end])+p.delta*normSq(step), linalg.Dot(step, p.gradient[p.m:p.end]))
	base, start := sums[0], sums[1]
	if !(start < 0) {
		return 0
	}
	low, high, length := 0.0, math.Inf(1), 1.0
	extended := math.NaN() // the rise of the linear piece whose root length is
	for range 60 {
		p.work += 2 * p.Nodes
		sums = p.group.Sum(p.derivatives(length))
		derivative, rise := start+length*base+sums[0], base+sums[1]
		if math.Abs(derivative) <= -1e-9*start || rise == extended {
			break
		}
		if derivative < 0 {
			low = length
		} else {
			high = length
		}
		next := length - derivative/rise
		if math.Abs(next-length) <= 1e-14*length {
			break
		}
		if length, extended = next, rise; !(low < length && length < high) {
			length, extended = min((low+high)/2, 2*low+1), math.NaN()
		}
	}
	return length
}

// derivatives returns what the limits add to the first two along the step.
func (p *activeSet) derivatives(length float64) (first, second float64) {
	for i := p.first; i < p.end; i++ {
		v := p.step[i]
		excess, active := p.excess(i, p.shifted[i]+length*v)
		if first += v * (p.sigma*excess - p.y[i]); active {
			second += p.sigma * v * v
		}
	}
	return first, second
}
