package solve

import (
	"context"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A solve ends only on an iteration in which all blocks took part.

// recallIfDue ends any deferral before what may be the last iteration.
func (r *run) recallIfDue() {
	if r.engine == nil {
		return
	}
	passed := r.engine.Provisional() && !(max(r.progress.GetPrimalResidual(), r.progress.GetDualResidual()) > r.options.GetTol())
	if passed || r.progress.GetIteration()+1 >= r.options.GetMaxIter() || r.interrupted() {
		r.engine.Recall()
	}
}

// judge reports an iteration, and returns the status if the solve ends with it.
func (r *run) judge(ctx context.Context) (pb.Status, error) {
	if r.engine != nil && r.engine.Provisional() {
		r.report()
		return pb.Status_STATUS_UNSPECIFIED, nil
	}
	status, err := r.rule.Check(ctx, &r.progress)
	if err != nil {
		return 0, err
	}
	if r.report(); status == pb.Status_STATUS_UNSPECIFIED {
		status = r.limit()
	}
	return status, nil
}
