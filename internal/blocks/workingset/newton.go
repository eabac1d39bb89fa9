package workingset

import (
	"cmp"
	"context"
	"math"

	"github.com/padmm/padmm/internal/linalg/dd"
)

// Work is counted in entries of a sparse column that a product reads.
const (
	denseSpeedup  = 6   // of a dense column's product
	gramSpeedup   = 6   // of a dense Gram matrix beyond that, since it stays in the cache
	factorSpeedup = 3   // of an update to the factor, by its entries
	columnWork    = 15  // of turning to a column
	lossWork      = 20  // of a sample's exponential and logarithm
	wireWork      = 6   // of sending a number
	exchangeWork  = 2e5 // of a round trip

	// maxDirect is the largest working set whose Hessian is formed. In double-double
	// it is maxExtended, and the work on one shard at most maxExtendedWork.
	maxDirect       = 4000
	maxExtended     = 1500
	maxExtendedWork = 2e9

	// An iterative solve is expected to take at least usualSweeps over the working
	// set, and is cut short at maxSweeps.
	usualSweeps = 12
	maxSweeps   = 200
	// One Hessian takes the place of about so many iterative solves; half as many if it
	// depends on the point.
	reuses = 3
	// While the working set grows, a Step reduces the violation on it to this share, in
	// at most maxNewtonSteps. A Hessian is used again while each step reduces it to staleRate.
	reduction      = 0.1
	maxNewtonSteps = 6
	staleRate      = 0.25
)

// newton is what one proximal Newton step leaves to the next.
type newton struct {
	direct *activeSet // nil while the models are solved iteratively
	stale  bool       // the Hessian in direct no longer serves
	rent   float64    // the work of the steps since it was formed
	sweeps float64    // that recent iterative solves took
}

// sweepWork returns the work of a product with the working set, and with all columns.
func (s *Solver) sweepWork() (set, all float64) {
	for _, c := range s.set {
		set += s.work[c/s.Outputs]
	}
	return set, s.allWork * float64(s.Outputs)
}

// directWork returns the work of bringing so many more coordinates into the
// Hessian and its factor. What the coordinator does counts once for each shard,
// since they all wait for it.
func (s *Solver) directWork(added int) float64 {
	sweep, _ := s.sweepWork()
	size, shards := float64(len(s.set)), float64(len(s.counts))
	share := float64(added) / max(size, 1)
	gram := sweep * size / gramSpeedup * share * (1 - share/2)
	if s.rowLength > 0 {
		gram = sweep * min(s.rowLength*float64(s.Outputs), size*(1-share/2)) * share
	}
	rank := min(size, s.rows*float64(s.Outputs))
	serial := rank * rank * min(float64(added), rank) / factorSpeedup * (1 - 2*share/3)
	if shards > 1 {
		serial += wireWork * size * float64(added)
	}
	return gram + shards*serial
}

func (s *Solver) affordsExtendedHessian() bool {
	sweep, _ := s.sweepWork()
	return len(s.set) <= maxExtended && sweep*float64(len(s.set)) <= maxExtendedWork*float64(len(s.counts))
}

// rebuilds reports whether the next step forms its Hessian anew: when the old one
// has slowed the steps, or they have cost as much as a new one does.
func (s *Solver) rebuilds() bool {
	return s.direct == nil || s.kind != Squared && (s.stale || s.precision > plain || s.rent >= s.directWork(len(s.set)))
}

// prefersDirect compares the work of the two ways to solve the next model.
func (s *Solver) prefersDirect() bool {
	if len(s.set) > maxDirect || s.precision > plain {
		return len(s.set) <= maxDirect
	}
	added := len(s.set)
	if !s.rebuilds() {
		added -= len(s.direct.hi)
	}
	sweep, _ := s.sweepWork()
	if shards := float64(len(s.counts)); shards > 1 {
		sweep += shards * exchangeWork / 2
	}
	iterative := reuses * 2 * (sweep + columnWork*float64(len(s.set))) * max(usualSweeps, s.sweeps)
	if s.kind == Logistic {
		iterative /= 2
	}
	return s.directWork(added) <= iterative
}

func (s *Solver) model() *model {
	size := len(s.set)
	space := make([]float64, 7*size)
	next := func() (v []float64) {
		v, space = space[:size], space[size:]
		return v
	}
	m := &model{set: asFloats(nil, s.set), w: s.values(), l1: next(), l2: next(), gradient: next(), low: next(), spreads: next(), noise: next(), units: next(), intercepts: s.intercepts()}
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
		s.direct = nil
	} else if s.rebuilds() {
		s.direct = newActiveSet(s.precision == extendedHessian)
	}
	if s.direct == nil || len(s.direct.hi) == 0 {
		if _, err := s.shards.Sum(ctx, opFreeze); err != nil {
			return nil, err
		}
		s.stale, s.rent = false, 0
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
	if sweeps >= maxSweeps { // unfinished, so the next goes on with the same task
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
			for a, c := range s.set {
				s.W[c] = values[a]
			}
			s.at = trial
			return length, nil
		}
	}
	var err error
	s.at, err = s.evaluate(ctx, m.w)
	return 0, err
}
