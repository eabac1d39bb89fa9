package solve

import (
	"cmp"
	"context"

	"github.com/padmm/padmm/internal/stopping"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// leading is a task's own steps, which make way for the engine if they end without a verdict.
type leading struct {
	stopping.Lead
	run        *run
	openEngine func() error
}

// lead begins with the task's own steps if it has any, and otherwise calls openEngine.
func (r *run) lead(ctx context.Context, task *pb.Task, stated formulation.Formulation, openEngine func() error) (err error) {
	var lead stopping.Lead
	if leader, ok := stated.(stopping.Leader); ok && !asksForPlain(task.GetOptions()) {
		if lead, err = leader.Lead(ctx, r.Site, r.options, cmp.Or(r.Resume.GetState(), task.GetWarmStart().GetState())); err != nil {
			return err
		}
	}
	return r.follow(lead, openEngine)
}

func (r *run) follow(lead stopping.Lead, openEngine func() error) error {
	if lead == nil {
		return openEngine()
	}
	r.iteration, r.rule = leading{lead, r, openEngine}, stopping.NewLeadRule(lead, r.options.GetTol())
	return nil
}

func (r *run) closeLead() {
	if l, ok := r.iteration.(leading); ok {
		_ = l.Close() // a worker that fails now has done its part
	}
}

func (l leading) Iterate(ctx context.Context, progress *pb.Progress) error {
	if !l.Over() {
		return l.Lead.Iterate(ctx, progress)
	}
	next, err := l.MakeWay(ctx)
	if err == nil {
		err = l.run.follow(next, l.openEngine)
	}
	if err != nil {
		return err
	}
	return l.run.iteration.Iterate(ctx, progress)
}
