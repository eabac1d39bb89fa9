package program

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

const (
	// A soft start lets many rows change at once. At the stiff end sigma / delta is
	// as large as the factorisation can bear.
	firstStiffness, lastStiffness = 1e2, 1e7
	// stiffening is the most that the stiffness or the weight changes in one move.
	stiffening = 4
	// A move that takes more steps than hardMove leaves the stiffness as it is, and
	// one that is not over after hopelessMove starts again, softer.
	hardMove, hopelessMove = 30, 100
	// inexactness is the square of the error that a move may have, relative to its length.
	inexactness = 0.25
)

// polisher solves the KKT system on the active set that an iterate suggests, and
// corrects that set where the answer contradicts it. A degenerate program makes
// the system singular, so it is regularised about a centre (x0, y0):
//
//	p x + q + c' y + delta (x - x0) = 0,   y = sigma excess(c x + y0 / sigma),
//
// where excess is the distance past a limit, and the active rows are those that
// have one. These equations make a convex, piecewise quadratic function of x
// stationary, and an exact line search on it keeps the corrections from cycling.
// Moving the centre to each solution is iterative refinement, which removes the
// regularisation again.
type polisher struct {
	*qp
	kkt    *kkt
	curved bool // p is not 0

	centre pair
	// sigma = stiffness * weight and delta = weight / stiffness, with weight the
	// travel of y over that of x, as for the engine's penalty.
	weight, stiffness, ceiling float64
	delta, sigma               float64

	// Working in x - x0, against limits moved to match, keeps the rounding of
	// c x from being multiplied by sigma.
	shift, reach []float64 // x - x0, and c times it
	below, above []float64 // the limits less c x0 + y0 / sigma
	slope        []float64 // p x0 + q

	y, gradient            []float64
	step, image, curvature []float64 // Newton's step, and c and p times it
	active                 []bool
	factored               bool    // the factor is that of the active set
	steps                  int     // since the centre moved
	residual               float64 // |gradient|^2 / delta
	work                   float64 // of the last pass
}

func newPolisher(d *qp, k *kkt, from pair) *polisher {
	columns, rows := func() []float64 { return make([]float64, d.n) }, func() []float64 { return make([]float64, d.m+d.n) }
	p := &polisher{
		qp: d, kkt: k, curved: matrix.MaxAbs(d.p.Values) > 0, centre: from.clone(),
		stiffness: firstStiffness, ceiling: lastStiffness,
		shift: columns(), slope: columns(), gradient: columns(), step: columns(), curvature: columns(),
		reach: rows(), below: rows(), above: rows(), y: rows(), image: rows(), active: make([]bool, d.m+d.n),
	}
	p.weight = (1 + matrix.Norm(from.y)) / (1 + matrix.Norm(from.x))
	p.recentre()
	return p
}

func (p *polisher) recentre() {
	delta, sigma := p.weight/p.stiffness, p.weight*p.stiffness
	p.factored = p.factored && delta == p.delta && sigma == p.sigma
	p.delta, p.sigma, p.steps = delta, sigma, 0
	clear(p.shift)
	clear(p.reach)
	multiply(p.image, p.c, p.centre.x)
	for i, value := range p.image {
		p.below[i], p.above[i] = (p.lower[i]-value)-p.centre.y[i]/sigma, (p.upper[i]-value)-p.centre.y[i]/sigma
	}
	multiply(p.slope, p.p, p.centre.x)
	linalg.Axpby(p.slope, 1, p.q, 1, p.slope)
}

// excess returns how far past a limit a value of reach[i] is, and whether it is
// at or past one.
func (p *polisher) excess(i int, reach float64) (float64, bool) {
	switch {
	case reach >= p.above[i]:
		return reach - p.above[i], true
	case reach <= p.below[i]:
		return reach - p.below[i], true
	}
	return 0, false
}

// pass corrects the active set once. When there is nothing left to correct it
// moves the centre instead, and returns that move.
func (p *polisher) pass() (move *pair) {
	p.work = p.productWork()
	p.evaluate()
	if p.settled() {
		return p.advance()
	}
	if p.steps >= hopelessMove {
		p.soften()
		return nil
	}
	if !p.factored {
		p.work += p.kkt.factorWork()
		if p.factored = p.kkt.refactor(p.active, p.curved, p.delta, p.sigma); !p.factored {
			p.ceiling = max(p.stiffness/stiffening, 1)
			p.soften()
			return nil
		}
	}
	p.work += p.kkt.solveWork()
	p.kkt.solve(p.step, p.gradient)
	multiply(p.image, p.c, p.step)
	multiply(p.curvature, p.p, p.step)
	length := p.search()
	linalg.Axpby(p.shift, length, p.step, 1, p.shift)
	linalg.Axpby(p.reach, length, p.image, 1, p.reach)
	p.steps++
	return nil
}

// productWork is about the multiplications that an iteration or a pass needs
// apart from its factor.
func (d *qp) productWork() float64 {
	return float64(2*len(d.c.Values) + 2*len(d.p.Values) + 20*(d.m+d.n))
}

// evaluate finds the active set, y and the gradient at the current shift.
func (p *polisher) evaluate() {
	for i, reach := range p.reach {
		excess, active := p.excess(i, reach)
		if p.y[i] = p.sigma * excess; active != p.active[i] {
			p.active[i], p.factored = active, false
		}
	}
	multiply(p.gradient, p.ct, p.y)
	multiply(p.curvature, p.p, p.shift)
	for j, shift := range p.shift {
		p.gradient[j] += p.slope[j] + p.curvature[j] + p.delta*shift
	}
}

// settled reports whether the centre may move. While the active set holds, steps
// are cheap and go on for as long as they gain. Otherwise it is enough that the
// error is small beside the move, as in any inexact proximal point method.
func (p *polisher) settled() bool {
	before := p.residual
	p.residual = linalg.Dot(p.gradient, p.gradient) / p.delta
	primal := p.delta * linalg.Dot(p.shift, p.shift)
	switch {
	case p.steps == 0:
		return false
	case p.factored:
		return !(p.residual < before/2) || p.residual <= 1e-4*primal
	}
	return p.residual <= inexactness*(primal+linalg.DistSq(p.y, p.centre.y)/p.sigma)
}

// soften gives up on the current move, keeping its x.
func (p *polisher) soften() {
	linalg.Axpby(p.centre.x, 1, p.shift, 1, p.centre.x)
	p.stiffness = max(p.stiffness/(stiffening*stiffening), 1)
	p.recentre()
}

// advance moves the centre to the solution, and weakens the regularisation of
// whichever of x and y has further to go.
func (p *polisher) advance() *pair {
	move := &pair{slices.Clone(p.shift), difference(p.y, p.centre.y)}
	linalg.Axpby(p.centre.x, 1, p.shift, 1, p.centre.x)
	copy(p.centre.y, p.y)
	if p.steps <= hardMove {
		if factor := math.Sqrt(matrix.Norm(move.y) / matrix.Norm(move.x) / p.weight); factor > 1.5 || factor < 1/1.5 {
			p.weight *= min(max(factor, 1.0/stiffening), stiffening)
		}
		p.stiffness = min(p.stiffness*stiffening, p.ceiling)
	}
	p.recentre()
	return move
}

// search returns the best length for the step: the root of a rising, piecewise
// linear derivative, by Newton's method within a bracket.
func (p *polisher) search() float64 {
	base := linalg.Dot(p.step, p.curvature) + p.delta*linalg.Dot(p.step, p.step)
	start := linalg.Dot(p.step, p.gradient)
	if !(start < 0) {
		return 0
	}
	low, high, length := 0.0, math.Inf(1), 1.0
	for range 60 {
		p.work += 2 * float64(len(p.image))
		derivative, rise := start+length*base, base
		for i, v := range p.image {
			excess, active := p.excess(i, p.reach[i]+length*v)
			if derivative += v * (p.sigma*excess - p.y[i]); active {
				rise += p.sigma * v * v
			}
		}
		if math.Abs(derivative) <= -1e-9*start {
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
		if length = next; !(low < length && length < high) {
			length = min((low+high)/2, 2*low+1)
		}
	}
	return length
}
