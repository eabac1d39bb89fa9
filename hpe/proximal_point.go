package hpe

import (
	"cmp"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// ProximalPoint solves 0 in T(x) by
//
//	x <- x + (1 + theta) ((I + c T)^-1 x - x),   theta < 1.
type ProximalPoint struct {
	T Resolvent
	// Step is c, by default 1.
	Step float64
}

func (m ProximalPoint) scheme(start []float64) (scheme, error) {
	c := cmp.Or(m.Step, 1)
	propose := func(t *Trial) error {
		if err := m.T.apply(t.Y, t.X, c); err != nil {
			return err
		}
		subtract(t.V, t.X, t.Y)
		linalg.Scale(t.V, 1/c, t.V)
		t.C = c
		return nil
	}
	return scheme{start: slices.Clone(start), propose: propose, limit: 2}, checkOptional("Step", m.Step)
}
