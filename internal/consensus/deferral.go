package consensus

import (
	"math"
)

// A norm pulls on the other block of its constraint with at most its slope. While that is
// lost in the other block's dual residual, a costly prox buys nothing. So the block and
// its constraint are left out of the sweep, and the other block goes on with the last
// multiplier. That is the same iteration on a problem with a linear term in the norm's
// place, whose residual falls until the pull matters. Then they are recalled for good.
const (
	// The dual residual, in pulls, above which a first iteration defers a block, and
	// below which it is recalled.
	deferAbove, recallBelow = 30, 3
	// A recalled constraint has to catch up in a few iterations. Its penalty is at least
	// this share of the other block's slope over its size, too little to slow that block.
	recallStiffness = 0.03
)

// deferral is a block that is left out with its one constraint.
type deferral struct {
	*group
	own, other term
}

// pull bounds the norm of the constraint's term in the other block's A' y.
func (d deferral) pull() float64 { return d.own.traits.GetSlope() * d.other.norm() / d.own.norm() }

// deferrable finds in a constraint of two blocks one that has no state, no other
// constraint and a bounded slope, where the other block has more to go by.
func deferrable(g *group) (deferral, bool) {
	if len(g.terms) != 2 {
		return deferral{}, false
	}
	d := deferral{g, g.terms[0], g.terms[1]}
	if d.own.Round > 0 {
		d.own, d.other = d.other, d.own
	}
	t := d.own.traits
	isNorm := t.GetSlope() > 0 && t.GetSize() == 0 && t.GetCurvature() == 0 && t.GetEnergy() == 0
	alone := !t.GetStateful() && len(d.own.Constraints) == 1 && t.GetIdentity()[0]
	return d, isNorm && alone && d.other.Round > 0 && len(d.other.Constraints) > 1
}

// reviewDeferrals defers blocks after the first iteration from a start, and later recalls them.
func (e *Engine) reviewDeferrals(first bool, residuals Residuals) {
	e.provisional = len(e.deferrals) > 0
	var residual, pull float64
	for _, d := range e.deferrals {
		residual, pull = math.Hypot(residual, e.report.Blocks[d.other.index].Residual), math.Hypot(pull, d.pull())
	}
	if e.provisional && (!(residual > recallBelow*pull) || !residuals.Resolved) {
		e.Recall()
	}
	if !first || !e.settings.Defer || e.memoryBound {
		return
	}
	for _, g := range e.groups {
		if d, ok := deferrable(g); ok && e.report.Blocks[d.other.index].Residual > deferAbove*d.pull() {
			e.deferrals, e.provisional = append(e.deferrals, d), true
			g.deferred, d.own.deferred, g.settle.Report.ResidualSq = true, true, 0
			e.anderson.Reset()
		}
	}
}

// Provisional reports whether the last w is no answer, because blocks are deferred. Its
// residuals and objective leave those out.
func (e *Engine) Provisional() bool { return e.provisional }

// Recall has all blocks take part from the next iteration on.
func (e *Engine) Recall() {
	for _, d := range e.deferrals {
		other := e.report.Blocks[d.other.index]
		stiffness := recallStiffness * max(other.Pull, other.Gradient) / (other.Size * d.other.norm() * d.other.norm())
		d.nextPenalty = max(d.penalty, finite(stiffness))
		d.deferred, d.own.deferred, d.recalled = false, false, true
		e.changeMetric()
	}
	e.deferrals, e.settings.Defer = nil, false
}
