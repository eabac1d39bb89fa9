package hpe

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// PPG is the proximal-proximal-gradient method for min r(x) + mean_i (f_i + g_i)(x):
//
//	x   = prox_{alpha r}(mean_i z_i)
//	x_i = prox_{alpha g_i}(2x - z_i - alpha grad f_i(x))
//	z_i <- z_i + (1 + theta) (x_i - x)
//
// It needs theta + alpha L / 2 < 1, for the largest constant L of the terms. The
// answer lies in the domain of r.
type PPG struct {
	R     Resolvent
	Terms []Term
	// Step is alpha, by default 1 / L, or 1 if no term has an F.
	Step float64
}

// A Term of PPG has a cocoercive F, such as a gradient, and a resolvent.
type Term struct {
	F Operator
	G Resolvent
}

// DavisYin solves 0 in A(x) + B(x) + C(x) for a cocoercive C.
func DavisYin(a, b Resolvent, c Operator) PPG { return PPG{R: a, Terms: []Term{{F: c, G: b}}} }

// DouglasRachford solves 0 in A(x) + B(x).
func DouglasRachford(a, b Resolvent) PPG { return DavisYin(a, b, Operator{}) }

func (m PPG) scheme(start []float64) (scheme, error) {
	if len(m.Terms) == 0 {
		return scheme{}, invalid("PPG needs at least one term")
	}
	lipschitz := 0.0
	for i, term := range m.Terms {
		if err := term.F.check(fmt.Sprintf("Terms[%d].F", i)); err != nil {
			return scheme{}, err
		}
		lipschitz = max(lipschitz, term.F.Lipschitz)
	}
	m.Step = cmp.Or(m.Step, 1/cmp.Or(lipschitz, 1))
	limit, err := threeOperatorLimit("Step", m.Step, lipschitz)
	n := len(start)
	answer := func(z []float64) (x, _ []float64, err error) {
		x = make([]float64, n)
		return x, nil, m.consensus(x, make([]float64, n), z)
	}
	return scheme{start: slices.Repeat(start, len(m.Terms)), propose: m.proposer(n), limit: limit, answer: answer}, cmp.Or(checkOptional("Step", m.Step), err)
}

func threeOperatorLimit(name string, step, lipschitz float64) (float64, error) {
	if step*lipschitz >= 4 {
		return 0, invalid("%s is %g; no theta converges unless it is below 4 / L = %g", name, step, 4/lipschitz)
	}
	return 2 - step*lipschitz/2, nil
}

func (m PPG) consensus(x, mean, z []float64) error {
	clear(mean)
	for part := range slices.Chunk(z, len(x)) {
		add(mean, 1/float64(len(m.Terms)), part)
	}
	return m.R.apply(x, mean, m.Step)
}

// proposer works on the paper's splitting operator divided by alpha, so that v has
// the units of a gradient as in the other methods.
func (m PPG) proposer(n int) func(*Trial) error {
	x, w := make([]float64, n), make([]float64, n)
	return func(t *Trial) error {
		if err := m.consensus(x, w, t.X); err != nil {
			return err
		}
		for i, term := range m.Terms {
			z, change := t.X[i*n:(i+1)*n], t.V[i*n:(i+1)*n]
			term.F.apply(w, x)
			linalg.Axpby(w, 2, x, -m.Step, w)
			add(w, -1, z)
			if err := term.G.apply(change, w, m.Step); err != nil {
				return err
			}
			subtract(change, x, change)
			t.Eps += term.F.slack(change)
		}
		subtract(t.Y, t.X, t.V)
		linalg.Scale(t.V, 1/m.Step, t.V)
		t.C = m.Step
		return nil
	}
}
