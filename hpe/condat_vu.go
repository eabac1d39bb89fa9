package hpe

import (
	"cmp"
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

// CondatVu is the primal-dual splitting of Condat and Vu. With the steps 1/r and 1/s,
//
//	x' = prox_{g/r}(x - (grad f(x) + B* y) / r)
//	y' = prox_{h*/s}(y + B (2x' - x) / s)
//	(x, y) <- (x, y) + (1 + theta) (x' - x, y' - y)
//
// It needs m = r - |B|^2 / s > 0 and theta + L / (2m) < 1.
type CondatVu struct {
	Problem Composite
	Steps   Steps
}

// PDHG is the method of Chambolle and Pock for min g(x) + h(Bx).
func PDHG(g, h Resolvent, b Linear) CondatVu { return CondatVu{Problem: Composite{G: g, H: h, B: b}} }

func (m CondatVu) scheme(start []float64) (scheme, error) {
	p, err := m.Problem.prepared(m.Steps, len(start))
	if err != nil {
		return scheme{}, err
	}
	steps, err := m.Steps.filled(p, 1)
	if err != nil {
		return scheme{}, err
	}
	margin, err := steps.margin(p.B.Norm*p.B.Norm, p.F.Lipschitz, "|B|^2")
	return condatVu(start, p.sweep(steps, 2), margin), err
}

// MetricCondatVu is CondatVu with symmetric operators R and S in place of the
// numbers r and s, as in diagonal preconditioning. Its m is
// (1 - Coupling^2) R.Symmetric.Least.
type MetricCondatVu struct {
	F Operator
	B Linear
	// R inverts R + dg, and S inverts S + dh*, for the conjugate h*. Neither has a
	// skew part.
	R, S Preconditioner
	// Coupling bounds |S^-1/2 B R^-1/2|, and must be below 1. By default it is |B|
	// over the geometric mean of the two least eigenvalues.
	Coupling float64
}

func (m MetricCondatVu) scheme(start []float64) (scheme, error) {
	b, err := m.B.prepared(len(start))
	if err != nil {
		return scheme{}, err
	}
	if m.R.Skew.Apply != nil || m.S.Skew.Apply != nil {
		return scheme{}, invalid("R and S must be symmetric; leave their Skew unset")
	}
	r, errR := m.R.prepared("R", b.Cols)
	s, errS := m.S.prepared("S", b.Rows)
	if err := cmp.Or(m.F.check("F"), errR, errS, checkOptional("Coupling", m.Coupling)); err != nil {
		return scheme{}, err
	}
	coupling := cmp.Or(m.Coupling, b.Norm/math.Sqrt(r.Symmetric.Least*s.Symmetric.Least))
	margin := (1 - coupling*coupling) * r.Symmetric.Least
	if !(margin > m.F.Lipschitz/4) {
		return scheme{}, invalid("Coupling is %g, so (1 - Coupling^2) R.Symmetric.Least is %g; it must be above L / 4 = %g: enlarge R or S",
			coupling, margin, m.F.Lipschitz/4)
	}
	return condatVu(start, newSweep(m.F, b, r, s, 2), margin), nil
}

func condatVu(start []float64, w *sweep, margin float64) scheme {
	s := primalDual(start, w.b)
	s.propose, s.orient, s.limit = w.propose, orientAlongGap, 2-w.f.Lipschitz/(2*margin)
	return s
}

// orientAlongGap serves the methods that have v = M d, and so never invert M.
func orientAlongGap(direction, d, v []float64) float64 {
	copy(direction, d)
	return linalg.Dot(d, v)
}
