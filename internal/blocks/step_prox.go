package blocks

import (
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// proxStep is the exact step of a first-round block whose operators are scaled
// identities: x~ = prox(-A' q / eta), with v = 0 and no state.
type proxStep struct {
	*block
	eta float64
}

func (s *proxStep) tune(float64) error {
	s.eta = s.stiffness(every)
	return nil
}

func (s *proxStep) minimize([][]float64, float64) float64 {
	linalg.Scale(s.pull, -1/s.eta, s.pull)
	return s.g.Prox(s.W, s.pull, 1/s.eta)
}

func (s *proxStep) measure(_ []float64, _ *pb.Probe, report *pb.BlockReport) {
	report.PullSq = s.eta * s.eta * linalg.DistSq(s.W, s.pull) // A' y~ = A' q + eta x~
	report.ResidualSq = 0
	s.ObserveAverage(nil, report.Part)
}

func (s *proxStep) weigh(sq, dx []float64) { s.weighByNorms(sq, dx) }
