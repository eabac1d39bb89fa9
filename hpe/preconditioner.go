package hpe

import (
	"cmp"

	"github.com/padmm/padmm/internal/linalg"
)

// A Preconditioner is a linear operator P = Symmetric + Skew that stands in for
// the inverse of a step size, together with the resolvent of an operator A in it.
// A block triangular P makes that resolvent a Gauss-Seidel sweep.
type Preconditioner struct {
	Symmetric Metric
	Skew      Operator
	// Inverse sets dst = (P + A)^-1 x.
	Inverse func(dst, x []float64) error
}

// stepOf returns the preconditioner I / step on n entries.
func stepOf(a Resolvent, step float64, n int) Preconditioner {
	scaled := make([]float64, n)
	return Preconditioner{Symmetric: scalar(1 / step), Inverse: func(dst, x []float64) error {
		linalg.Scale(scaled, step, x)
		return a.apply(dst, scaled, step)
	}}
}

func (p Preconditioner) prepared(name string, n int) (Preconditioner, error) {
	if p.Inverse == nil {
		return p, invalid("%s needs an Inverse", name)
	}
	var err error
	p.Symmetric, err = p.Symmetric.prepared(name + ".Symmetric")
	return p, cmp.Or(err, p.Skew.checkSkew(name+".Skew", n))
}

// preparedOr falls back on a plain resolvent and step if p is nil.
func (p *Preconditioner) preparedOr(name string, a Resolvent, step float64, n int) (Preconditioner, error) {
	switch {
	case p == nil:
		return stepOf(a, step, n), nil
	case a != nil:
		return *p, invalid("A and %s are both set; with a preconditioner, A belongs in its Inverse", name)
	}
	return p.prepared(name, n)
}

// forwardBackward proposes, for a cocoercive B1 and a monotone B2,
//
//	y = (P + A)^-1 (P - B1 - B2) x,   v = P (x - y) + B2 y - B2 x.
func (p Preconditioner) forwardBackward(b1, b2 Operator, n int) func(*Trial) error {
	atX, w, term := make([]float64, n), make([]float64, n), make([]float64, n)
	times := func(dst, x []float64) {
		p.Symmetric.Apply(dst, x)
		if p.Skew.Apply != nil {
			p.Skew.Apply(term, x)
			add(dst, 1, term)
		}
	}
	return func(t *Trial) error {
		times(w, t.X)
		b1.apply(term, t.X)
		add(w, -1, term)
		b2.apply(atX, t.X)
		add(w, -1, atX)
		if err := p.Inverse(t.Y, w); err != nil {
			return err
		}
		subtract(w, t.X, t.Y)
		times(t.V, w)
		b2.apply(term, t.Y)
		subtract(term, term, atX)
		add(t.V, 1, term)
		t.Eps = b1.slack(w)
		return nil
	}
}
