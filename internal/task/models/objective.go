package models

import (
	"context"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// values holds blocks by name.
type values = map[string]linalg.Dense

// settle makes a nearly feasible iterate feasible, sets the objective to its
// value there and returns that point.
//
// The plain way gives the residual to the error block and keeps the factors of
// low rank. Under a large lambda even a tiny residual is dear there, so if it
// costs more than the residuals explain, the other way is tried too, which
// gives it to the factors.
func settle(ctx context.Context, at formulation.Iterate, summary *pb.Summary, plain values, other func() values) (values, error) {
	explained := summary.GetObjective() * (1 + max(summary.GetPrimalResidual(), summary.GetDualResidual()))
	var err error
	if summary.Objective, err = at.Value(ctx, plain); err != nil || !(summary.GetObjective() > explained) {
		return plain, err
	}
	point := other()
	objective, err := at.Value(ctx, point)
	if err != nil || !(objective < summary.GetObjective()) {
		return plain, err
	}
	summary.Objective = objective
	return point, nil
}
