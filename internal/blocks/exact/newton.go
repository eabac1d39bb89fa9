package exact

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

const (
	// maxNewton bounds one solve. The next one goes on from where it stopped.
	maxNewton     = 100
	maxBacktracks = 60
)

// newton is the Solver for a Loss. It starts from its own last answer, where it
// knows the gradient, so that a solve that needs one step evaluates f once. The
// Hessian is renewed when the steps spent beyond the first have cost as much as
// a new one, which is within a factor of two of the best schedule.
type newton struct {
	f       smooth.Loss
	sys     *system // T
	hessian hessian
	// at is the last answer, once started is set.
	at, trial point
	started   bool
	step      []float64
	wasted    float64 // in evaluations of f, since the Hessian was renewed
}

// point is x with what is known there.
type point struct {
	x, grad []float64 // grad f
	value   float64   // f
	tx      []float64 // T x
	total   []float64 // grad f + c + T x
}

func newPoint(n int) point {
	return point{x: make([]float64, n), grad: make([]float64, n), tx: make([]float64, n), total: make([]float64, n)}
}

func newNewton(f smooth.Loss, ops []operator.Operator, shape array.Shape, budget int64) (Solver, bool) {
	data := f.Data()
	sys, ok := newSystem(smooth.Hessian{}, ops, shape, true)
	if ok && shape.Cols > 1 {
		data, ok = operator.Form{Kind: operator.Left, Scale: 1, Matrix: data}.Flatten(shape, flatLimit(shape))
	}
	if !ok {
		return nil, false
	}
	n := shape.Len()
	return &newton{f: f, sys: sys, hessian: newHessian(f, data, sys, budget), at: newPoint(n), trial: newPoint(n), step: make([]float64, n)}, true
}

func (n *newton) SetPenalty(penalties []float64, delta float64) error {
	if err := n.sys.setPenalty(penalties, delta); err != nil {
		return err
	}
	n.sys.apply(n.at.tx, n.at.x)
	return n.hessian.prepare()
}

func (n *newton) Solve(x, grad, c []float64, slack float64) float64 {
	if n.started {
		n.at.setTotal(c)
	} else {
		copy(n.at.x, x)
		n.evaluate(&n.at, c)
		n.renew()
	}
	remaining := n.minimize(c, slack)
	n.started = !math.IsNaN(remaining - remaining)
	if !n.started {
		linalg.Scale(x, math.NaN(), x)
		return n.f.Gradient(grad, x)
	}
	copy(x, n.at.x)
	copy(grad, n.at.grad)
	return n.at.value
}

// minimize returns the norm of the gradient where it stops. It takes a step even
// from a point that meets the slack, lest the outer iteration stall.
func (n *newton) minimize(c []float64, slack float64) float64 {
	floor := 10 * rounding * (matrix.Norm(c) + matrix.Norm(n.at.tx))
	target, remaining := max(slack, floor), matrix.Norm(n.at.total)
	for fresh, steps := false, 0; steps < maxNewton && remaining > floor && !math.IsInf(remaining, 0); steps++ {
		n.hessian.solve(n.step, n.at.total, min(remaining/4, max(target/2, remaining/100)))
		length := n.search(c)
		if length == 0 {
			break
		}
		n.at, n.trial = n.trial, n.at
		before := remaining
		if remaining = matrix.Norm(n.at.total); remaining <= target {
			break
		}
		// A step with a new Hessian that gains nothing has met rounding.
		value, size := n.at.objective(c)
		if earlier, _ := n.trial.objective(c); fresh && remaining > 0.9*before && value > earlier-1e-12*size {
			break
		}
		n.wasted++
		if fresh = length != 1 || remaining > before/2 || n.wasted >= n.hessian.cost(); fresh {
			n.renew()
		}
	}
	return remaining
}

// renew needs the last evaluation of f to have been at n.at.
func (n *newton) renew() {
	n.hessian.renew()
	n.wasted = 0
}

// search sets trial = at - length step, and returns the length or else 0. Near
// the minimum, values differ by less than their rounding while slopes are still
// accurate, so it is the slope that must flatten, and the value must just not
// rise. A shortened step goes on until it does: at large margins the loss is
// nearly kinked, and only a step that reaches a kink shows it to the Hessian.
func (n *newton) search(c []float64) float64 {
	steepness := linalg.Dot(n.at.total, n.step)
	start, size := n.at.objective(c)
	short, long, length := 0.0, 1.0, 1.0
	for tries := 0; steepness > 0 && tries < maxBacktracks; tries++ {
		linalg.Axpby(n.trial.x, 1, n.at.x, -length, n.step)
		n.evaluate(&n.trial, c)
		value, _ := n.trial.objective(c)
		slope := -linalg.Dot(n.trial.total, n.step) / steepness // -1 at the start
		switch {
		case !(slope <= 0 || slope <= 0.8 && value <= start+1e-12*size):
			long = length
		case slope >= -0.5 || length >= 0.999*long:
			return length
		default:
			short = length
		}
		if length = (short + long) / 2; short == 0 {
			length = long * min(max(1/(1+slope), 0.1), 0.6) // the secant's root
		}
	}
	return 0
}

func (n *newton) evaluate(p *point, c []float64) {
	p.value = n.f.Gradient(p.grad, p.x)
	n.sys.apply(p.tx, p.x)
	p.setTotal(c)
}

func (p *point) setTotal(c []float64) {
	linalg.Axpby(p.total, 1, p.tx, 1, c)
	linalg.Axpby(p.total, 1, p.grad, 1, p.total)
}

// objective returns f(x) + <c, x> + <x, T x> / 2, and the size of its terms.
func (p *point) objective(c []float64) (value, size float64) {
	linear, quadratic := linalg.Dot(c, p.x), linalg.Dot(p.x, p.tx)/2
	return p.value + linear + quadratic, math.Abs(p.value) + math.Abs(linear) + quadratic
}
