// Package prox is the catalogue of the functions g, one to a file.
package prox

import "github.com/padmm/padmm/internal/catalog/units"

// Function is a closed convex function on one block, stored row by row. It may
// keep a workspace, so it serves one goroutine at a time.
type Function interface {
	// Prox sets dst = argmin g(x) + |x - v|^2 / (2t) and returns g(dst). dst may
	// be v. NaN in v gives NaN in dst, promptly. It allocates nothing after the
	// first call.
	Prox(dst, v []float64, t float64) float64
	// Value returns g(x) for x in the domain of g. It does not test membership:
	// a set returns 0.
	Value(x []float64) float64
	Scales() units.Scales
}

// Separable is a Function that is a sum over the entries.
type Separable interface {
	Function
	// Derivative sets dst to the derivative of each entry of the prox at v, in
	// [0, 1]. dst may be v.
	Derivative(dst, v []float64, t float64)
}

// Dual describes the conjugate g*(v) = sup <v, x> - g(x), from which a bound on the
// optimum is made.
type Dual interface {
	// Conjugate returns g*(v) for v in the domain of g*, which it need not test.
	Conjugate(v []float64) float64
	// Clip moves v into that domain, or its closure, and leaves a v that is in it.
	Clip(v []float64)
	// Reach returns the largest t for which t u is in the domain for every u within
	// the distance slack of v. It is 0 if the domain does not surround 0.
	Reach(v []float64, slack float64) float64
}

// Asymptotic describes a function far from the origin, which is what a
// certificate of infeasibility or unboundedness needs. Both methods first move
// their argument, in place, to the nearest point where the answer is finite.
type Asymptotic interface {
	// Support returns the supremum of <v, x> over the domain.
	Support(v []float64) float64
	// Recession returns the limit of g(x + s d) / s as s grows.
	Recession(d []float64) float64
}
