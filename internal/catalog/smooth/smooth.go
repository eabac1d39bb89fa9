// Package smooth is the catalogue of the smooth terms f, one to a file.
package smooth

import (
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
)

// Function is a convex function with a Lipschitz gradient on one block, stored
// row by row. It may keep a workspace, so it serves one goroutine at a time.
type Function interface {
	// Gradient sets dst = grad f(x) and returns f(x). dst is not x. It allocates
	// nothing after the first call.
	Gradient(dst, x []float64) float64
	// Lipschitz estimates the gradient's Lipschitz constant from above. It is 0
	// for a linear function, and is computed on first use.
	Lipschitz() float64
	// Recession returns the limit of f(x + s d) / s as s grows. Where that is
	// infinite, it returns the slope of the linear part, and as curved a measure
	// of how far d is from the directions without curvature, relative to |d|.
	Recession(d []float64) (slope, curved float64)
	Scales() units.Scales
	// Minorant says what lies below f, given a point x. It may be costly.
	Minorant(x []float64) Minorant
}

// Minorant is what a bound on the optimum needs of a smooth function, beyond its value
// and gradient at a point.
type Minorant struct {
	// f(z) >= <Linear, z> for every z. Nil stands for 0.
	Linear []float64
	// Convexity returns a lower bound on the curvature, which may be 0.
	Convexity func() float64
	// Value and Gradient are the sizes of the terms that those two were added up from,
	// and Count is how many there are in one sum.
	Value, Gradient float64
	Count           int
}

// Quadratic is a Function whose Hessian is the same everywhere.
type Quadratic interface {
	Function
	Hessian() Hessian
}

// Hessian is Form itself or, if Factored is set, Form' Form.
type Hessian struct {
	operator.Form
	Factored bool
	// Gram, if set, returns Matrix' Matrix from the function's own cache.
	Gram func() linalg.Dense
}

// Loss is a Function that is a sum over the entries of a x.
type Loss interface {
	Function
	// Data returns a.
	Data() linalg.Matrix
	// Curvatures sets dst to the second derivative in each entry of a x, at the
	// x of the last call to Gradient.
	Curvatures(dst []float64)
}
