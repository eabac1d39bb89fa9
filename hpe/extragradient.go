package hpe

import (
	"cmp"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// Extragradient is Korpelevich's method for 0 in dg(x) + F(x), a variational
// inequality if g is the indicator of a set:
//
//	y = prox(x - gamma F x),   z = prox(x - gamma F y)
//	x <- x + (1 + theta) (z - x)
//
// It needs gamma L < 1 and 1 + theta < 2 / (1 + gamma L).
type Extragradient struct {
	// G is the prox of a convex function; other resolvents need Tseng.
	G Resolvent
	// F is monotone.
	F Operator
	// Step is gamma, by default 1 / (sqrt(2) L).
	Step float64
}

func (m Extragradient) scheme(start []float64) (scheme, error) {
	if err := cmp.Or(m.F.check("F"), checkOptional("Step", m.Step)); err != nil {
		return scheme{}, err
	}
	step := cmp.Or(m.Step, halfForwardStep(Operator{}, m.F))
	if step*m.F.Lipschitz >= 1 {
		return scheme{}, invalid("Step is %g; it must be below 1 / F.Lipschitz = %g", step, 1/m.F.Lipschitz)
	}
	n := len(start)
	first, second, z := make([]float64, n), make([]float64, n), make([]float64, n)
	descend := func(dst, w, x, at []float64) error {
		m.F.apply(w, at)
		linalg.Axpby(w, 1, x, -step, w)
		return m.G.apply(dst, w, step)
	}
	propose := func(t *Trial) error {
		if err := descend(t.Y, first, t.X, t.X); err != nil {
			return err
		}
		if err := descend(z, second, t.X, t.Y); err != nil {
			return err
		}
		subtract(t.V, t.X, z)
		linalg.Scale(t.V, 1/step, t.V)
		// p = (first - y) / gamma and q = (second - z) / gamma are subgradients at y
		// and z, so q is an eps-subgradient at y for eps = <p - q, y - z>.
		subtract(z, t.Y, z)
		subtract(first, first, second)
		t.Eps, t.C = max(linalg.Dot(first, z)-linalg.Dot(z, z), 0)/step, step
		return nil
	}
	return scheme{start: slices.Clone(start), propose: propose, limit: 2 / (1 + step*m.F.Lipschitz)}, nil
}
