package stopping

import (
	"context"

	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Examiner is a task that measures points and directions on the user's own data,
// as an LP or QP does. The engine's residuals then decide nothing.
type Examiner interface {
	formulation.Formulation
	// Examine is called after every iteration, and looks at the iterate only as often
	// as that pays.
	Examine(ctx context.Context, at formulation.Iterate, progress *pb.Progress) (Advice, error)
	Witness
}

// Witness is whoever has looked at the iterates of an Examiner's solve.
type Witness interface {
	// ExamineLast looks at the iterate that the solve ends with.
	ExamineLast(ctx context.Context, at formulation.Iterate) error
	Findings() Findings
	// Describe puts into progress the best point if solved, and otherwise the latest.
	Describe(progress *pb.Progress, solved bool)
}

// Advice is an Examiner's answer to one iteration.
type Advice struct {
	// Looked says that the Findings may have changed.
	Looked bool
	// Restart, if set, is a better point to go on from.
	Restart *formulation.Point
	// Hold keeps the engine still for the next iteration, which is the task's own.
	Hold bool
}

// Findings are the best that an Examiner has seen of each thing that can end a solve.
type Findings struct {
	// Error is the largest relative residual or gap of the best point. Distrust is
	// that, or how far other points show its objective to be off if that is more.
	Error, Distrust float64
	// Violation is the least primal residual of any point.
	Violation float64
	// Refuted and Ray say that a Certificate of either kind holds.
	Refuted, Ray bool
	// Refining says that more iterations may sharpen the best point or show it up, and
	// Suspicious that a certificate has been in sight.
	Refining, Suspicious bool
}

// Feasible reports whether a point with this primal residual proves feasibility.
func Feasible(violation, tol float64) bool { return violation <= min(tol, sharp) }

// Conclusive reports whether no further work could change the status.
func (f Findings) Conclusive(tol float64) bool {
	return f.status(tol, true) != pb.Status_STATUS_UNSPECIFIED
}

// status returns what is proved so far. If patient, it takes only a sharp point
// for a solution.
func (f Findings) status(tol float64, patient bool) pb.Status {
	switch {
	case f.Refuted:
		return pb.Status_STATUS_INFEASIBLE
	case f.Ray && Feasible(f.Violation, tol):
		return pb.Status_STATUS_UNBOUNDED
	case !f.Ray && f.Distrust <= tol && (!patient || f.Error <= sharp):
		return pb.Status_STATUS_SOLVED
	}
	return pb.Status_STATUS_UNSPECIFIED
}

// findingsRule counts iterations for itself, so that it treats a resumed solve like
// a warm start.
type findingsRule struct {
	task      Witness
	engine    Engine
	tol       float64
	iteration int64
	passedAt  int64 // since when some point has been within the tolerance
}

// examinerRule is that of the engine's iterations.
type examinerRule struct {
	findingsRule
	examiner Examiner
}

func (r *examinerRule) Check(ctx context.Context, progress *pb.Progress) (status pb.Status, err error) {
	r.iteration++
	advice, err := r.examiner.Examine(ctx, r.engine, progress)
	if err != nil {
		return 0, err
	}
	if r.engine.Follow(advice); advice.Looked {
		found := r.task.Findings()
		status = found.status(r.tol, r.patient(found))
	}
	r.task.Describe(progress, status == pb.Status_STATUS_SOLVED)
	return status, nil
}

// patient reports whether the task should get more time to refine its best point.
func (r *findingsRule) patient(found Findings) bool {
	if !(found.Distrust <= r.tol) {
		r.passedAt = 0
	} else if r.passedAt == 0 {
		r.passedAt = r.iteration
	}
	wait := r.passedAt + patience
	if found.Suspicious {
		wait *= suspicion
	}
	return found.Refining && r.iteration < r.passedAt+wait
}

// Conclude calls a point inaccurate if a limit has cut short the wait for a sharper one.
func (r *findingsRule) Conclude(ctx context.Context, result *pb.Result) error {
	if err := r.task.ExamineLast(ctx, r.engine); err != nil {
		return err
	}
	summary, found := result.GetSummary(), r.task.Findings()
	if !isLimit(summary.GetStatus()) && summary.GetStatus() != pb.Status_STATUS_NUMERICAL_ERROR {
		return nil
	}
	if status := found.status(r.tol, r.patient(found)); status != pb.Status_STATUS_UNSPECIFIED {
		summary.Status = status
	} else if found.status(r.tol, false) == pb.Status_STATUS_SOLVED {
		summary.Status = pb.Status_STATUS_INACCURATE
	}
	return nil
}
