package solve

import (
	"context"
	"fmt"
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
)

const (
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

// audit is the last check before solved. A residual that is small in norm can
// still sit in an entry that the objective depends on steeply.
type audit struct {
	next    int64
	finding string // why the last one failed
}

// passesAudit is given the larger of the two residuals.
func (r *run) passesAudit(ctx context.Context, worst float64) (bool, error) {
	tol := r.options.GetTol()
	if worst <= settled {
		return true, nil
	}
	if doubt := r.engine.ObjectiveDoubt(); doubt > doubtFactor*tol && worst > max(doubtWaiver*tol, 100*settled) {
		r.audit.finding = "the residuals met the tolerance, but are not small beside the objective; bring the entries of each block and constraint to a like scale"
		return false, nil
	}
	return r.copiesAgree(ctx)
}

// copiesAgree compares the objective at the user's blocks and at their copies.
func (r *run) copiesAgree(ctx context.Context) (bool, error) {
	task, ok := r.task.(formulation.Copier)
	k := r.progress.GetIteration()
	if !ok || k < r.audit.next {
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
	excess, objective := values[0]-values[1], r.progress.GetObjective()
	scale := max(math.Abs(objective), math.Abs(values[1]), auditFloor*math.Abs(values[2]))
	if excess <= max(auditFactor*r.options.GetTol(), 1e-11)*scale || scale == 0 {
		return true, nil
	}
	r.audit = audit{k + 1 + k/20, fmt.Sprintf(
		"the residuals met the tolerance, but the optimum may be as low as %.6g, because the entries of a block differ widely in scale; standardise the data's columns", objective)}
	return false, nil
}
