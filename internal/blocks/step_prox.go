package blocks

import (
	"github.com/padmm/padmm/internal/blocks/part"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// proxStep is the exact step of a block whose operators are scaled identities and that
// has no smooth term: x~ = prox(x - A' q / eta). In the first round x drops out, so that
// the block has no state and v = 0.
//
// Such a step is a few passes over memory, so it reads q where that lies, and holds no
// array but x and x~.
type proxStep struct {
	*block
	eta    float64
	q      [][]float64
	pullSq float64 // |A' y~|^2
	mix    part.Mixer
}

func (s *proxStep) tune(normFactor float64) error {
	if s.eta = s.stiffness(every); s.needsImage {
		s.eta *= normFactor
	}
	return nil
}

// addAdjoint adds weight A' y to the mixture.
func (s *proxStep) addAdjoint(weight float64, y [][]float64) *part.Mixer {
	for k := range s.links {
		s.mix.Add(weight*s.links[k].form.Scale, y[k])
	}
	return &s.mix
}

func (s *proxStep) minimize(q [][]float64, _ float64) float64 {
	t := 1 / s.eta
	if !s.needsImage {
		point := s.spare.Borrow(len(s.W))
		defer s.spare.Return(point)
		s.addAdjoint(-t, q).Into(point)
		value := s.g.Prox(s.W, point, t)
		s.pullSq = s.eta * s.eta * linalg.DistSq(s.W, point) // A' y~ = A' q + eta x~
		return value
	}
	if s.q = q; len(q) == 1 {
		s.pullSq = s.links[0].NormSq() * linalg.Dot(s.proposals[0], s.proposals[0])
	} else {
		s.pullSq = s.addAdjoint(1, s.proposals).Into(s.W)
	}
	s.mix.Add(1, s.Z)
	s.addAdjoint(-t, q).Into(s.W)
	return s.g.Prox(s.W, s.W, t)
}

func (s *proxStep) measure(_ []float64, probe *pb.Probe, report *pb.BlockReport) {
	report.PullSq, report.ResidualSq = s.pullSq, 0
	if !s.needsImage {
		s.ObserveAverage(nil, report.Part)
		return
	}
	if !s.shifted && probe.GetSlots() == 0 {
		report.ResidualSq = s.ObserveDifference(s.eta, report.Part)
		return
	}
	v := s.Direction(probe)
	linalg.Axpby(v, 1, s.Z, -1, s.W)
	report.Part.Distance = s.eta * linalg.Dot(v, v)
	if s.mix.Add(s.eta, v); s.shifted {
		s.addAdjoint(1, s.proposals)
		s.addAdjoint(-1, s.q)
	}
	if report.ResidualSq, report.Part.Inner = s.mix.Into(v), report.Part.Distance; s.shifted {
		report.Part.Inner = s.Against(v).DV
	}
	s.Observe(probe, v, v, 1/s.eta, s.eta, report.Part)
}

func (s *proxStep) weigh(sq, dx []float64) { s.weighByNorms(sq, dx) }
