package program

import (
	"math"

	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/program/shard"
)

// evidence is the best that has been seen of each thing that can end a solve,
// all of it checked on the user's program.
type evidence struct {
	*gauge
	// working is the program that steps are on: the user's, or what presolve has left of it.
	working *gauge
	scales  scales
	tol     float64

	best        *candidate // is the least distrusted
	feasible    *candidate // has the least worstPrimal
	leastPrimal float64
	// What all the points so far say of the optimal value.
	floor, ceiling float64

	refutation []float64 // multipliers that prove the program infeasible
	ray        []float64 // a direction along which the objective falls for ever
}

func newEvidence(g *gauge, s scales, tol float64) *evidence {
	inf := math.Inf(1)
	none := &candidate{primal: inf, dual: inf, gap: inf}
	return &evidence{gauge: g, working: g, scales: s, tol: tol, best: none, feasible: none, leastPrimal: inf, floor: -inf, ceiling: inf}
}

// equilibrate finds the program's scales, unless it has them. No point can be measured before.
func (e *evidence) equilibrate() {
	if e.scales.row == nil {
		e.scales = equilibrate(e.qp)
		*e.gauge = *newGauge(e.qp, e.scales, e.constant)
	}
}

// record measures a point in the user's units, which it takes over.
func (e *evidence) record(w shard.Point) *candidate { return e.admit(e.measure(w)) }

func (e *evidence) admit(c *candidate) *candidate {
	if c.dual <= min(e.tol, stopping.Credible) && c.bound > e.floor {
		e.floor = c.bound
	}
	if above := c.objective + c.gap*c.scale; c.primal <= stopping.Exact && above < e.ceiling {
		e.ceiling = above
	}
	if e.best.X == nil || e.distrust(c) < e.distrust(e.best) {
		e.best = c
	}
	if e.feasible.X == nil || c.worstPrimal() < e.feasible.worstPrimal() || math.IsNaN(e.feasible.worstPrimal()) {
		e.feasible = c
	}
	if c.primal < e.leastPrimal {
		e.leastPrimal = c.primal
	}
	return c
}

// distrust is a point's error, or how far other points show its objective to be from
// the optimum if that is more.
func (e *evidence) distrust(c *candidate) float64 {
	own := c.error()
	if own <= 100*stopping.Exact || math.IsInf(own, 0) {
		return own
	}
	return max(own, (e.floor-c.objective)/c.scale, (c.objective-e.ceiling)/c.scale)
}

// recordMove looks for certificates in the difference of two scaled points.
func (e *evidence) recordMove(move shard.Point) {
	if e.refutation == nil && !e.isFeasible() {
		e.refutation = e.restored(e.certify(move.Y, e.scales.row, e.working.refutes), restatement.RestoreRefutation, e.plainlyRefutes)
	}
	if e.ray == nil {
		e.ray = e.restored(e.certify(move.X, e.scales.column, e.working.recedes), restatement.RestoreRay, e.plainlyRecedes)
	}
}

// violation is the least primal residual so far. Points run off along a ray until they seem to
// meet any row, so with one it counts what rounding may hide.
func (e *evidence) violation() float64 {
	if e.ray != nil {
		return e.feasible.worstPrimal()
	}
	return e.leastPrimal
}

func (e *evidence) isFeasible() bool { return stopping.Feasible(e.violation(), e.tol) }

func (e *evidence) findings() stopping.Findings {
	return stopping.Findings{
		Error: e.best.error(), Distrust: e.distrust(e.best), Violation: e.violation(),
		Refuted: e.refutation != nil, Ray: e.ray != nil,
	}
}
