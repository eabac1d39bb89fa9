package blocks

import (
	"math"

	"github.com/padmm/padmm/internal/blocks/part"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// linearStep linearises f and the penalty, with T = eta I or a diagonal around that,
// plus a term of low rank where a few singular values dominate an operator.
type linearStep struct {
	*block
	lowRank   *lowRank      // nil without such values
	diagonal  *lineDiagonal // nil unless the lines differ in curvature
	eta       float64
	lipschitz float64
	// raised is the factor by which steps have shown Lipschitz() to be too low.
	raised float64
	// exactEps says that f is quadratic, so that a step shows the least eps that holds. The
	// paper's methods do without it, as they do without the low-rank term.
	exactEps bool

	d      []float64 // x - x~
	dSq    float64
	td     []float64 // T d and then v, unless T is eta I, where v is the direction
	before []float64 // grad f(x), and then s

	mix part.Mixer
}

func newLinearStep(b *block, mayBeLowRank bool) *linearStep {
	s := &linearStep{block: b, raised: 1, d: b.vector()}
	if b.f != nil {
		_, quadratic := b.f.(smooth.Quadratic)
		s.before, s.exactEps = b.vector(), quadratic && b.policy.GetLowRank()
	}
	if mayBeLowRank {
		s.lowRank = findLowRank(b)
	}
	if s.exactEps && len(b.links) > 0 {
		s.diagonal = findCurvatures(b)
	}
	switch {
	case s.lowRank == nil || s.diagonal == nil:
	case s.lowRank.right == s.diagonal.byRow:
		s.lowRank.diagonal = s.diagonal
	default:
		s.diagonal = nil
	}
	if s.lowRank != nil || s.diagonal != nil {
		s.td = b.vector()
	}
	return s
}

func (s *linearStep) tune(normFactor float64) error {
	if s.diagonal != nil {
		s.lipschitz = s.diagonal.mean
	} else if s.f != nil {
		s.lipschitz = s.raised * s.f.Lipschitz()
	}
	if margin := s.margin(); s.lowRank == nil {
		s.eta = normFactor * (margin*s.stiffness(every) + s.lipschitz)
	} else {
		others := margin*s.stiffness(func(k int) bool { return k != s.lowRank.link }) + s.lipschitz
		s.eta = s.lowRank.tune(margin*s.links[s.lowRank.link].penalty, others, normFactor)
	}
	if s.eta == 0 {
		s.eta = s.ownStiffness()
	}
	if s.diagonal != nil {
		s.diagonal.tune(s.eta)
	}
	return nil
}

func (s *linearStep) usesLowRank() bool { return s.lowRank != nil && s.lowRank.rank > 0 }

func (s *linearStep) minimize([][]float64, float64) float64 {
	t, point := 1/s.eta, s.scratch
	if s.f != nil {
		s.f.Gradient(s.before, s.Z)
	}
	if s.diagonal == nil {
		s.mix.Add(1, s.Z).Add(-t, s.pull).Add(-t, s.before).Into(point)
	} else {
		linalg.Axpby(point, 1, s.pull, 1, s.before)
		s.diagonal.descend(point, s.Z)
	}

	var value float64
	if s.usesLowRank() {
		value, s.dSq = s.lowRank.prox(s.W, s.d, s.td, point, s.Z)
	} else {
		value = s.g.Prox(s.W, point, t)
		s.dSq = s.mix.Add(1, s.Z).Add(-1, s.W).Into(s.d)
		if s.diagonal != nil {
			s.diagonal.scale(s.td, s.diagonal.etas, s.d)
		}
	}
	if s.f != nil {
		value += s.f.Gradient(s.gradient, s.W)
	}
	return value
}

func (s *linearStep) measure(pull []float64, probe *pb.Probe, report *pb.BlockReport) {
	direction := s.Direction(probe)
	v, unit := direction, 1/s.eta
	if s.usesLowRank() || s.diagonal != nil {
		v, report.Part.Distance = s.td, linalg.Dot(s.d, s.td)
		s.mix.Add(1, s.td)
	} else {
		report.Part.Distance = s.eta * s.dSq
		s.mix.Add(s.eta, s.d)
	}
	report.Part.Inner = report.Part.Distance
	if &pull[0] == &s.pull[0] {
		report.ResidualSq = s.mix.Into(v)
	} else {
		report.ResidualSq = s.mix.Add(1, pull).Add(-1, s.pull).Into(v)
		report.Part.Inner = linalg.Dot(s.d, v)
	}
	if s.usesLowRank() {
		s.lowRank.deflate(direction, v)
	} else if s.diagonal != nil {
		s.diagonal.scale(direction, s.diagonal.ratios, v)
	}
	report.PullSq = linalg.Dot(pull, pull)

	residual := v
	if s.f != nil {
		if !s.exactEps {
			report.Part.Eps = s.eps(report.GetGradientSq())
		}
		residual = s.before
		report.ResidualSq = s.mix.Add(-1, s.before).Add(1, s.gradient).Add(1, v).Into(residual)
		if s.exactEps { // <d, H d> / 4, since v - s = H d
			report.Part.Eps = max(report.Part.Inner-linalg.Dot(s.d, residual), 0) / 4
		}
	}
	s.Observe(probe, v, residual, unit, s.eta, report.Part)
}

// eps returns L |d|^2 / 4, for which grad f(x) lies in the enlargement of grad f
// at x~. It first raises L if this step has shown more curvature than that.
func (s *linearStep) eps(gradientSq float64) float64 {
	dSq, changeSq := s.dSq, linalg.DistSq(s.gradient, s.before)
	if changeSq > 1.01*s.lipschitz*s.lipschitz*dSq && s.lipschitz > 0 {
		const rounding = 1e-18 // squared: smaller changes prove nothing
		if changeSq > rounding*gradientSq && dSq > rounding*linalg.Dot(s.Z, s.Z) {
			factor := 1.1 * math.Sqrt(changeSq/dSq) / s.lipschitz
			s.raised, s.lipschitz = factor*s.raised, factor*s.lipschitz
		}
	}
	return s.lipschitz * dSq / 4
}

func (s *linearStep) weigh(sq, dx []float64) {
	s.weighByNorms(sq, dx)
	if s.usesLowRank() {
		sq[s.lowRank.link] = s.lowRank.weigh(dx)
	}
}
