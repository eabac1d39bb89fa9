package program

import pb "github.com/padmm/padmm/proto/padmm/v1"

// sharp is the error at which a point settles the matter. A program that is
// infeasible or unbounded by a hair has points that pass a looser tolerance.
const sharp = 1e-9

// evidence is the best that has been seen of each thing that can end a solve,
// all of it checked on the user's program.
type evidence struct {
	*gauge
	scales scaling
	tol    float64

	best       *candidate // has the least error
	feasible   *candidate // has the least primal residual
	refutation []float64  // multipliers that prove the program infeasible
	ray        []float64  // a direction along which the objective falls for ever
}

// record measures a point in the user's units, which it takes over.
func (e *evidence) record(w pair) *candidate {
	c := e.measure(w)
	if e.best == nil || c.error() < e.best.error() {
		e.best = c
	}
	if e.feasible == nil || c.primal < e.feasible.primal {
		e.feasible = c
	}
	return c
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

// status returns what is proved so far. Unless patient, it takes any point that
// is within the tolerance.
func (e *evidence) status(patient bool) pb.Status {
	tol := e.tol
	if patient {
		tol = min(tol, sharp)
	}
	switch {
	case e.refutation != nil:
		return pb.Status_STATUS_INFEASIBLE
	case e.ray != nil && e.isFeasible():
		return pb.Status_STATUS_UNBOUNDED
	case e.ray == nil && e.best.error() <= tol:
		return pb.Status_STATUS_SOLVED
	}
	return pb.Status_STATUS_UNSPECIFIED
}
