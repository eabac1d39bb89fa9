package hpe

import (
	"cmp"
	"math"
	"slices"
)

// FBHF is the forward-backward-half-forward method for 0 in A(x) + B1(x) + B2(x):
//
//	y = (I + gamma A)^-1 (x - gamma (B1 + B2) x)
//	x <- x + (1 + theta) (y - x + gamma (B2 x - B2 y))
//
// It needs theta + (1 + theta) (gamma L2)^2 + gamma L1 / 2 < 1, and for a negative
// theta also (1 + theta) (1 - gamma L2)^2 + gamma L1 / 2 < 2 (1 - gamma L2).
type FBHF struct {
	A Resolvent
	// B1 is cocoercive, and is applied once in an iteration. B2 need only be
	// monotone, and is applied twice.
	B1, B2 Operator
	// Step is gamma, by default 1 / (L1 + sqrt(2) L2).
	Step float64
}

// ForwardBackward solves 0 in A(x) + B(x) for a cocoercive B: the proximal
// gradient method.
func ForwardBackward(a Resolvent, b Operator) FBHF { return FBHF{A: a, B1: b} }

// Tseng solves 0 in A(x) + B(x) for a monotone B: forward-backward-forward.
func Tseng(a Resolvent, b Operator) FBHF { return FBHF{A: a, B2: b} }

func (m FBHF) scheme(start []float64) (scheme, error) {
	if err := cmp.Or(m.B1.check("B1"), m.B2.check("B2"), checkOptional("Step", m.Step)); err != nil {
		return scheme{}, err
	}
	step := cmp.Or(m.Step, halfForwardStep(m.B1, m.B2))
	limit := halfForwardLimit(step*m.B1.Lipschitz, step*m.B2.Lipschitz)
	if !(limit > 0) {
		return scheme{}, invalid("Step is %g; no theta converges unless it is below 1 / (L1 / 4 + L2) = %g",
			step, 1/(m.B1.Lipschitz/4+m.B2.Lipschitz))
	}
	sweep := stepOf(m.A, step, len(start)).forwardBackward(m.B1, m.B2, len(start))
	propose := func(t *Trial) error {
		t.C = step
		return sweep(t)
	}
	return scheme{start: slices.Clone(start), propose: propose, limit: limit}, nil
}

func halfForwardStep(b1, b2 Operator) float64 {
	return 1 / cmp.Or(b1.Lipschitz+math.Sqrt2*b2.Lipschitz, 1)
}

// halfForwardLimit bounds 1 + theta, given both Lipschitz constants times the step.
// The worst B2 is a rotation when theta >= 0, which is the case that Propositions
// 1 and 2 cover, and may be a multiple of the identity when theta < 0.
func halfForwardLimit(l1, l2 float64) float64 {
	if l2 >= 1 {
		return 0
	}
	return min((2-l1/2)/(1+l2*l2), (2*(1-l2)-l1/2)/((1-l2)*(1-l2)))
}
