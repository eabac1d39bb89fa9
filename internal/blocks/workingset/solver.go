// Package workingset minimises a loss over samples plus an elastic net,
//
//	sum_i weight_i loss(<a_i, w> + c) + sum_j l1_j |w_j| + l2_j w_j^2 / 2,
//
// by proximal Newton steps on a working set of coordinates, and bounds the optimum
// from below by duality.
//
// The data stay with their shards (Samples), as the user gave them: no method here
// depends on a column's scale. A Solver holds w, and sees only sums over the
// shards. Where float64 cannot close the duality gap, as with an entry of 1e9
// among ordinary ones, it goes on in double-double.
package workingset

import (
	"context"
	"math"
	"slices"
)

// epsilon is the spacing of float64 at 1, twice the error of one rounding.
const epsilon = 0x1p-52

// precision says what is computed in double-double.
type precision int

const (
	plain           precision = iota
	extendedSums              // scores, gradients and the dual point
	extendedHessian           // also the Hessian and its factor
)

// Solver minimises over one Data. Its vectors have an entry for each coordinate:
// output k of feature j is coordinate j Outputs + k, and the intercepts come last.
type Solver struct {
	*Data
	intercept bool
	// W is the point. Set it through Start.
	W []float64
	// Bound is what the last Step proved.
	Bound Bound
	// MemoryBudget is the most bytes for a Hessian.
	MemoryBudget int64

	l1, l2            []float64
	free, unpenalised bool      // some feature has no penalty; none has one
	norms, spreads    []float64 // as in model

	set     []int // the working set, which holds the intercepts first and every nonzero
	inSet   []bool
	growing bool // it had no room for all violators
	closed  bool // screening has proved all other coordinates to be 0

	earlier   []float64 // the point of the last call to Extrapolate
	evaluated bool
	at        evaluation
	// The loss's gradient. With extended sums it is that of the corrected dual point,
	// and low and terms are as opCorrect returns them.
	gradient, low, terms []float64

	newton
	precision precision
	idle      int     // steps since the last that made progress
	crawling  int     // and since the last that narrowed the gap
	narrowest float64 // gap
}

// evaluation describes the loss at a point.
type evaluation struct {
	loss, penalty, slopeNorm float64
	gradient, low            []float64 // on the working set, with extended sums
}

func (e evaluation) objective() float64 { return e.loss + e.penalty }

// NewSolver starts at the best fit without features, and returns for each feature
// the least l1 at which its weights stay 0 there.
func NewSolver(ctx context.Context, data *Data, intercept bool) (*Solver, []float64, error) {
	features, outputs := len(data.Means), data.Outputs
	size := (features + 1) * outputs
	s := &Solver{
		Data: data, intercept: intercept, MemoryBudget: math.MaxInt64, W: make([]float64, size), l1: make([]float64, size), l2: make([]float64, size),
		norms: make([]float64, size), spreads: make([]float64, size), inSet: make([]bool, size), gradient: make([]float64, size),
	}
	for j, norm := range data.norms {
		spread := norm
		if intercept && j < features && data.Deviations[j] > 0 {
			spread = data.Deviations[j] * math.Sqrt(data.Weight)
		}
		for c := j * outputs; c < (j+1)*outputs; c++ {
			s.norms[c], s.spreads[c] = norm, max(spread, 1e-100)
		}
	}
	if err := s.fitIntercepts(ctx); err != nil {
		return nil, nil, err
	}
	thresholds := make([]float64, features)
	for j := range thresholds {
		for k, slope := range s.gradient[j*outputs : (j+1)*outputs] {
			if intercept {
				slope -= data.Means[j] * s.gradient[features*outputs+k]
			}
			if !intercept || data.Deviations[j] > 0 {
				thresholds[j] = max(thresholds[j], math.Abs(slope))
			}
		}
	}
	return s, thresholds, nil
}

// firstIntercept returns the coordinate of that.
func (s *Solver) firstIntercept() int { return len(s.W) - s.Outputs }

// intercepts returns how many the working set holds. Only the differences between
// classes count, so the last of several stays 0.
func (s *Solver) intercepts() int {
	if !s.intercept {
		return 0
	}
	return max(s.Outputs-1, 1)
}

func (s *Solver) fitIntercepts(ctx context.Context) error {
	c := s.W[s.firstIntercept():]
	for k := range s.intercepts() {
		s.admit(s.firstIntercept() + k)
		switch {
		case s.kind == Squared:
			c[k] = s.targetMedian
		case s.Outputs == 1:
			c[k] = math.Log(s.classWeights[1] / s.classWeights[0])
		default:
			c[k] = math.Log(s.classWeights[k] / s.classWeights[s.Outputs-1])
		}
	}
	if s.intercept && s.kind == Squared {
		if err := s.refresh(ctx, false); err != nil {
			return err
		}
		c[0] -= s.gradient[s.firstIntercept()] / s.Weight
	}
	return s.refresh(ctx, true)
}

// SetPenalty takes the two factors of each feature.
func (s *Solver) SetPenalty(factors func(feature int) (l1, l2 float64)) {
	s.free, s.unpenalised = false, true
	refactor := false
	for j := range s.Means {
		first, second := factors(j)
		free := first == 0 && second == 0
		s.free, s.unpenalised, refactor = s.free || free, s.unpenalised && free, refactor || second != s.l2[j*s.Outputs]
		for c := j * s.Outputs; c < (j+1)*s.Outputs; c++ {
			s.l1[c], s.l2[c] = first, second
		}
	}
	if refactor && s.direct != nil {
		s.direct.forgetFactor()
	}
	s.restart()
}

func (s *Solver) isFree(c int) bool { return s.l1[c] == 0 && s.l2[c] == 0 }

// restart forgets what was known of the last problem.
func (s *Solver) restart() {
	s.Bound = Bound{Objective: math.Inf(1), Gap: math.Inf(1)}
	s.at.penalty, s.closed, s.idle, s.crawling, s.narrowest = s.penalty(s.values()), false, 0, 0, math.Inf(1)
}

// Start moves to a point.
func (s *Solver) Start(w []float64) {
	copy(s.W, w)
	first := s.firstIntercept()
	for c := first; c < len(s.W); c++ {
		if !s.intercept {
			s.W[c] = 0
		} else if s.Outputs > 1 {
			s.W[c] -= s.W[len(s.W)-1]
		}
	}
	for c := range first {
		if s.norms[c] == 0 {
			s.W[c] = 0
		}
		if s.W[c] != 0 && !s.inSet[c] {
			s.admit(c)
		}
	}
	s.evaluated, s.stale = false, true
	s.restart()
}

// Extrapolate is for a path of penalties, and is called after each is set. It carries on
// the move since its last call by a share of that, if this lowers the objective.
func (s *Solver) Extrapolate(ctx context.Context, share float64) error {
	values, ahead := s.values(), s.earlier != nil && share > 0
	for a := 0; a < len(values) && ahead; a++ {
		c := s.set[a]
		if values[a] += share * (s.W[c] - s.earlier[c]); a >= s.intercepts() && values[a]*s.W[c] <= 0 {
			values[a] = 0
		}
	}
	s.earlier = append(s.earlier[:0], s.W...)
	if exactStep := s.kind == Squared && s.direct != nil; !ahead || exactStep || !s.evaluated || s.precision > plain {
		return nil
	}
	trial, err := s.evaluate(ctx, values)
	if err != nil {
		return err
	}
	if trial.objective() < s.at.objective() {
		s.moveTo(values, trial)
		return s.differentiate(ctx, false)
	}
	return s.refresh(ctx, false)
}

func (s *Solver) moveTo(values []float64, at evaluation) {
	for a, c := range s.set {
		s.W[c] = values[a]
	}
	s.at = at
}

func (s *Solver) values() []float64 {
	values := make([]float64, len(s.set))
	for a, c := range s.set {
		values[a] = s.W[c]
	}
	return values
}

func (s *Solver) penalty(values []float64) float64 {
	var sum total
	for a, c := range s.set {
		sum.add(s.l1[c]*math.Abs(values[a]) + s.l2[c]*values[a]*values[a]/2)
	}
	return sum.value()
}

// evaluate moves the shards to the given values of the working set.
func (s *Solver) evaluate(ctx context.Context, values []float64) (evaluation, error) {
	sum, op := s.shards.Sum, opEvaluate
	if s.precision > plain {
		sum, op = s.sumExtended, opEvaluateExtended
	}
	out, err := sum(ctx, op, asFloats(s.set), values)
	if err != nil {
		return evaluation{}, err
	}
	e := evaluation{loss: out[0][0], slopeNorm: math.Sqrt(out[0][1]), penalty: s.penalty(values)}
	if s.precision > plain {
		e.gradient, e.low = slices.Clone(out[0][2:]), slices.Clone(out[1][2:])
	}
	return e, nil
}

// refresh evaluates at W, and with plain sums differentiates there.
func (s *Solver) refresh(ctx context.Context, everywhere bool) (err error) {
	if s.at, err = s.evaluate(ctx, s.values()); err != nil {
		return err
	}
	s.evaluated = true
	return s.differentiate(ctx, everywhere)
}

// differentiate updates the gradient on the working set, or everywhere.
func (s *Solver) differentiate(ctx context.Context, everywhere bool) error {
	if s.precision > plain {
		return nil
	}
	if everywhere && !s.closed {
		out, err := s.shards.Sum(ctx, opGradient)
		if err == nil {
			copy(s.gradient, out[0])
		}
		return err
	}
	if len(s.set) == 0 {
		return nil
	}
	out, err := s.shards.Sum(ctx, opGradient, asFloats(s.set))
	if err == nil {
		for a, c := range s.set {
			s.gradient[c] = out[0][a]
		}
	}
	return err
}
