package stopping

import "math"

// Certificate sums up a direction that may prove a task infeasible (one of the
// multipliers) or unbounded (one of the variables). Every solution of size R has
//
//	0 <= Value + R Leftover,
//
// so a negative Value rules out all solutions up to some radius.
type Certificate struct {
	// Value is a sum, and Terms the size of what was added up.
	Value, Terms float64
	// Leftover is what remains of the sums that an exact certificate makes 0, each
	// times the typical size of the variable that it multiplies.
	Leftover float64
}

// radius returns the size up to which solutions are ruled out.
func (c Certificate) radius() float64 {
	if !(c.Value < -proofMargin*c.Terms) || math.IsNaN(c.Leftover) {
		return 0
	}
	return -c.Value / c.Leftover
}

// Proves reports whether the certificate holds.
func (c Certificate) Proves() bool { return c.radius() >= proofRadius }

// ProvesIfVanishing is Proves for one whose leftover sums are each within
// Vanishing of their terms.
func (c Certificate) ProvesIfVanishing() bool { return c.radius() >= vanishingRadius }

// Hints reports whether the direction is worth sharpening.
func (c Certificate) Hints() bool { return c.radius() > hintRadius }
