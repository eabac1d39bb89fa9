package hpe

import "github.com/padmm/padmm/internal/linalg"

// AFBASPD is the primal-dual form of AFBAS. With the steps gamma1 and gamma2,
//
//	x' = prox_{gamma1 g}(x - gamma1 (grad f(x) + B* y))
//	y' = prox_{gamma2 h*}(y + gamma2 B (x + Theta (x' - x)))
//	x <- x + alpha (x' - x - Mu gamma1 (2 - Theta) B* (y' - y))
//	y <- y + alpha (y' - y + (1 - Mu) gamma2 (2 - Theta) B (x' - x))
//
// where alpha adapts as in AFBAS. It needs m = 1/gamma1 - gamma2 Theta^2 |B|^2 / 4
// above L / 4, and Lambda < 2 - L / (2m).
type AFBASPD struct {
	Problem Composite
	Steps   Steps
	// Theta is at least 0, and is not the over-relaxation. Mu lies in [0, 1]. Strictly
	// inside it, Result.Sigma and Longest err on the safe side.
	Theta, Mu float64
	// Lambda defaults to half its bound.
	Lambda float64
	// Plain makes alpha = 1 the method's own step, in place of the adaptive one.
	Plain bool
}

// Combettes is the primal-dual method of Combettes and Pesquet, in the form that
// evaluates the gradient once.
func Combettes(p Composite) AFBASPD { return AFBASPD{Problem: p, Mu: 0.5, Plain: true} }

// MonotoneSkew is the monotone+skew splitting for min g(x) + h(Bx).
func MonotoneSkew(g, h Resolvent, b Linear) AFBASPD { return Combettes(Composite{G: g, H: h, B: b}) }

// PAPC is the proximal alternating predictor-corrector for min f(x) + h(Bx).
func PAPC(f Operator, h Resolvent, b Linear) AFBASPD {
	return AFBASPD{Problem: Composite{F: f, H: h, B: b}, Theta: 1, Mu: 1, Plain: true}
}

func (m AFBASPD) scheme(start []float64) (s scheme, err error) {
	if !(m.Theta >= 0 && finite(m.Theta) && m.Mu >= 0 && m.Mu <= 1) {
		return s, invalid("Theta is %g and Mu is %g; Theta must be at least 0, and Mu from 0 to 1", m.Theta, m.Mu)
	}
	if m.Plain && m.Lambda != 0 {
		return s, invalid("Lambda belongs to the adaptive step; leave it zero with Plain")
	}
	if m.Problem, err = m.Problem.prepared(m.Steps, len(start)); err != nil {
		return s, err
	}
	stiffness := m.Theta * m.Theta / 4
	if m.Steps, err = m.Steps.filled(m.Problem, max(1, stiffness)); err != nil {
		return s, err
	}
	b, lipschitz := m.Problem.B, m.Problem.F.Lipschitz
	margin, err := m.Steps.margin(stiffness*b.Norm*b.Norm, lipschitz, "Theta^2 |B|^2 / 4")
	if err != nil {
		return s, err
	}
	w := m.Problem.sweep(m.Steps, m.Theta)
	s = primalDual(start, b)
	s.propose, s.limit = w.propose, m.fixedLimit()
	s.orient = func(direction, _, _ []float64) float64 { return m.orient(direction, w) }
	if !m.Plain {
		s.rule = asymmetricRule(m.Lambda, lipschitz/margin)
	}
	return s, nil
}

// orient bounds |d|^2_M from above, since its value would take a linear solve:
// M^-1 is affine in Mu, so M is at most the same mixture of its forms at Mu = 0
// and 1, which are explicit.
func (m AFBASPD) orient(direction []float64, w *sweep) float64 {
	n, g1, g2, lag := len(w.dx), m.Steps.Primal, m.Steps.Dual, 2-m.Theta
	linalg.Axpby(direction[:n], 1, w.dx, -m.Mu*g1*lag, w.bdy)
	linalg.Axpby(direction[n:], 1, w.dy, (1-m.Mu)*g2*lag, w.bdx)
	cross := linalg.Dot(w.bdx, w.dy)
	atZero := g2*lag*linalg.Dot(w.bdx, w.bdx) - 2*cross
	atOne := (1 - m.Theta) * (g1*lag*linalg.Dot(w.bdy, w.bdy) + 2*cross)
	return linalg.Dot(w.dx, w.dx)/g1 + linalg.Dot(w.dy, w.dy)/g2 + (1-m.Mu)*atZero + m.Mu*atOne
}

// fixedLimit finds the longest constant alpha by bisection.
func (m AFBASPD) fixedLimit() float64 {
	low, high := 0.0, 2.0
	for range 50 {
		if middle := (low + high) / 2; m.allows(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}

// allows reports whether R + R* - diag(L/2, 0) - alpha S* R, in the paper's
// notation, is positive definite. That is a 2x2 matrix for each singular value of
// B. In their square t its diagonal is linear and its determinant quadratic, so it
// is enough to look at both ends and at the vertex.
func (m AFBASPD) allows(alpha float64) bool {
	g1, g2, lag := m.Steps.Primal, m.Steps.Dual, 2-m.Theta
	x0, x1 := (2-alpha)/g1-m.Problem.F.Lipschitz/2, -alpha*g2*(1-m.Mu)*(1-m.Theta)*lag
	y0, y1 := (2-alpha)/g2, -alpha*g1*m.Mu*lag
	off := m.Theta + alpha*((1-m.Mu)*(1-m.Theta)-m.Mu)
	definite := func(t float64) bool { return x0+x1*t > 0 && (x0+x1*t)*(y0+y1*t) > off*off*t }
	top, vertex := m.Problem.B.Norm*m.Problem.B.Norm, (off*off-x0*y1-x1*y0)/(2*x1*y1)
	return definite(0) && definite(top) && (!(vertex > 0 && vertex < top) || definite(vertex))
}
