// Package stopping decides when a solve is solved, infeasible or unbounded. Tasks
// and the engine supply measurements; every threshold that turns one into a status
// is in thresholds.go.
package stopping

import (
	"context"
	"math"

	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Rule watches one solve.
type Rule interface {
	// Check is called after every iteration, and returns an unspecified status to go on. It may
	// replace the residuals and the objective in progress by those of the task's own terms.
	Check(ctx context.Context, progress *pb.Progress) (pb.Status, error)
	// Conclude is called once, before the task builds its result. It may change the
	// status of a solve that a limit has ended, and says what is known of it.
	Conclude(ctx context.Context, result *pb.Result) error
}

// New returns the rule for a task. The gauge is the one that the engine was given.
func New(task formulation.Formulation, engine Engine, gauge *Gauge) Rule {
	if examiner, ok := task.(Examiner); ok {
		return guarded{&examinerRule{findingsRule{task: examiner, engine: engine, tol: gauge.tol}, examiner}, engine}
	}
	rule := &residualRule{task: task, engine: engine, gauge: gauge}
	if task, ok := task.(interface{ HasCustom() bool }); ok {
		gauge.custom = task.HasCustom()
	}
	if certifier, ok := task.(formulation.Certifier); ok {
		gauge.approximate = true
		rule.search = &search{task: certifier, engine: engine, gauge: gauge}
	}
	return guarded{rule, engine}
}

// guarded ends a solve whose iterates are no longer numbers.
type guarded struct {
	Rule
	engine Engine
}

func (g guarded) Check(ctx context.Context, progress *pb.Progress) (pb.Status, error) {
	if worst := worstOf(progress); !math.IsNaN(worst - worst) {
		return g.Rule.Check(ctx, progress)
	}
	if g.engine.Recovers() {
		return pb.Status_STATUS_UNSPECIFIED, nil
	}
	return pb.Status_STATUS_NUMERICAL_ERROR, nil
}

func (g guarded) Conclude(ctx context.Context, result *pb.Result) error {
	err := g.Rule.Conclude(ctx, result)
	if result.GetSummary().GetStatus() == pb.Status_STATUS_NUMERICAL_ERROR {
		result.Summary.Message = "the iterates overflowed or became NaN; rescale data whose entries are beyond about 1e±75"
	}
	return err
}

func worstOf(progress *pb.Progress) float64 {
	return max(progress.GetPrimalResidual(), progress.GetDualResidual())
}
