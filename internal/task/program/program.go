// Package program states a linear or convex quadratic program as blocks for the
// engine, and measures the iterates on the program as the user gave it.
package program

import (
	"context"
	"fmt"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The names in a Result and a WarmStart.
const (
	nameX      = "x"
	nameRows   = "rows"
	nameBounds = "bounds"
)

// Check returns about how many numbers a program and its point hold, reading
// only the sizes of its arrays. New checks the rest.
func Check(spec *pb.Program) (entries int64, err error) {
	m, n, err := dimensions(spec)
	return int64(matrix.StoredIn(spec.GetA())) + int64(matrix.StoredIn(spec.GetP())) + 8*int64(m+n), err
}

// New checks and scales a program. The options must have their defaults filled in.
func New(spec *pb.Program, options *pb.Options) (stopping.Examiner, error) {
	user, err := load(spec)
	if err != nil {
		return nil, err
	}
	scales := equilibrate(user)
	scaled := scales.apply(user)
	system, err := newKKT(scaled, options.GetMemoryBudget())
	if err != nil {
		return nil, err
	}
	e := &examiner{
		spec: spec, split: newSplitting(scaled),
		evidence: newEvidence(newGauge(user, scaled, scales, sense(spec)*spec.GetConstant()), scales, options.GetTol()),
	}
	if system != nil {
		e.polishing = &polishing{found: e.evidence, scaled: scaled, kkt: system, nextAttempt: firstAttempt}
	}
	return e, nil
}

// Problem implements formulation.Formulation.
func (e *examiner) Problem() *pb.Problem { return e.split.problem() }

// Start implements formulation.Formulation.
func (e *examiner) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	w := e.newPair()
	if err := fill(blocks, map[string][]float64{nameX: w.x}); err != nil {
		return formulation.Point{}, err
	}
	if err := fill(duals, map[string][]float64{nameRows: w.y[:e.m], nameBounds: w.y[e.m:]}); err != nil {
		return formulation.Point{}, err
	}
	point := e.split.toEngine(e.scales.fromUser(w))
	e.warm = len(blocks) > 0 && e.record(w).error() <= e.tol
	return point, nil
}

func fill(given []*pb.NamedArray, targets map[string][]float64) error {
	for _, a := range given {
		target := targets[a.GetName()]
		if len(target) == 0 {
			return fault.Inputf("the warm start has %q, which this program lacks; a program has the block x and the duals rows and bounds", a.GetName())
		}
		values, err := array.Entries(a.GetArray(), array.Shape{Rows: len(target), Cols: 1})
		if err != nil {
			return fmt.Errorf("warm start %s: %w", a.GetName(), err)
		}
		copy(target, values)
	}
	return nil
}

// Finish implements formulation.Formulation.
func (e *examiner) Finish(_ context.Context, _ formulation.Iterate, result *pb.Result) error {
	e.report(e.conclude(result, e.latest), result)
	return nil
}

// conclude adds to a result what its status calls for, and returns the point to report.
func (e *examiner) conclude(result *pb.Result, last *candidate) (answer *candidate) {
	answer, summary := last, result.GetSummary()
	switch summary.GetStatus() {
	case pb.Status_STATUS_SOLVED:
		// The engine's state is not at the polished point, and a warm start would prefer it.
		answer, result.State = e.best, nil
	case pb.Status_STATUS_INFEASIBLE:
		result.Certificate = e.named(e.refutation)
		summary.Message = "no x meets the rows and bounds: the certificate combines them into a contradiction"
	case pb.Status_STATUS_UNBOUNDED:
		answer, result.Certificate = e.feasible, []*pb.NamedArray{vector(nameX, e.ray)}
		summary.Message = "x is feasible, and the objective improves without limit along the certificate"
	default:
		if e.ray != nil {
			summary.Message = "the program is unbounded or infeasible: the objective falls along a checked ray, but no feasible point was found"
		}
	}
	return answer
}

func (e *examiner) report(answer *candidate, result *pb.Result) {
	summary := result.GetSummary()
	result.Blocks, result.Duals = []*pb.NamedArray{vector(nameX, answer.x)}, e.named(answer.y)
	result.ColumnNames = e.spec.GetColumnNames()
	summary.Objective = e.objective(answer)
	summary.PrimalResidual, summary.DualResidual, summary.KktResidual = answer.primal, answer.dual, answer.kkt
	if summary.Figures == nil {
		summary.Figures = map[string]float64{}
	}
	summary.Figures["duality_gap"] = answer.gap
}

// objective returns the value in the user's sense. Adding 0 turns -0 into 0.
func (e *examiner) objective(c *candidate) float64 { return sense(e.spec)*c.objective + 0 }

// named splits multipliers into those of the rows, if any, and of the bounds.
func (e *examiner) named(y []float64) []*pb.NamedArray {
	arrays := []*pb.NamedArray{vector(nameRows, y[:e.m]), vector(nameBounds, y[e.m:])}
	if e.m == 0 {
		return arrays[1:]
	}
	return arrays
}

func vector(name string, v []float64) *pb.NamedArray {
	return &pb.NamedArray{Name: name, Array: array.FromVector(slices.Clone(v))}
}
