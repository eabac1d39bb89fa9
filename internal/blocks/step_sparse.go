package blocks

import (
	"context"

	"github.com/padmm/padmm/internal/blocks/workingset"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// stepsAtOnce is how many working-set steps make one step of a block.
const stepsAtOnce = 20

// sparseStep minimises a data term and a sparse penalty together, by working sets, until
// their duality gap closes. It is for a block in no constraint. Any other would be
// solved anew at every iteration, for which a twin with a factorisation is cheaper.
type sparseStep struct {
	*block
	fit   *workingset.Solver
	slope float64 // of f at 0
}

// chooseSparseStep reports whether the block is one for a sparseStep, and then gives it one.
func (b *block) chooseSparseStep(spec *pb.Block) bool {
	if len(b.links) > 0 || !b.policy.GetExactSolves() || !workingset.Suits(spec, b.shape) {
		return false
	}
	fit := workingset.ForBlock(context.Background(), spec, b.shape)
	if fit != nil {
		b.stepper, fit.MemoryBudget = &sparseStep{b, fit, b.f.Scales().Slope}, b.policy.GetMemoryBudget()
	}
	return fit != nil
}

func (s *sparseStep) tune(float64) error { return nil }

func (s *sparseStep) settled() bool {
	return s.fit.Bound.Final || s.fit.Bound.Meets(s.policy.GetAccuracy())
}

func (s *sparseStep) minimize([][]float64, float64) float64 {
	for step := 0; step < stepsAtOnce && !s.settled(); step++ {
		if err := s.fit.Step(context.Background(), s.policy.GetAccuracy()); err != nil {
			panic(err) // samples in this process cannot be lost
		}
	}
	copy(s.W, s.fit.W)
	s.f.Gradient(s.gradient, s.W)
	return s.fit.Bound.Objective
}

// measure reports no residual at a point that is proved optimal. At any other it reports
// one that no tolerance passes, since on dirty data a small subgradient proves nothing.
func (s *sparseStep) measure(_ []float64, _ *pb.Probe, report *pb.BlockReport) {
	report.PullSq, report.ResidualSq = 0, 0
	if !s.settled() || !s.fit.Bound.Meets(100*s.policy.GetAccuracy()) { // the solve's tolerance
		report.ResidualSq = max(report.GetGradientSq(), s.slope*s.slope)
	}
	s.ObserveAverage(nil, report.Part)
}

func (s *sparseStep) weigh(_, _ []float64) {}
