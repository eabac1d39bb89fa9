package stopping

import (
	"context"
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// residualRule judges the engine's own residuals.
type residualRule struct {
	task   formulation.Formulation
	engine Engine
	gauge  *Gauge
	search *search // nil for a task that always has a solution

	next    int64
	finding string // why the last audit failed
}

func (r *residualRule) Check(ctx context.Context, progress *pb.Progress) (pb.Status, error) {
	if worstOf(progress) <= r.gauge.tol {
		if passed, err := r.passesAudit(ctx, progress); passed || err != nil {
			r.finding = ""
			return pb.Status_STATUS_SOLVED, err
		}
	}
	if r.search == nil {
		return pb.Status_STATUS_UNSPECIFIED, nil
	}
	return r.search.check(ctx, progress.GetIteration())
}

func (r *residualRule) Conclude(ctx context.Context, result *pb.Result) error {
	result.Summary.Message = r.finding
	if r.search != nil {
		result.Certificate = r.search.proof
	}
	task, ok := r.task.(formulation.Bounder)
	if !ok {
		return nil
	}
	bracket, err := task.Bracket(ctx, r.engine)
	conclude(result.GetSummary(), bracket, r.finding != "")
	return err
}

// passesAudit is the last check before solved. A residual that is small in norm can
// still sit in an entry that the objective depends on steeply.
func (r *residualRule) passesAudit(ctx context.Context, progress *pb.Progress) (bool, error) {
	tol, worst := r.gauge.tol, worstOf(progress)
	if task, ok := r.task.(formulation.Bounder); ok {
		k := progress.GetIteration()
		if k < r.next {
			return false, nil
		}
		bracket, err := task.Bracket(ctx, r.engine)
		r.next, r.finding = k+1+k/20, "the bound is not reached"
		return excess(bracket, tol) <= 1, err
	}
	if worst <= settled {
		return true, nil
	}
	if doubt := r.gauge.objectiveError(); doubt > doubtFactor*tol && worst > max(doubtWaiver*tol, 100*settled) {
		r.finding = "the residuals met the tolerance, but are not small beside the objective; bring the entries of each block and constraint to a like scale"
		return false, nil
	}
	return r.copiesAgree(ctx, progress)
}

// copiesAgree compares the objective at the user's blocks and at their copies.
func (r *residualRule) copiesAgree(ctx context.Context, progress *pb.Progress) (bool, error) {
	task, ok := r.task.(formulation.Copier)
	k := progress.GetIteration()
	if !ok || k < r.next {
		return !ok, nil
	}
	point, err := r.engine.Point(ctx)
	if err != nil {
		return false, err
	}
	implied, err := task.Implied(point)
	if err != nil {
		return false, err
	}
	own, zeros := map[string]linalg.Dense{}, map[string]linalg.Dense{}
	for name, x := range implied {
		own[name], zeros[name] = point.Blocks[name], linalg.NewDense(x.Rows, x.Cols)
	}
	var values [3]float64
	for i, blocks := range []map[string]linalg.Dense{implied, own, zeros} {
		if values[i], err = r.engine.Value(ctx, blocks); err != nil {
			return false, err
		}
	}
	excess, objective := values[0]-values[1], progress.GetObjective()
	scale := max(math.Abs(objective), math.Abs(values[1]), auditFloor*math.Abs(values[2]))
	if excess <= max(auditFactor*r.gauge.tol, 1e-11)*scale || scale == 0 {
		return true, nil
	}
	r.next, r.finding = k+1+k/20, fmt.Sprintf(
		"the residuals met the tolerance, but the optimum may be as low as %.6g, because the entries of a block differ widely in scale; standardise the data's columns", objective)
	return false, nil
}
