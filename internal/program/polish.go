package program

import (
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/matrix"
)

var (
	firstStiffness = knob("S0", 1e2)
	lastStiffness  = knob("S1", 1e7)
	stiffening     = knob("SG", 4)
	inexact        = knob("ETA", 0.25)
	rew            = knob("REW", 0.5)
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
	// size of y over that of x.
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
	factored               bool
	repeats                int // the steps taken with the current factor and centre
	error                  float64
	work                   float64
	passes, factors        int
}

func newPolisher(d *qp, k *kkt, from pair) *polisher {
	columns, rows := func() []float64 { return make([]float64, d.n) }, func() []float64 { return make([]float64, d.m+d.n) }
	p := &polisher{
		qp: d, kkt: k, curved: matrix.MaxAbs(d.p.Values) > 0, centre: from.clone(),
		stiffness: firstStiffness, ceiling: lastStiffness,
		shift: columns(), slope: columns(), gradient: columns(), step: columns(), curvature: columns(),
		reach: rows(), below: rows(), above: rows(), y: rows(), image: rows(), active: make([]bool, d.m+d.n),
	}
	p.weight = p.balance()
	p.recentre()
	return p
}

func (p *polisher) balance() float64 {
	return (1 + matrix.Norm(p.centre.y)) / (1 + matrix.Norm(p.centre.x))
}

func (p *polisher) recentre() {
	delta, sigma := p.weight/p.stiffness, p.weight*p.stiffness
	p.factored = p.factored && delta == p.delta && sigma == p.sigma
	p.delta, p.sigma, p.repeats = delta, sigma, 0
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
	p.passes++
	p.work += p.productWork()
	p.evaluate()
	if p.settled() {
		return p.advance()
	}
	if p.repeats >= maxCorrections {
		linalg.Axpby(p.centre.x, 1, p.shift, 1, p.centre.x)
		p.stiffness = max(p.stiffness/soften, 1)
		p.recentre()
		return nil
	}
	if !p.factored {
		p.factors++
		p.work += p.kkt.pattern.Work() + 4*float64(p.kkt.pattern.Fill())
		if p.factored = p.kkt.refactor(p.active, p.curved, p.delta, p.sigma); !p.factored {
			p.ceiling = p.stiffness / stiffening
			p.stiffness = p.ceiling
			p.recentre()
			return nil
		}
	}
	p.work += 2 * float64(p.kkt.pattern.Fill())
	p.kkt.solve(p.step, p.gradient)
	multiply(p.image, p.c, p.step)
	multiply(p.curvature, p.p, p.step)
	length := p.search()
	linalg.Axpby(p.shift, length, p.step, 1, p.shift)
	linalg.Axpby(p.reach, length, p.image, 1, p.reach)
	p.repeats++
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

// settled reports whether the error is small beside the move of the centre, which
// is the relative criterion of an inexact proximal point step, or else is all
// rounding.
func (p *polisher) settled() bool {
	before := p.error
	p.error = linalg.Dot(p.gradient, p.gradient) / p.delta
	primal := p.delta * linalg.Dot(p.shift, p.shift)
	switch {
	case p.repeats == 0:
		return false
	case p.factored:
		return !(p.error < before/2) || p.error <= 1e-4*primal
	}
	return p.error <= inexact*(primal+linalg.DistSq(p.y, p.centre.y)/p.sigma)
}

var maxCorrections = int(knob("MAXIN", 100))
var easy = int(knob("EASY", 30))
var soften = knob("SOFT", 16)
var travel = knob("TRAVEL", 1)
var wstep = knob("WSTEP", 4)

func (p *polisher) advance() *pair {
	move := &pair{append([]float64(nil), p.shift...), difference(p.y, p.centre.y)}
	if debug > 1 {
		fmt.Printf("   outer passes %d rep %d stiff %.1e w %.1e |dx| %.1e |dy| %.1e |x| %.1e |y| %.1e grad %.1e\n", p.passes, p.repeats, p.stiffness, p.weight, matrix.Norm(move.x), matrix.Norm(move.y), matrix.Norm(p.centre.x), matrix.Norm(p.y), matrix.Norm(p.gradient))
	}
	linalg.Axpby(p.centre.x, 1, p.shift, 1, p.centre.x)
	copy(p.centre.y, p.y)
	if p.repeats <= easy {
		factor := math.Pow(p.balance()/p.weight, rew)
		if p.stiffness >= min(travel, p.ceiling) {
			factor = math.Sqrt(matrix.Norm(move.y) / matrix.Norm(move.x) / p.weight)
		}
		if factor > 1.5 || factor < 1/1.5 {
			p.weight *= min(max(factor, 1/wstep), wstep)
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
