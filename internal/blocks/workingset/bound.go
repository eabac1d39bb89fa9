package workingset

import (
	"context"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg/dd"
)

// Bound is what is proved of a point.
type Bound struct {
	// The optimum is at least Lower, whatever rounding did.
	Objective, Lower float64
	// Gap bounds the distance from the optimum, and is to be compared with Size: the
	// objective, or what ordinary samples would make of it if that is less.
	Gap, Size float64
	// Final says that no further step can narrow the gap.
	Final bool
	// Without a penalty the logistic loss may have no minimiser. Separable says that
	// the point puts every sample in its class; Separated counts the samples that can
	// be put there without harm to the rest.
	Separable bool
	Separated int
}

// Meets reports whether the point is optimal to a relative tolerance.
func (b Bound) Meets(tol float64) bool { return b.Gap <= tol*b.Size && !math.IsInf(b.Gap, 1) }

const (
	// valueError bounds the relative error of the loss, and of the samples' part of
	// the gap, at given scores. An exponential's grows with its argument, up to 745.
	valueError = 1024 * epsilon
	// A dual point must be orthogonal to every column without a penalty. It counts as
	// that if changing the entries by this share, their last bits, would make it so.
	// Otherwise a column that is the sum of two others, rounded, would promise a
	// better fit at weights of 1e16.
	dependent = 2 * epsilon
	// Without a penalty the optimum may be 0. When rounding ends the descent, the gap
	// is compared with at least this share of the ordinary size.
	exactFit = 1e-9
)

// sumError bounds the error of a sum over the samples, relative to its terms.
func (s *Solver) sumError() float64 { return (s.rows + float64(s.Outputs) + 16) * s.unit() }

func (s *Solver) unit() float64 {
	if s.precision > plain {
		return 2 * dd.Epsilon
	}
	return epsilon
}

// scoreSize bounds the weighted norm of the magnitudes that add up to the scores.
func (s *Solver) scoreSize() (size float64) {
	if s.kind == Squared {
		size = s.targetNorm
	}
	for _, c := range s.set {
		if s.W[c] != 0 {
			size += math.Abs(s.W[c]) * s.norms[c]
		}
	}
	return size
}

// ordinarySize is the scale of the squared loss, if all targets were like most.
func (s *Solver) ordinarySize() float64 {
	return min(s.Weight*s.targetSpread*s.targetSpread, s.targetNorm*s.targetNorm)
}

// certify sets Bound from a dual point u: the slopes of the samples' losses, shifted
// so that the intercept's condition holds and shrunk until the features' do. The
// gap is the sum of two parts whose terms are all at least 0, so nothing cancels:
//
//	sum_i loss_i(score_i) + loss_i*(u_i) - u_i score_i
//	sum_j penalty_j(w_j) + penalty_j*(-<a_j, u>) + <a_j, u> w_j
func (s *Solver) certify(ctx context.Context, tol float64) error {
	if s.precision > plain {
		if err := s.correctDual(ctx); err != nil {
			return err
		}
	}
	objective, scoreSize := s.at.objective(), s.scoreSize()
	size := objective
	if s.kind == Squared && s.ordinarySize() > 0 {
		size = min(size, s.ordinarySize())
	}
	// A loss of curvature at most 1 has a root that moves by at most the norm of the
	// scores' error, over sqrt(2). So has the samples' part of the gap.
	rootError := float64(len(s.set)+4)*s.unit()*scoreSize + 2*epsilon*math.Sqrt(s.at.loss)
	gap, shift := objective, s.interceptShift()
	slopeError := s.slopeError(shift)
	if shrink, features := s.featuresGap(slopeError); features < gap {
		// The samples' part is convex in the shrinking, which saves a pass far from the end.
		samples := shrink * s.at.loss
		if s.precision > plain || s.kind == Squared || features <= tol*size && features+samples > tol*size {
			out, err := s.shards.Sum(ctx, opGap, []float64{shrink})
			if err != nil {
				return err
			}
			samples = out[0][0]
		}
		root := math.Sqrt(samples*(1+s.rows*epsilon)) + rootError
		if s.kind == Squared {
			root += shift * math.Sqrt(s.Weight)
			gap = min(gap, features+root*root)
		} else {
			gap = min(gap, features+root*root+valueError*objective+shift*(2*math.Sqrt(s.Weight)*scoreSize+s.Weight*float64(s.Outputs)))
		}
		if s.precision == plain && !s.closed {
			s.screen(gap, slopeError)
		}
	}
	lower := objective*(1-valueError) - rootError*(2*math.Sqrt(s.at.loss)+rootError) - gap*(1+valueError)
	if !(lower > s.Bound.Lower) {
		lower = s.Bound.Lower
	}
	if objective > 0 {
		gap = max(gap, (objective-lower)*(size/objective))
	}
	s.Bound = Bound{Objective: objective, Lower: lower, Gap: gap, Size: size}
	if math.IsNaN(gap - gap) {
		s.Bound.Gap, s.Bound.Final = math.Inf(1), true
	}
	return nil
}

// correctDual moves the dual point by one more Newton step, which W cannot follow.
func (s *Solver) correctDual(ctx context.Context) error {
	m := s.model()
	step, err := s.direction(ctx, m, m.violation()/1e6)
	if err != nil {
		return err
	}
	hi, lo := parts(step)
	out, err := s.sumExtended(ctx, opCorrect, m.set, hi, lo)
	if err != nil {
		return err
	}
	copy(s.gradient, out[0])
	s.low, s.terms, s.at.gradient = slices.Clone(out[1]), slices.Clone(out[2]), nil
	return nil
}

// interceptShift bounds the change in each slope, for a unit of weight, that makes
// the slopes add up to exactly 0. Under the logistic loss that change mixes every
// sample's probabilities with the same distribution.
func (s *Solver) interceptShift() float64 {
	if !s.intercept || s.free {
		return 0
	}
	rounding := s.slopeError(0)
	var excess float64
	for c := s.firstIntercept(); c < s.firstIntercept()+s.intercepts(); c++ {
		excess += math.Abs(s.gradient[c]) + rounding(c)
	}
	if s.kind == Squared {
		return 1.001 * excess / s.Weight
	}
	return 1.001 * excess / slices.Min(s.classWeights)
}

// slopeError returns the bound on the error of the gradient at a coordinate.
func (s *Solver) slopeError(shift float64) func(c int) float64 {
	rounding, shifting := s.sumError(), shift*math.Sqrt(s.Weight)
	if s.precision > plain {
		return func(c int) float64 { return rounding*s.terms[c] + shifting*s.norms[c] }
	}
	factor := rounding*s.at.slopeNorm + shifting
	return func(c int) float64 { return factor * s.norms[c] }
}

// slack returns l1 - sign u at a coordinate, for u = -gradient.
func (s *Solver) slack(c int, sign float64) float64 {
	slack := s.l1[c] + sign*s.gradient[c]
	if s.precision > plain {
		slack += sign * s.low[c]
	}
	return slack
}

// featuresGap chooses how much to shrink the dual point, and returns the features'
// part of the gap.
func (s *Solver) featuresGap(slopeError func(int) float64) (shrink, gap float64) {
	var orthogonal float64
	if s.free {
		orthogonal = s.orthogonalGap()
	}
	var tight []int // the coordinates that are nonzero, or may violate their bound
	var needed, feasible float64
	visit := func(c int) {
		excess := slopeError(c) - s.slack(c, -math.Copysign(1, s.gradient[c]))
		if excess <= 0 && s.W[c] == 0 || s.isFree(c) {
			return
		}
		if tight = append(tight, c); !(excess <= 0) {
			share := min(excess/(s.l1[c]+excess)*(1+8*epsilon), 1)
			if feasible = max(feasible, share); s.l2[c] == 0 {
				needed = max(needed, share)
			}
		}
	}
	if s.closed {
		for _, c := range s.set[s.intercepts():] {
			visit(c)
		}
	} else {
		for c := range s.firstIntercept() {
			visit(c)
		}
	}
	if s.kind == Logistic { // rounding may have left a probability just above 1
		least := float64(s.Outputs+2) * epsilon
		needed, feasible = max(needed, least), max(feasible, least)
	}
	gapAt := func(shrink float64) (sum float64) {
		for _, c := range tight {
			sum += s.coordinateGap(c, shrink, slopeError(c))
		}
		return orthogonal + sum*(1+float64(len(tight)+8)*epsilon)
	}
	shrink, gap = needed, gapAt(needed)
	if feasible > needed {
		if other := gapAt(feasible); other+feasible*feasible*s.at.loss < gap {
			return feasible, other
		}
	}
	return shrink, gap
}

// coordinateGap returns one coordinate's part of the gap, at its worst for an error
// in the gradient.
func (s *Solver) coordinateGap(c int, shrink, slopeError float64) float64 {
	w, u, l1, l2 := s.W[c], -s.gradient[c], s.l1[c], s.l2[c]
	if l2 == 0 {
		sign := math.Copysign(1, w)
		slack, shrunk := s.slack(c, sign), shrink*sign*u
		return math.Abs(w) * (slack + shrunk + slopeError + 2*epsilon*(math.Abs(slack)+math.Abs(shrunk)))
	}
	at := func(u float64) float64 {
		bounded := min(max(u, -l1), l1)
		miss := l2*w - (u - bounded)
		return miss*miss/(2*l2) + math.Abs(w)*(l1-math.Copysign(1, w)*bounded)
	}
	slopeError += 4 * epsilon * (math.Abs(u) + l2*math.Abs(w))
	return max(at((1-shrink)*u-slopeError), at((1-shrink)*u+slopeError))
}

// orthogonalGap is the part of the gap of the coordinates without a penalty.
func (s *Solver) orthogonalGap() (gap float64) {
	if s.precision == plain {
		return math.Inf(1)
	}
	for c, slope := range s.gradient {
		if c >= s.firstIntercept() && !s.intercept {
			break
		}
		if !s.isFree(c) {
			continue
		}
		if !(math.Abs(slope) <= dependent*s.terms[c]) {
			return math.Inf(1)
		}
		gap += math.Abs(s.W[c]) * (math.Abs(slope) + s.sumError()*s.terms[c])
	}
	return gap
}
