package hpe

import (
	"cmp"
	"slices"
)

// Composite is the problem min f(x) + g(x) + h(Bx) of the primal-dual methods.
type Composite struct {
	// F is the gradient of f.
	F Operator
	// G and H are the proxes of g and h. If you have that of h's conjugate, as in
	// a saddle-point problem, pass it through Conjugate.
	G, H Resolvent
	B    Linear
}

// Steps are the step sizes of a primal-dual method. One that is zero is chosen
// to suit the other, such that 1 / Primal - Dual |B|^2 is above L / 2.
type Steps struct{ Primal, Dual float64 }

// prepared checks the problem and the steps given, and fills in B.
func (p Composite) prepared(steps Steps, n int) (Composite, error) {
	var err error
	p.B, err = p.B.prepared(n)
	return p, cmp.Or(p.F.check("F"), err, checkOptional("Steps.Primal", steps.Primal), checkOptional("Steps.Dual", steps.Dual))
}

// stepSafety is how much of their bound the default steps take up.
const stepSafety = 0.95

// filled chooses the missing steps, as if |B|^2 were stiffness times as large.
func (s Steps) filled(p Composite, stiffness float64) (Steps, error) {
	l, coupling := p.F.Lipschitz, stiffness*p.B.Norm*p.B.Norm/stepSafety
	if s == (Steps{}) {
		s.Dual = max(l, p.B.Norm) / coupling
	}
	s.Primal = cmp.Or(s.Primal, 1/(l+s.Dual*coupling))
	s.Dual = cmp.Or(s.Dual, max(1/s.Primal-l, (1/s.Primal-l/2)/2)/coupling)
	if s.Dual <= 0 {
		return s, invalid("Steps.Primal is %g; to leave room for a default dual step it must be below 2 / L = %g", s.Primal, 2/l)
	}
	return s, nil
}

// margin returns 1 / Primal - Dual coupling, the least weight that a primal-dual
// metric gives to x, and an error unless that is above L / 4.
func (s Steps) margin(coupling, lipschitz float64, formula string) (float64, error) {
	margin := 1/s.Primal - s.Dual*coupling
	if !(margin > lipschitz/4) {
		return 0, invalid("Steps are %g and %g, so 1 / Primal - Dual %s is %g; it must be above L / 4 = %g: shorten them, or give a tight B.Norm",
			s.Primal, s.Dual, formula, margin, lipschitz/4)
	}
	return margin, nil
}

// primalDual returns the part of a scheme that puts a dual variable after x.
func primalDual(start []float64, b Linear) scheme {
	n := len(start)
	return scheme{
		start:  slices.Concat(start, make([]float64, b.Rows)),
		answer: func(z []float64) (x, dual []float64, _ error) { return z[:n:n], z[n:], nil },
	}
}

// A sweep is the proposal of Condat-Vu and AFBAS-PD, from (x, y) to (x', y'):
//
//	x' = (R + dg)^-1 (R x - grad f(x) - B* y)
//	y' = (S + dh*)^-1 (S y + B (x + lead (x' - x)))
//	v  = (R dx - B* dy, S dy + (1 - lead) B dx),   dx = x - x', dy = y - y'
type sweep struct {
	f    Operator
	b    Linear
	r, s Preconditioner
	lead float64

	dx, dy []float64
	bdx    []float64 // B dx
	bdy    []float64 // B* dy
}

func newSweep(f Operator, b Linear, r, s Preconditioner, lead float64) *sweep {
	return &sweep{
		f: f, b: b, r: r, s: s, lead: lead,
		dx: make([]float64, b.Cols), dy: make([]float64, b.Rows), bdx: make([]float64, b.Rows), bdy: make([]float64, b.Cols),
	}
}

func (w *sweep) propose(t *Trial) error {
	n := w.b.Cols
	x, y, newX, newY, vx, vy := t.X[:n], t.X[n:], t.Y[:n], t.Y[n:], t.V[:n], t.V[n:]

	w.r.Symmetric.Apply(vx, x)
	w.f.apply(w.dx, x)
	add(vx, -1, w.dx)
	w.b.Adjoint(w.dx, y)
	add(vx, -1, w.dx)
	if err := w.r.Inverse(newX, vx); err != nil {
		return err
	}
	subtract(w.dx, x, newX)
	w.b.Apply(w.bdx, w.dx)

	w.s.Symmetric.Apply(vy, y)
	w.b.Apply(w.dy, x)
	add(vy, 1, w.dy)
	add(vy, -w.lead, w.bdx)
	if err := w.s.Inverse(newY, vy); err != nil {
		return err
	}
	subtract(w.dy, y, newY)
	w.b.Adjoint(w.bdy, w.dy)

	w.r.Symmetric.Apply(vx, w.dx)
	add(vx, -1, w.bdy)
	w.s.Symmetric.Apply(vy, w.dy)
	add(vy, 1-w.lead, w.bdx)
	t.Eps = w.f.slack(w.dx)
	return nil
}

func (p Composite) sweep(steps Steps, lead float64) *sweep {
	return newSweep(p.F, p.B, stepOf(p.G, steps.Primal, p.B.Cols), stepOf(Conjugate(p.H), steps.Dual, p.B.Rows), lead)
}
