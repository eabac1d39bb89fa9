package hpe

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

// A Map sets dst to the value of an operator at x.
type Map func(dst, x []float64)

// A Resolvent sets dst = (I + t A)^-1 x for a maximal monotone A and any t > 0.
// If A is the subdifferential of g, this is the prox of t g. An error ends the
// solve. Nil stands for A = 0.
type Resolvent func(dst, x []float64, t float64) error

func (r Resolvent) apply(dst, x []float64, t float64) error {
	if r == nil {
		copy(dst, x)
		return nil
	}
	return r(dst, x, t)
}

// Conjugate turns the prox of a function into that of its convex conjugate, by
// Moreau's identity. The result serves one solve at a time.
func Conjugate(prox Resolvent) Resolvent {
	var scaled []float64
	return func(dst, x []float64, t float64) error {
		scaled = append(scaled[:0], x...)
		linalg.Scale(scaled, 1/t, scaled)
		if err := prox.apply(dst, scaled, 1/t); err != nil {
			return err
		}
		linalg.Axpby(dst, t, scaled, -t, dst)
		return nil
	}
}

// An Operator is single-valued and monotone. Where a method asks for a cocoercive
// one, it must be 1/Lipschitz-cocoercive, as the gradient of a convex function is.
// The zero value is the zero operator.
type Operator struct {
	Apply Map
	// Lipschitz is a positive bound on |Apply(x) - Apply(y)| / |x - y|.
	Lipschitz float64
}

func (o Operator) check(name string) error {
	switch {
	case o.Apply == nil && o.Lipschitz != 0:
		return invalid("%s has a Lipschitz constant but no Apply", name)
	case o.Apply != nil && !positive(o.Lipschitz):
		return invalid("%s.Lipschitz is %g; it must be positive and finite", name, o.Lipschitz)
	}
	return nil
}

// checkSkew tests <x, Apply(x)> = 0 at a random point.
func (o Operator) checkSkew(name string, n int) error {
	if err := o.check(name); err != nil {
		return err
	}
	x, image := probe(n), make([]float64, n)
	o.apply(image, x)
	if !(math.Abs(linalg.Dot(x, image)) <= probeTolerance*norm(x)*norm(image)) {
		return invalid("%s is not skew: <x, %[1]s x> is %g at a random x", name, linalg.Dot(x, image))
	}
	return nil
}

func (o Operator) apply(dst, x []float64) {
	if o.Apply == nil {
		clear(dst)
		return
	}
	o.Apply(dst, x)
}

// slack is the eps for which a cocoercive operator's value at x lies in its
// enlargement at x - d.
func (o Operator) slack(d []float64) float64 { return o.Lipschitz * linalg.Dot(d, d) / 4 }

func norm(x []float64) float64 { return math.Sqrt(linalg.Dot(x, x)) }

func add(dst []float64, a float64, x []float64) { linalg.Axpby(dst, a, x, 1, dst) }

func subtract(dst, x, y []float64) { linalg.Axpby(dst, 1, x, -1, y) }
