package blocks

import (
	"math"

	"github.com/padmm/padmm/internal/blocks/exact"
	"github.com/padmm/padmm/internal/blocks/part"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// regularization is delta, relative to beta |A|^2, where A'A may be singular.
const regularization = 1e-9

// exactStep keeps f inside the minimisation, with T = beta A'A + delta I. Then
// v = grad f(x~) + A' y~ lies in T(w) however inexact the inner solve is.
type exactStep struct {
	*block
	// scalar says that T is eta I: the operators are scaled identities, or they
	// are bounded by their norms because the block is crowded.
	scalar     bool
	invertible bool
	inverse    exact.Solver // applies T^-1, where that is neither scalar nor known

	eta, delta float64
	softest    float64 // a low estimate of T, to turn a slack into a gradient
	penalties  []float64
	q          [][]float64
	linear     []float64   // the linear term of the subproblem
	shifted    [][]float64 // q +- beta A x, by link
	d, v       []float64
	mix        part.Mixer
}

// newExactStep returns nil if the subproblem has no exact solve that pays.
func newExactStep(b *block, scalar, invertible bool) *exactStep {
	s := &exactStep{block: b, scalar: scalar, invertible: invertible}
	var operators []operator.Operator
	if !scalar {
		for k := range b.links {
			operators = append(operators, b.links[k].Operator)
			s.shifted = append(s.shifted, make([]float64, b.links[k].size))
		}
	}
	var ok bool
	if s.solver == nil {
		if s.solver, ok = exact.New(b.f, operators, b.shape, b.policy.GetMemoryBudget()); !ok {
			return nil
		}
	}
	if !scalar && b.late {
		if s.inverse, ok = exact.New(nil, operators, b.shape, b.policy.GetMemoryBudget()); !ok {
			return nil
		}
	}
	s.penalties = make([]float64, len(operators))
	s.linear, s.d, s.v = b.vector(), b.vector(), b.vector()
	if b.gradient == nil {
		b.gradient = b.vector()
	}
	return s
}

func (s *exactStep) tune(normFactor float64) error {
	s.eta, s.delta = s.stiffness(every), 0
	if s.scalar && s.needsImage {
		s.eta *= normFactor * s.margin()
	}
	if !s.invertible {
		s.delta = regularization * s.eta
	}
	if s.eta == 0 {
		s.delta = s.ownStiffness()
	}
	if s.scalar {
		s.eta += s.delta
		s.softest = s.eta
		return s.solver.SetPenalty(nil, s.eta)
	}
	s.softest = max(s.stiffness(func(k int) bool { return s.links[k].scaled() }), 1e-4*s.eta, s.delta)
	for k := range s.links {
		s.penalties[k] = s.links[k].penalty
	}
	if s.inverse != nil {
		if err := s.inverse.SetPenalty(s.penalties, s.delta); err != nil {
			return err
		}
	}
	return s.solver.SetPenalty(s.penalties, s.delta)
}

// minimize uses the linear term A' q - T x, or A' q - delta x if it needs no A x.
func (s *exactStep) minimize(q [][]float64, slack float64) float64 {
	s.q = q
	switch {
	case !s.needsImage:
		s.mix.Add(1, s.pull).Add(-s.delta, s.Z).Into(s.linear)
	case s.scalar:
		linalg.Axpby(s.linear, 1, s.pull, -s.eta, s.Z)
	default:
		linalg.Axpby(s.linear, 1, s.pull, -s.delta, s.Z)
		for k := range s.links {
			l, image := &s.links[k], s.Z
			if !l.scaled() {
				image = l.before
			}
			l.Adjoint(s.linear, -l.penalty*l.imageScale(), image, 1)
		}
	}
	slack *= math.Sqrt(s.softest)
	if slack == 0 && s.f != nil { // no iteration has set a scale yet
		slack = 1e-8 * s.f.Scales().Slope
	}
	return s.solver.Solve(s.W, s.gradient, s.linear, slack)
}

// ownPull returns A' y~ = A' (q + beta A x~), for a block that needs no A x.
func (s *exactStep) ownPull() []float64 {
	if s.scalar {
		linalg.Axpby(s.scratch, 1, s.pull, s.eta-s.delta, s.W)
		return s.scratch
	}
	for k := range s.links {
		l, image := &s.links[k], s.W
		if !l.scaled() {
			image = l.after
		}
		linalg.Axpby(s.shifted[k], 1, s.q[k], l.penalty*l.imageScale(), image)
	}
	s.adjoint(s.scratch, s.shifted)
	return s.scratch
}

func (s *exactStep) measure(pull []float64, probe *pb.Probe, report *pb.BlockReport) {
	if !s.needsImage {
		pull = s.ownPull()
	}
	report.PullSq = linalg.Dot(pull, pull)
	report.ResidualSq = s.mix.Add(1, s.gradient).Add(1, pull).Into(s.v)
	if s.Z == nil {
		s.ObserveAverage(s.v, report.Part)
		return
	}

	direction, shares := s.Direction(probe), report.Part
	dSq := s.mix.Add(1, s.Z).Add(-1, s.W).Into(s.d)
	switch {
	case !s.needsImage: // v = delta d, which rounding would drown in grad f + A' y~
		copy(direction, s.d)
		shares.Inner, shares.Distance = s.delta*dSq, s.delta*dSq
		linalg.Scale(s.d, s.delta, s.d)
		s.Observe(probe, s.d, s.v, 1, 0, shares)
	case s.scalar:
		copy(direction, s.v)
		shares.Inner, shares.Distance = linalg.Dot(s.d, s.v), s.eta*dSq
		s.Observe(probe, s.v, s.v, 1/s.eta, s.eta, shares)
	case s.inverse == nil: // y~ = q, so v = T d
		copy(direction, s.d)
		shares.Inner = max(linalg.Dot(s.d, s.v), 0)
		shares.Distance = shares.Inner
		s.Observe(probe, s.v, s.v, 1, 0, shares)
	default:
		shares.Inner = linalg.Dot(s.d, s.v)
		linalg.Axpby(s.linear, 1, s.gradient, 1, s.pull)
		shares.Distance = linalg.Dot(s.d, s.linear)
		linalg.Scale(s.linear, -1, s.v)
		copy(direction, s.d)
		s.inverse.Solve(direction, s.d, s.linear, 1e-6*math.Sqrt(report.ResidualSq))
		s.Observe(probe, s.v, s.v, 1, 0, shares)
	}
}

func (s *exactStep) weigh(sq, dx []float64) {
	if s.scalar {
		s.weighByNorms(sq, dx)
		return
	}
	for k := range s.links {
		s.links[k].Apply(s.shifted[k], 1, dx, 0)
		sq[k] = linalg.Dot(s.shifted[k], s.shifted[k])
	}
}
