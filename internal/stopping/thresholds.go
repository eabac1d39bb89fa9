package stopping

// The scales of the engine's residuals.
const (
	// rounding is how well sums are known, relative to their terms.
	rounding = 1e-15
	// noise is what rounding leaves of a relative residual, and leastTol the tolerance
	// below which scales no longer make room for it.
	noise, leastTol = 10 * rounding, 1e3 * rounding
	// resolved is the relative residual from which rounding plays no part in a step.
	resolved = 1e6 * rounding
	// A scale that vanishes at the solution is held up at this fraction of the
	// smaller of its peak and of what the data suggest. Either alone could be far
	// too large: the peak after a poor start, the guess under a loose bound.
	floorFraction = 1e-3
	// Under A x = 0 the one term is the residual itself, which is then measured
	// against this fraction of |A| |x|. Likewise an objective whose terms cancel.
	cancellingFraction = 1e-2
	// One term of a constraint may set its scale up to this many times the next largest.
	dwarfed = 10
	// The wait for a term that is 0 to show begins anew when the residual falls this far.
	farFall = 100
	// One block's dual residual may be this many times the tolerance.
	ownScaleFactor = 3
)

// The objective.
const (
	// A loose bracket may be this many times the tolerance wide.
	looseFactor = 10
	// An iterate is right but for its last digits when it is within this share.
	settled = 1e-11
	// nearlySettled is the residual at which an objective of 0 is believed.
	nearlySettled = 10 * settled
	// Up to this conditioning, an iterate is taken to be within its own size of a solution.
	wellConditioned = 10
	// shrinkMargin keeps a shrunk multiplier clear of the edge of a conjugate's domain.
	shrinkMargin = 1e-11
	// An answer that is not confirmed is tried again after confirmGap iterations and a
	// quarter of the count, or once the residuals have fallen by as much as its gap was
	// too wide, within these factors.
	confirmGap          = 10
	leastGain, mostGain = 1.2, 10
)

// The answer of a solve that ends unsolved.
const (
	// An answer is kept once its residuals are this many times below the last one's.
	keepGain = 2
	// It replaces a final one whose residuals are this many times larger.
	farWorse = 10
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
	// SumRounding is the share of its terms that rounding may leave of a sum, and that
	// is no error.
	SumRounding = 1e-15
	// DataReach is how many times the largest limit those terms may be, in the gap.
	DataReach = 100
	// OrdinaryRange is how many times the ordinary size a limit or a cost may count for,
	// so that offsets and placeholders loosen nothing.
	OrdinaryRange = 10
	// A point that is within the tolerance but not sharp has to stand for as many
	// iterations as it took, and this many more.
	patience = 500
	// suspicion multiplies that wait when a certificate has been in sight.
	suspicion = 10
)
