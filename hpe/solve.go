package hpe

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// Solve runs a method from start, which it does not change. A dual variable
// starts at zero. Unless the error is an ErrParameter, the result holds the last
// point reached. The error is nil at a limit, so look at the Status.
func Solve(ctx context.Context, method Method, start []float64, settings Settings) (Result, error) {
	s, err := newSolver(method, start, settings)
	if err != nil {
		return Result{}, err
	}
	status, err := s.run(ctx)
	result, answerErr := s.result(start)
	if answerErr != nil && err == nil {
		return result, answerErr
	}
	result.Status = status
	return result, err
}

const (
	defaultReduction = 1e-8
	// Below these fractions of |y|, x - y is all rounding error, or has so much of
	// it that a sound method may miss the criterion.
	resting = 1e-14
	noisy   = 1e-10
)

type solver struct {
	Settings
	scheme
	metric  *diagonal
	average *average

	x, y, v, d, direction []float64

	// The last finite trial.
	iterations    int
	last          []float64
	residual, eps float64

	firstResidual float64
	size          float64 // the largest |y| or |x - y| so far
	sigma         float64
}

func newSolver(method Method, start []float64, settings Settings) (*solver, error) {
	if method == nil || len(start) == 0 {
		return nil, invalid("Solve needs a method, and a start with at least one entry")
	}
	if i := slices.IndexFunc(start, func(v float64) bool { return !finite(v) }); i >= 0 {
		return nil, invalid("start[%d] is %g; it must be finite", i, start[i])
	}
	plan, err := method.scheme(start)
	if err := cmp.Or(err, plan.rule.err, settings.check()); err != nil {
		return nil, err
	}
	n := len(plan.start)
	s := &solver{Settings: settings, scheme: plan, x: plan.start}
	for _, vector := range []*[]float64{&s.y, &s.v, &s.d, &s.direction, &s.last} {
		*vector = make([]float64, n)
	}
	if s.Average != 0 {
		s.average = newAverage(s.Average, n)
	}
	if s.Metric != nil {
		if s.metric, err = newDiagonal(*s.Metric, n); err != nil {
			return nil, err
		}
		s.orient, s.rule, s.limit = s.metric.orient, Projected(1), unknownLimit
	}
	if s.orient == nil {
		s.orient = scalar(1).orient
	}
	return s, s.chooseRule()
}

func (s *solver) chooseRule() error {
	if s.Step.step != nil {
		s.rule = s.Step
	} else if s.rule.step == nil {
		s.rule = Fixed(0)
	}
	if s.rule.fixed > 0 && s.rule.fixed >= s.limit {
		return invalid("theta is %.6g, but with these step sizes only a theta below %.6g is proven to converge; "+
			"shorten the steps, or use Fixed with a lower theta, or Projected", s.rule.fixed-1, s.limit-1)
	}
	return nil
}

// run is Algorithm 1.
func (s *solver) run(ctx context.Context) (Status, error) {
	for k := range cmp.Or(s.MaxIter, 100_000) {
		if err := ctx.Err(); err != nil {
			return Cancelled, err
		}
		it, err := s.try(k + 1)
		if err != nil {
			return Failed, err
		}
		if s.solved(it) {
			return Solved, nil
		}
		it.Step = s.rule.step(it.Measures)
		if err := checkCriterion(it); err != nil {
			if s.motion(it) <= noisy*s.size {
				return Stalled, nil
			}
			return Failed, err
		}
		s.correct(it)
	}
	return IterationLimit, nil
}

// try asks the method for a trial, and measures it.
func (s *solver) try(k int) (Iteration, error) {
	it := Iteration{Trial: Trial{K: k, X: s.x, Y: s.y, V: s.v, C: 1}}
	if s.metric != nil {
		it.Metric = s.metric.entries
	}
	if err := s.propose(&it.Trial); err != nil {
		return it, fmt.Errorf("hpe: iteration %d: %w", k, err)
	}
	if n := len(s.x); len(it.Y) != n || len(it.V) != n || it.Eps < 0 || !positive(it.C) {
		return it, fmt.Errorf("%w in iteration %d: a trial needs %d entries in Y and V, Eps >= 0 and C > 0; found %d, %d, %g and %g",
			ErrCriterion, k, n, len(it.Y), len(it.V), it.Eps, it.C)
	}
	subtract(s.d, s.x, it.Y)
	residual, size := norm(it.V), max(norm(it.Y), norm(s.d))
	if !finite(residual + size + it.Eps) {
		return it, fmt.Errorf("%w in iteration %d: |y| is %g, |v| is %g and eps is %g; check the operators, and that no Lipschitz constant is too low",
			ErrNotFinite, k, norm(it.Y), residual, it.Eps)
	}
	distance := s.orient(s.direction, s.d, it.V)
	it.Measures = Measures{
		Inner:    it.C * linalg.Dot(s.d, it.V),
		Eps:      it.C * it.Eps,
		Distance: distance,
		Length:   it.C * it.C * linalg.Dot(it.V, s.direction),
	}
	copy(s.last, it.Y)
	s.iterations, s.residual, s.eps, s.size = k, residual, it.Eps, max(s.size, size)
	if k == 1 {
		s.firstResidual = residual
	}
	return it, nil
}

// motion is how far a trial would take the iterate.
func (s *solver) motion(it Iteration) float64 { return max(norm(s.d), it.C*norm(s.direction)) }

// solved is the stopping test. The default one allows eps the size that the
// criterion does: |v| |x - y|.
func (s *solver) solved(it Iteration) bool {
	if s.Tol > 0 {
		return max(s.residual, s.eps) <= s.Tol
	}
	if s.motion(it) <= resting*norm(it.Y) {
		return true
	}
	goal := defaultReduction * s.firstResidual
	return s.residual <= goal && s.eps <= goal*s.size
}

func checkCriterion(it Iteration) error {
	m := it.Measures
	const advice = "check that the operators are monotone and that no constant or norm is too low"
	switch {
	case !(m.Inner > m.Eps && m.Length > 0 && m.Distance > 0):
		return fmt.Errorf("%w in iteration %d by any step: <x - y, v> is %g, eps is %g and |x - y|^2_M is %g; %s",
			ErrCriterion, it.K, m.Inner/it.C, it.Eps, m.Distance, advice)
	case !(it.Step > 0):
		return fmt.Errorf("%w in iteration %d: no step meets it with a sigma of %g or less; raise sigma, or use Projected",
			ErrCriterion, it.K, m.Sigma(0))
	case !(it.Step < m.MaxStep(1)):
		return fmt.Errorf("%w in iteration %d: the step 1 + theta is %g, and must be below %g; use Projected, or %s",
			ErrCriterion, it.K, it.Step, m.MaxStep(1), advice)
	}
	return nil
}

func (s *solver) correct(it Iteration) {
	s.sigma = max(s.sigma, it.Measures.Sigma(it.Step))
	if s.Monitor != nil {
		s.Monitor(it)
	}
	if s.average != nil {
		s.average.add(it)
	}
	if s.metric != nil {
		s.metric.update(it)
	}
	add(s.x, -it.Step*it.C, s.direction)
}

func (s *solver) result(start []float64) (Result, error) {
	r := Result{Iterations: s.iterations, Sigma: s.sigma}
	var err error
	if s.iterations == 0 {
		r.Point = Point{X: slices.Clone(start), Residual: math.Inf(1)}
	} else if r.Point, err = s.point(s.last, s.residual, s.eps); err != nil {
		return r, err
	}
	switch {
	case s.average == nil:
	case s.average.total == 0:
		r.Average = Point{slices.Clone(r.X), slices.Clone(r.Dual), r.Residual, r.Eps}
	default:
		r.Average, err = s.point(s.average.y, norm(s.average.v), s.average.eps())
	}
	return r, err
}

func (s *solver) point(y []float64, residual, eps float64) (p Point, err error) {
	p = Point{X: y, Residual: residual, Eps: eps}
	if s.answer != nil {
		p.X, p.Dual, err = s.answer(y)
	}
	return p, err
}
