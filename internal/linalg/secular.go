package linalg

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// secular is the equation f(x) = 1 + sum z^2 / (poles - x) = 0, with ascending
// poles. Root j lies above poles[j] and below the next pole. It is kept as the
// nearer of those plus a shift, so that its distance to every pole is known to
// full precision.
type secular struct {
	poles, z        []float64
	origins, shifts []float64
}

// rootSearch is the state of the search for one root.
type rootSearch struct {
	root, near, far int // near and far are poles
	steps           int
	lower, upper    float64 // bounds on the shift
}

// maxRootSteps leaves time for bisection alone. Three steps are usual.
const maxRootSteps = 200

// solve finds roots lo to hi, one in each lane of a vector. A lane that is
// done takes the next root.
func (s *secular) solve(lo, hi int) {
	if len(s.poles) == 1 {
		s.origins[0], s.shifts[0] = s.poles[0], s.z[0]*s.z[0]
		return
	}
	var searches [simd.Lanes]rootSearch
	var origins, shifts [simd.Lanes]float64
	var sums [4][simd.Lanes]float64
	var busy [simd.Lanes]bool
	for left := hi - lo; left > 0; {
		for i := range searches {
			if !busy[i] && lo < hi {
				searches[i], busy[i] = s.begin(lo), true
				lo++
			}
			if j := searches[i].root; busy[i] {
				origins[i], shifts[i] = s.origins[j], s.shifts[j]
			}
		}
		simd.Secular(&sums, s.poles, s.z, &origins, &shifts)
		for i := range searches {
			if busy[i] && s.step(&searches[i], 1+sums[0][i], 1+sums[1][i], sums[2][i], sums[3][i]) {
				busy[i] = false
				left--
			}
		}
	}
}

// begin starts halfway between two poles, or at the bound on the last root.
func (s *secular) begin(j int) rootSearch {
	r := rootSearch{root: j, near: j, far: j + 1}
	if r.far < len(s.poles) {
		r.upper = (s.poles[j+1] - s.poles[j]) / 2
	} else {
		r.far, r.upper = j-1, simd.Dot(s.z, s.z)
	}
	s.origins[j], s.shifts[j] = s.poles[j], r.upper
	return r
}

// step moves to the root of a model with two poles that matches f and two of its
// derivatives (Gragg's method), and reports whether the search is over. The
// arguments are the sums of simd.Secular.
func (s *secular) step(r *rootSearch, value, size, slope, bend float64) (done bool) {
	j, outer := r.root, r.root == len(s.poles)-1
	shift, distance := s.shifts[j], s.poles[r.far]-s.poles[r.near]
	if r.steps++; math.Abs(value) <= 2*epsilon*size || r.steps > maxRootSteps {
		return true
	}
	farSlope := bend * (distance - shift) / distance
	switch {
	case value > 0:
		r.upper = shift
	case r.steps > 1 || outer:
		r.lower = shift
	default: // the root is nearer to the upper pole
		r.near, r.far, r.lower, r.upper = r.far, r.near, -shift, 0
		s.origins[j], shift, distance, farSlope = s.poles[r.near], -shift, -distance, slope-farSlope
	}
	// The near pole gets at least its own weight.
	own := s.z[r.near] / shift
	farSlope = max(min(farSlope, slope-own*own), 0)
	next := modelRoot(value, max(slope-farSlope, own*own), farSlope, shift, distance, outer)

	// The error is now the cube of the step, or its square for the last root.
	change := math.Abs(next - shift)
	done = change <= 0x1p-21*math.Abs(shift) && (!outer || change <= 0x1p-28*shift)
	if !done && !(r.lower < next && next < r.upper) {
		next = (r.lower + r.upper) / 2
	}
	s.shifts[j] = next
	return done
}

// modelRoot solves c - u/x + v/(distance - x) = 0, between its two poles, or
// above both if outer is set. At x = at, the left side has the given value and
// its two fractions have the given slopes.
func modelRoot(value, nearSlope, farSlope, at, distance float64, outer bool) float64 {
	gap := distance - at
	c := value + at*nearSlope - gap*farSlope
	// As a step from at, the root does not suffer from the cancellation in c.
	b, a := (gap-at)*value+at*gap*(nearSlope+farSlope), -at*gap*value
	root := math.Sqrt(math.Abs(b*b - 4*a*c))
	if outer {
		root = -root
	}
	solve := func(a, b float64) float64 { // c x^2 - b x + a = 0
		if (b > 0) != outer {
			return 2 * a / (b + root)
		}
		return (b - root) / (2 * c)
	}
	if next := at + solve(a, b); math.Abs(next) > 0x1p-20*math.Abs(at) {
		return next
	}
	// A step nearly to the pole would cancel, so solve for x itself.
	return solve(nearSlope*at*at*distance, b+2*c*at)
}
