// Package units describes the magnitudes that a function brings to a problem.
// The first penalty is derived from them, so that it follows any rescaling of
// the data or of the objective.
package units

// Scales are rough magnitudes, good to a factor of ten, that must scale exactly
// with the function's parameters. Zero means that the function has no such
// scale. Norms are Euclidean, over the whole block.
type Scales struct {
	// Size is |x| at a typical point: the radius of a ball, the bounds of a box.
	Size float64
	// Slope is the norm of a typical subgradient: weight sqrt(n) for l1, and
	// |grad f(0)| for a smooth term.
	Slope float64
	// Curvature is the mean eigenvalue of the Hessian.
	Curvature float64
	// Energy is <x, subgradient> where that is constant, as for log det.
	Energy float64
	// Dominance, if above 1, says that Size and Slope are those of the ordinary entries
	// of the function's data, and by how much offsets or a few huge ones exceed them.
	Dominance float64
}
