package regression_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A constraint that says nothing keeps a block from its working sets, so the consensus
// iteration must confirm it, often without a bound.
func TestDirtyRegressionsUnderAConstraint(t *testing.T) {
	testkit.Generated(t, 30, 1000, 0.4, func(seed uint64) testkit.Outcome {
		spec, label, _ := dirtyCase(seed)
		spec.Weights = nil
		e := exactOf(spec)
		task := asBlock(spec, e, seed)
		p := task.GetProblem()
		if task.Options.MaxIter = 1000; spec.GetLambda()+spec.GetL2() == 0 {
			p.Blocks[0].Prox = nil
		} else {
			p.Constraints = []*pb.Constraint{{Terms: []*pb.Term{{Block: "x", Left: array.FromMatrix(linalg.NewDense(1, len(e.l1)))}}}}
		}
		result, err := solve.Run(t.Context(), task, solve.Config{})
		if err != nil {
			t.Fatal(err)
		}
		s := result.Summary
		outcome := testkit.Outcome{Solved: s.Status == pb.Status_STATUS_SOLVED, Text: fmt.Sprintf("%s: %v after %d at %g with the bound %v, residuals %.1g and %.1g",
			label, s.Status, s.Iterations, s.Objective, s.GetLowerBound(), s.PrimalResidual, s.DualResidual)}
		w := array.Floats(result.Blocks[0].Array.Data)
		if math.IsNaN(s.Objective) {
			return outcome
		}
		value, optimum := float(e.objective(nums(w))), float(e.minimum(nums(w)))
		switch {
		case s.Status == pb.Status_STATUS_INFEASIBLE, s.Status == pb.Status_STATUS_UNBOUNDED:
			outcome.Wrong = "it has a solution"
		case outcome.Solved && value > optimum*(1+2e-3)+1e-8, s.GetLowerBound() > optimum*(1+1e-9):
			outcome.Wrong = fmt.Sprintf("its weights give %g, and the optimum is %g", value, optimum)
		}
		return outcome
	})
}
