package stopping

// The scales of the engine's residuals.
const (
	// rounding is how well sums are known, relative to their terms.
	rounding = 1e-15
	// A scale that vanishes at the solution is held up at this fraction of the
	// smaller of its peak and of what the data suggest. Either alone could be far
	// too large: the peak after a poor start, the guess under a loose bound.
	floorFraction = 1e-3
	// Under A x = 0 the one term is the residual itself, which is then measured
	// against this fraction of |A| |x|.
	cancellingFraction = 1e-2
	// Removing a residual may cost this many times the tolerance of the objective.
	objectiveShare = 2.5
	// One block's dual residual may be this many times the tolerance.
	ownScaleFactor = 3
)

// The objective.
const (
	// A loose bracket may be this many times the tolerance wide.
	looseFactor = 10
	// <s, x~ - x*> is taken to be this share of |s| |x~|.
	alignment = 0.1
	// The objective at the user's blocks may exceed that of their copies by this
	// many times the tolerance.
	auditFactor = 3
	// An objective that vanishes is held up at this fraction of its value at 0.
	auditFloor = 1e-3
	// The residuals may put this many times the tolerance of the objective in doubt,
	// unless they are under doubtWaiver times the tolerance: the optimum may be 0.
	doubtFactor = 10
	doubtWaiver = 1e-3
	// Residuals this small are rounding, which no further iteration reduces.
	settled = 1e-12
)

// Certificates. A radius is in units of the sizes of the iterate and of the data.
const (
	// A certificate's negative sum must be at least this share of its terms.
	proofMargin = 1e-9
	// What is left of the sums that should be 0 must not undo it within this radius.
	proofRadius = 1e8
	// Vanishing is the share of its terms up to which one sum counts as 0: the
	// certificate is exact once each coefficient moves by this share.
	Vanishing = 1e-11
	// vanishingRadius takes the place of proofRadius where every sum vanishes so.
	vanishingRadius = 1e6
	// From this radius on, the iterates may be drifting.
	suspicionRadius = 1
	// From this radius on, a direction is worth sharpening into a certificate.
	hintRadius = 10
	// Multipliers this many times what the data suggest owe little to the objective.
	outgrownFactor = 1e3
	// Penalties this many times too large leave only the constraints to matter.
	feasibilityFactor = 1e14
	// searchGap is the fewest iterations between two searches for a certificate.
	searchGap = 8
	// driftPatience is the fewest iterations that a suspected one gets to improve.
	driftPatience = 20
)

// Points that a task measures on the user's own data.
const (
	// sharp is the error at which a point settles the matter. A program that is
	// ill-conditioned, or infeasible by a hair, has points far from any solution
	// that pass a looser tolerance.
	sharp = 1e-9
	// Exact is an error that is all rounding.
	Exact = 1e-13
	// Credible is the dual residual up to which a point's dual objective is believed.
	Credible = 1e-6
	// Cancellation is the share of its terms that a sum is measured against when they
	// are so large that rounding would hide an error in the user's units.
	Cancellation = 1e-7
	// A point that is within the tolerance but not sharp has to stand for as many
	// iterations as it took, and this many more.
	patience = 500
	// suspicion multiplies that wait when a certificate has been in sight.
	suspicion = 10
)
