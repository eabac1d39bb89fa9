package program

import (
	"math"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	// sharp is the error at which a point settles the matter. A program that is
	// ill-conditioned, or infeasible by a hair, has points far from any solution
	// that pass a looser tolerance.
	sharp = 1e-9
	// exact is an error that is all rounding.
	exact = 1e-13
	// credible is the dual residual up to which a point's bound is believed.
	credible = 1e-6
)

// evidence is the best that has been seen of each thing that can end a solve,
// all of it checked on the user's program.
type evidence struct {
	*gauge
	scales scaling
	tol    float64

	best     *candidate // is the least in doubt
	feasible *candidate // has the least primal residual
	// What all the points so far say of the optimal value.
	floor, ceiling float64

	refutation []float64 // multipliers that prove the program infeasible
	ray        []float64 // a direction along which the objective falls for ever
}

func newEvidence(g *gauge, scales scaling, tol float64) *evidence {
	return &evidence{gauge: g, scales: scales, tol: tol, floor: math.Inf(-1), ceiling: math.Inf(1)}
}

// record measures a point in the user's units, which it takes over.
func (e *evidence) record(w pair) *candidate {
	c := e.measure(w)
	if c.dual <= min(e.tol, credible) && c.bound > e.floor {
		e.floor = c.bound
	}
	if above := c.objective + c.gap*c.scale; c.primal <= exact && above < e.ceiling {
		e.ceiling = above
	}
	if e.best == nil || e.doubt(c) < e.doubt(e.best) {
		e.best = c
	}
	if e.feasible == nil || c.primal < e.feasible.primal || math.IsNaN(e.feasible.primal) {
		e.feasible = c
	}
	return c
}

// doubt is a point's error, or how far other points show its objective to be from
// the optimum if that is more.
func (e *evidence) doubt(c *candidate) float64 {
	own := c.error()
	if own <= 100*exact || math.IsInf(own, 0) {
		return own
	}
	return max(own, (e.floor-c.objective)/c.scale, (c.objective-e.ceiling)/c.scale)
}

// recordMove looks for certificates in the difference of two scaled points.
func (e *evidence) recordMove(move pair) {
	if e.refutation == nil && !e.isFeasible() {
		e.refutation = certify(move.y, e.scales.row, e.refutes)
	}
	if e.ray == nil {
		e.ray = certify(move.x, e.scales.column, e.recedes)
	}
}

func (e *evidence) isFeasible() bool { return e.feasible.primal <= min(e.tol, sharp) }

func (e *evidence) passes() bool { return e.doubt(e.best) <= e.tol }

// status returns what is proved so far. If patient, it takes only a sharp point
// for a solution.
func (e *evidence) status(patient bool) pb.Status {
	switch {
	case e.refutation != nil:
		return pb.Status_STATUS_INFEASIBLE
	case e.ray != nil && e.isFeasible():
		return pb.Status_STATUS_UNBOUNDED
	case e.ray == nil && e.passes() && (!patient || e.best.error() <= sharp):
		return pb.Status_STATUS_SOLVED
	}
	return pb.Status_STATUS_UNSPECIFIED
}
