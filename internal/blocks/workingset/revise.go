package workingset

import (
	"math"
	"slices"
)

const (
	// A coordinate belongs in the working set once its slope is this share of its l1.
	nearlyActive = 0.9
	// The set gains at most as many coordinates as are nonzero, or this many; three times
	// that while nearly all that it holds are nonzero.
	leastGrowth = 30
)

func (s *Solver) admit(c int) { s.set, s.inSet[c] = append(s.set, c), true }

// revise drops idle coordinates from the working set, appends the most promising
// others, and reports whether there were any.
func (s *Solver) revise() bool {
	if s.growing = false; s.closed {
		return false
	}
	allTaken := len(s.set) >= leastGrowth && 10*s.nonzeros() >= 9*len(s.set)
	s.prune()
	var candidates []int
	var scores []float64
	for c := range s.firstIntercept() {
		if slope := math.Abs(s.gradient[c]); slope > nearlyActive*s.l1[c] && !s.inSet[c] && slope > s.noise(c) {
			candidates, scores = append(candidates, c), append(scores, (s.l1[c]-slope)/s.spreads[c])
		}
	}
	room, cut := max(leastGrowth, s.nonzeros()), math.Inf(1)
	if allTaken {
		room *= 3
	}
	if len(candidates) > room {
		cut = nthSmallest(slices.Clone(scores), room-1)
		s.growing = cut < 0
	}
	for i, c := range candidates {
		if scores[i] < cut {
			s.admit(c)
			room--
		}
	}
	for i, c := range candidates {
		if scores[i] == cut && room > 0 {
			s.admit(c)
			room--
		}
	}
	return len(candidates) > 0
}

func (s *Solver) nonzeros() (count int) {
	for _, c := range s.set {
		if s.W[c] != 0 {
			count++
		}
	}
	return count
}

// prune keeps idle coordinates while their rows of the Hessian are at hand and few.
func (s *Solver) prune() {
	var kept []int
	for a, c := range s.set {
		if a < s.intercepts() || s.W[c] != 0 || math.Abs(s.gradient[c]) >= nearlyActive*s.l1[c] {
			kept = append(kept, a)
		}
	}
	idle := len(s.set) - len(kept)
	if idle == 0 || s.precision > plain || s.direct != nil && !s.rebuilds() && idle < max(leastGrowth, len(kept)/2) {
		return
	}
	if s.rebuilds() {
		s.discardHessian()
	}
	if s.direct != nil {
		s.direct.keep(kept)
	}
	for _, c := range s.set {
		s.inSet[c] = false
	}
	for a, from := range kept {
		s.set[a] = s.set[from]
		s.inSet[s.set[a]] = true
	}
	s.set = s.set[:len(kept)]
}

// noise returns the violation at a coordinate that is not worth acting on.
func (s *Solver) noise(c int) float64 {
	switch {
	case s.terms == nil:
		return 16 * epsilon * s.norms[c] * s.at.slopeNorm
	case s.isFree(c):
		return dependent / 2 * s.terms[c]
	}
	return s.sumError() * s.terms[c]
}

// screen closes the working set if every coordinate outside it is sure to be 0 at
// the optimum. The optimal dual point lies within sqrt(2 curvature gap) of any
// feasible one, so no slope can differ by more than that times its column's spread.
// From then on only the working set is computed, and only it travels.
func (s *Solver) screen(gap float64, slopeError func(c int) float64) {
	radius := math.Sqrt(2 * gap)
	if s.kind == Logistic {
		radius = math.Sqrt(gap * float64(min(s.Outputs, 2)) / 2)
	}
	for c := range s.firstIntercept() {
		if !s.inSet[c] && !(math.Abs(s.gradient[c])+slopeError(c)+1.001*radius*s.spreads[c] < s.l1[c]) {
			return
		}
	}
	s.closed = true
}
