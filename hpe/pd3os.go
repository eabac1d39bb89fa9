package hpe

import (
	"cmp"

	"github.com/padmm/padmm/internal/linalg"
)

// PD3OS is Yan's primal-dual three-operator splitting. With the steps gamma and delta,
//
//	x  = prox_{gamma g}(z)
//	y' = prox_{delta h*}(y + delta B (2x - z - gamma grad f(x) - gamma B* y))
//	z' = x - gamma (grad f(x) + B* y')
//	(z, y) <- (z, y) + (1 + theta) (z' - z, y' - y)
//
// It needs gamma delta |B|^2 < 1 and theta + gamma L / 2 < 1, which allows longer
// steps than CondatVu does.
type PD3OS struct {
	Problem Composite
	// A step that is zero is chosen such that gamma delta |B|^2 is at most 0.95,
	// with gamma at most 1 / L.
	Steps Steps
}

func (m PD3OS) scheme(start []float64) (scheme, error) {
	n := len(start)
	p, err := m.Problem.prepared(m.Steps, n)
	if err != nil {
		return scheme{}, err
	}
	steps := m.Steps.forPD3OS(p)
	if product := steps.Primal * steps.Dual * p.B.Norm * p.B.Norm; product >= 1 {
		return scheme{}, invalid("Steps.Primal Steps.Dual |B|^2 is %g; it must be below 1: shorten them, or give a tight B.Norm", product)
	}
	s := primalDual(start, p.B)
	s.propose, s.orient = PD3OS{p, steps}.proposer(), orientAlongGap
	s.answer = func(w []float64) (x, dual []float64, err error) {
		x = make([]float64, n)
		return x, w[n:], p.G.apply(x, w[:n], steps.Primal)
	}
	s.limit, err = threeOperatorLimit("Steps.Primal", steps.Primal, p.F.Lipschitz)
	return s, err
}

func (s Steps) forPD3OS(p Composite) Steps {
	coupling := p.B.Norm * p.B.Norm / stepSafety
	s.Primal = cmp.Or(s.Primal, 1/max(p.F.Lipschitz, cmp.Or(s.Dual*coupling, p.B.Norm)))
	s.Dual = cmp.Or(s.Dual, 1/(s.Primal*coupling))
	return s
}

// proposer treats the method as Davis-Yin in a larger space, which comes down to
// v = M d in the metric M = diag(I / gamma, I / delta - gamma B B*).
func (m PD3OS) proposer() func(*Trial) error {
	p, gamma, delta, n := m.Problem, m.Steps.Primal, m.Steps.Dual, m.Problem.B.Cols
	conjugate := Conjugate(p.H)
	x, w, back, image := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, p.B.Rows)
	return func(t *Trial) error {
		z, y, newZ, newY, vz, vy := t.X[:n], t.X[n:], t.Y[:n], t.Y[n:], t.V[:n], t.V[n:]
		if err := p.G.apply(x, z, gamma); err != nil {
			return err
		}
		p.F.apply(w, x)
		p.B.Adjoint(back, y)
		add(w, 1, back)
		linalg.Axpby(newZ, 1, x, -gamma, w) // z', still with y in place of y'
		subtract(w, newZ, z)
		add(w, 1, x)
		p.B.Apply(image, w)
		linalg.Axpby(image, 1, y, delta, image)
		if err := conjugate(newY, image, delta); err != nil {
			return err
		}
		subtract(vy, y, newY)
		p.B.Adjoint(back, vy)
		add(newZ, gamma, back)

		subtract(vz, z, newZ)
		t.Eps = p.F.slack(vz)
		linalg.Scale(vz, 1/gamma, vz)
		p.B.Apply(image, back)
		linalg.Axpby(vy, 1/delta, vy, -gamma, image)
		return nil
	}
}
