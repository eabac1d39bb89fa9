package stopping

import (
	"cmp"
	"context"
	"math"

	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// excess returns a bracket's width as a multiple of what the tolerance allows.
func excess(b formulation.Bracket, tol float64) float64 {
	if !(b.Size > 0) {
		b.Gap, b.Size = b.Upper-b.Lower, math.Abs(b.Upper)
	}
	if b.Loose {
		tol *= looseFactor
	}
	if ratio := quotient(b.Gap, tol*b.Size); !math.IsNaN(ratio) {
		return ratio
	}
	return math.Inf(1)
}

func isLimit(status pb.Status) bool {
	return status == pb.Status_STATUS_ITERATION_LIMIT || status == pb.Status_STATUS_TIME_LIMIT
}

// conclude reports a bracket. passed says that the residuals have met the tolerance.
func conclude(summary *pb.Summary, b formulation.Bracket, passed bool) {
	if !math.IsNaN(b.Lower - b.Lower) {
		summary.LowerBound = new(b.Lower)
		if b.Upper < b.Lower { // at a point that just misses the constraints
			*summary.LowerBound = b.Upper
		}
	}
	if passed && isLimit(summary.GetStatus()) {
		summary.Status = pb.Status_STATUS_INACCURATE
	}
	if summary.GetStatus() == pb.Status_STATUS_INACCURATE {
		summary.Message = cmp.Or(b.Suspect, "the objective is not yet within the tolerance of its bound; raise the limit or --tol")
	} else if isLimit(summary.GetStatus()) {
		summary.Message = cmp.Or(b.Suspect, summary.GetMessage())
	}
}

// bracketRule judges an iteration by its bracket alone.
type bracketRule struct {
	iteration formulation.Bracketing
	tol       float64
}

// NewBracketRule returns the rule for a task's own iteration.
func NewBracketRule(iteration formulation.Bracketing, tol float64) Rule {
	return bracketRule{iteration, tol}
}

func (r bracketRule) Check(context.Context, *pb.Progress) (pb.Status, error) {
	switch b := r.iteration.Bracket(); {
	case excess(b, r.tol) <= 1:
		return pb.Status_STATUS_SOLVED, nil
	case b.Final:
		return pb.Status_STATUS_INACCURATE, nil
	}
	return pb.Status_STATUS_UNSPECIFIED, nil
}

func (r bracketRule) Conclude(_ context.Context, result *pb.Result) error {
	conclude(result.GetSummary(), r.iteration.Bracket(), false)
	return nil
}
