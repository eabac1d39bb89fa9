package workingset

import (
	"cmp"
	"context"
	"math"

	"github.com/padmm/padmm/internal/linalg/dd"
)

const (
	// While the working set grows, a Step reduces the violation on it to this share, in
	// at most maxNewtonSteps. A Hessian is used again while each step reduces it to staleRate.
	reduction      = 0.1
	maxNewtonSteps = 6
	staleRate      = 0.25
)

// newton is what one proximal Newton step leaves to the next.
type newton struct {
	direct *activeSet  // nil while the models are solved iteratively
	spare  [][]float64 // the memory of the last one
	stale  bool        // the Hessian in direct no longer serves
	rent   float64     // the work of the steps since it was formed
	served int         // the models that it has solved
	swept  float64     // the sweeps of iterative solves since there was one
	sweeps float64     // that recent iterative solves took
}

func (s *Solver) discardHessian() {
	if s.direct != nil {
		s.direct, s.spare = nil, s.direct.hi
	}
}

func (s *Solver) model() *model {
	size := len(s.set)
	space := make([]float64, 7*size)
	next := func() (v []float64) {
		v, space = space[:size], space[size:]
		return v
	}
	m := &model{set: asFloats(s.set), w: s.values(), l1: next(), l2: next(), gradient: next(), low: next(), spreads: next(), noise: next(), units: next(), intercepts: s.intercepts()}
	perSpread := math.Inf(1)
	for a, c := range s.set {
		slope := dd.From(s.gradient[c])
		if s.precision > plain {
			slope = dd.Number{Hi: s.at.gradient[a], Lo: s.at.low[a]}
		}
		slope = slope.Add(dd.Product(s.l2[c], s.W[c]))
		m.l1[a], m.l2[a], m.gradient[a], m.low[a], m.spreads[a], m.noise[a] = s.l1[c], s.l2[c], slope.Hi, slope.Lo, s.spreads[c], s.noise(c)
		if m.l1[a] > 0 && m.l1[a] < perSpread*m.spreads[a] {
			perSpread = m.l1[a] / m.spreads[a]
		}
	}
	if math.IsInf(perSpread, 1) {
		perSpread = 1
	}
	for a, l1 := range m.l1 {
		m.units[a] = cmp.Or(l1, perSpread*m.spreads[a])
	}
	return m
}

// direction returns the minimiser of a model: exactly, or to a violation of tolerance.
func (s *Solver) direction(ctx context.Context, m *model, tolerance float64) ([]dd.Number, error) {
	if len(s.set) == 0 {
		return nil, nil
	}
	if !s.prefersDirect() {
		s.discardHessian()
	} else if s.rebuilds() {
		s.discardHessian()
		s.direct = newActiveSet(s.precision == extendedHessian, s.spare)
	}
	if s.direct == nil || len(s.direct.hi) == 0 {
		if _, err := s.shards.Sum(ctx, opFreeze); err != nil {
			return nil, err
		}
		s.stale, s.rent, s.served = false, 0, 0
	}
	if s.direct == nil {
		return s.iterate(ctx, m, tolerance)
	}
	if known := len(s.direct.hi); known < len(s.set) {
		sum, op := s.shards.Sum, opGram
		if s.direct.extended {
			sum, op = s.sumExtended, opGramExtended
		}
		rows, err := sum(ctx, op, m.set, []float64{float64(known)})
		if err != nil {
			return nil, err
		}
		s.direct.extend(rows, len(s.set))
	}
	s.served, s.swept = s.served+1, 0
	return s.direct.solve(m), nil
}

func (s *Solver) iterate(ctx context.Context, m *model, tolerance float64) (step []dd.Number, err error) {
	if s.kind == Logistic && s.precision == plain {
		if err := s.damp(ctx, m); err != nil {
			return nil, err
		}
	}
	var x []float64
	var sweeps float64
	if len(s.counts) == 1 && s.Outputs == 1 {
		var out [][]float64
		if out, err = s.shards.Sum(ctx, opDescend, m.set, m.w, m.l1, m.l2, m.gradient, m.spreads, m.units, []float64{float64(m.intercepts), tolerance, maxSweeps}); err == nil {
			x, sweeps = out[0], out[1][0]
		}
	} else {
		x, sweeps, err = solveByProducts(ctx, s.shards, m, tolerance, maxSweeps)
	}
	if s.swept += sweeps; sweeps >= maxSweeps { // unfinished, so the next goes on with the same task
		s.sweeps += sweeps
	} else {
		s.sweeps = sweeps + s.sweeps/2
	}
	for a, v := range x {
		step = append(step, dd.Sum(v, -m.w[a]))
	}
	return step, err
}

// damp adds curvature to a model, so that no violation moves the scores of a sparse
// feature's samples by much more than trustedChange. Without it a rare feature whose
// samples are all classified surely has next to none, and asks for an absurd step.
func (s *Solver) damp(ctx context.Context, m *model) error {
	const trustedChange = 4
	if s.entries == nil {
		out, err := s.shards.Sum(ctx, opEntries)
		if err != nil {
			return err
		}
		s.entries = make([]float64, len(s.Means)+1)
		for j := range s.Means {
			if out[0][2*j] > 0 {
				s.entries[j] = out[0][2*j] / out[0][2*j+1]
			}
		}
	}
	for a, c := range s.set {
		m.l2[a] += math.Abs(subgradient(m.w[a], m.gradient[a], m.l1[a])) * s.entries[c/s.Outputs] / trustedChange
	}
	return nil
}

// improve takes Newton steps on the working set, and reports whether W has moved.
// It takes several only where that saves gradients everywhere.
func (s *Solver) improve(ctx context.Context, tol float64) (moved bool, err error) {
	if s.precision > plain && len(s.at.gradient) != len(s.set) {
		if err := s.refresh(ctx, false); err != nil {
			return false, err
		}
	}
	m := s.model()
	violation := m.violation()
	// The gap is about the violation times the penalty, and falls in step with it or faster.
	enough := violation * min(tol*s.Bound.Size/s.Bound.Gap, 1) / 2
	if enough == 0 {
		enough = min(tol*s.at.objective()/s.at.penalty/4, reduction*violation)
	}
	if s.growing || math.IsNaN(enough) {
		enough = reduction * violation
	}
	sweep, all := s.sweepWork()
	for steps := 1; ; steps++ {
		aim := max(enough, reduction*violation)
		if s.kind == Squared {
			aim = max(enough, reduction*aim)
		}
		step, err := s.direction(ctx, m, aim)
		if err != nil {
			return false, err
		}
		length, err := s.search(ctx, m, step)
		if err != nil {
			return false, err
		}
		moved = moved || length > 0
		last := length == 0 || steps == maxNewtonSteps || s.precision > plain || s.kind == Squared || !s.closed && 2*sweep > all
		if err := s.differentiate(ctx, last); err != nil {
			return false, err
		}
		before := violation
		m = s.model()
		violation = m.violation()
		s.rent, s.stale = s.rent+2*sweep+lossWork*s.rows+float64(len(s.set)*len(s.set)), length < 1 || violation > staleRate*before
		if last {
			return moved, nil
		}
		if violation <= enough {
			return moved, s.differentiate(ctx, true)
		}
	}
}

// objectiveNoise estimates what rounding does to the objective.
func (s *Solver) objectiveNoise() float64 {
	noise := 4 * epsilon * s.at.objective()
	if s.precision == plain {
		noise += epsilon * s.at.slopeNorm * s.scoreSize()
	}
	return noise
}

// search moves W along a step as far as the objective falls, and returns the share
// of the step that it took. It leaves the shards at W.
func (s *Solver) search(ctx context.Context, m *model, step []dd.Number) (float64, error) {
	var slope float64
	for a, d := range step {
		slope += m.gradient[a]*d.Hi + m.l1[a]*(math.Abs(d.Plus(m.w[a]).Hi)-math.Abs(m.w[a]))
	}
	allowed, values := s.at.objective()+s.objectiveNoise(), make([]float64, len(step))
	for length := 1.0; length > 1e-100 && !math.IsNaN(slope); length *= max(min(8*length, 0.5), 1.0/16) {
		differs := false
		for a, d := range step {
			values[a] = d.Times(length).Plus(m.w[a]).Hi
			differs = differs || values[a] != m.w[a]
		}
		if !differs {
			break
		}
		trial, err := s.evaluate(ctx, values)
		if err != nil {
			return 0, err
		}
		if trial.objective() <= allowed+1e-4*length*min(slope, 0) {
			s.moveTo(values, trial)
			return length, nil
		}
	}
	var err error
	s.at, err = s.evaluate(ctx, m.w)
	return 0, err
}
