// Package program states a linear or convex quadratic program as blocks for the
// engine, and judges the iterates on the program as the user gave it.
package program

import (
	"context"
	"fmt"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg/matrix"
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
func New(spec *pb.Program, options *pb.Options) (formulation.Judge, error) {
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
	j := &judge{
		spec: spec, split: newSplitting(scaled),
		evidence: newEvidence(newGauge(user, scaled, scales, sense(spec)*spec.GetConstant()), scales, options.GetTol()),
	}
	if system != nil {
		j.polishing = &polishing{found: j.evidence, scaled: scaled, kkt: system, nextAttempt: firstAttempt}
	}
	return j, nil
}

// Problem implements formulation.Formulation.
func (j *judge) Problem() *pb.Problem { return j.split.problem() }

// Start implements formulation.Formulation.
func (j *judge) Start(blocks, duals []*pb.NamedArray) (formulation.Point, error) {
	w := j.newPair()
	if err := fill(blocks, map[string][]float64{nameX: w.x}); err != nil {
		return formulation.Point{}, err
	}
	if err := fill(duals, map[string][]float64{nameRows: w.y[:j.m], nameBounds: w.y[j.m:]}); err != nil {
		return formulation.Point{}, err
	}
	point := j.split.toEngine(j.scales.fromUser(w))
	j.warm = len(blocks) > 0 && j.record(w).error() <= j.tol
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
func (j *judge) Finish(ctx context.Context, at formulation.Iterate, result *pb.Result) error {
	point, err := at.Point(ctx)
	if err != nil {
		return err
	}
	last, summary := j.record(j.scales.toUser(j.split.fromEngine(point))), result.GetSummary()
	// A limit ends the wait for a sharper point.
	if summary.GetStatus() != pb.Status_STATUS_CANCELLED && j.status(false) == pb.Status_STATUS_SOLVED {
		summary.Status, summary.Message = pb.Status_STATUS_SOLVED, ""
	}
	j.report(j.conclude(result, last), result)
	return nil
}

// conclude adds to a result what its status calls for, and returns the point to report.
func (j *judge) conclude(result *pb.Result, last *candidate) (answer *candidate) {
	answer, summary := last, result.GetSummary()
	switch summary.GetStatus() {
	case pb.Status_STATUS_SOLVED:
		// The engine's state is not at the polished point, and a warm start would prefer it.
		answer, result.State = j.best, nil
	case pb.Status_STATUS_INFEASIBLE:
		result.Certificate = j.named(j.refutation)
		summary.Message = "no x meets the rows and bounds: the certificate combines them into a contradiction"
	case pb.Status_STATUS_UNBOUNDED:
		answer, result.Certificate = j.feasible, []*pb.NamedArray{vector(nameX, j.ray)}
		summary.Message = "x is feasible, and the objective improves without limit along the certificate"
	default:
		if j.ray != nil {
			summary.Message = "the program is unbounded or infeasible: the objective falls along a checked ray, but no feasible point was found"
		}
	}
	return answer
}

func (j *judge) report(answer *candidate, result *pb.Result) {
	summary := result.GetSummary()
	result.Blocks, result.Duals = []*pb.NamedArray{vector(nameX, answer.x)}, j.named(answer.y)
	result.ColumnNames = j.spec.GetColumnNames()
	summary.Objective = j.objective(answer)
	summary.PrimalResidual, summary.DualResidual, summary.KktResidual = answer.primal, answer.dual, answer.kkt
	if summary.Figures == nil {
		summary.Figures = map[string]float64{}
	}
	summary.Figures["duality_gap"] = answer.gap
}

// objective returns the value in the user's sense. Adding 0 turns -0 into 0.
func (j *judge) objective(c *candidate) float64 { return sense(j.spec)*c.objective + 0 }

// named splits multipliers into those of the rows, if any, and of the bounds.
func (j *judge) named(y []float64) []*pb.NamedArray {
	arrays := []*pb.NamedArray{vector(nameRows, y[:j.m]), vector(nameBounds, y[j.m:])}
	if j.m == 0 {
		return arrays[1:]
	}
	return arrays
}

func vector(name string, v []float64) *pb.NamedArray {
	return &pb.NamedArray{Name: name, Array: array.FromVector(slices.Clone(v))}
}
