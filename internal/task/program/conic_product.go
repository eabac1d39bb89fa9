package program

import (
	"math"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/stopping"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// lopsided is the ratio of two factors below which their sum and difference lose too many digits.
const lopsided = 1e-6

// rotated is a point by the second-order cone, read as rest^2 <= lesser greater. The factors are
// its head less and plus its largest other entry. Modelling tools write x^2 <= t so, with the rows
// t + 1 and t - 1, whose values hide a violation of t's own size once t is large.
type rotated struct {
	lesser, greater, rest float64
	// lesserTerms is the summed size of the terms that are left once the two rows are subtracted,
	// and restTerms the norm of those sizes in the other rows.
	lesserTerms, restTerms float64
	// limit is the larger of the two rows', by size.
	limit float64
}

// rotate reads the values s of a cone at x, unless they keep their digits as they are. It counts
// the limits so many times: once in a point, and not in a direction.
func (d *qp) rotate(c cone.Cone, s, x []float64, limits float64) (r rotated, ok bool) {
	if c.Kind != pb.Cone_KIND_SECOND_ORDER || c.Size < 3 {
		return r, false
	}
	top := 1
	for k := 2; k < c.Size; k++ {
		if math.Abs(s[k]) > math.Abs(s[top]) {
			top = k
		}
	}
	if r.greater = s[0] + math.Abs(s[top]); !(math.Abs(s[0]-math.Abs(s[top])) < lopsided*r.greater) {
		return r, false
	}
	sign := math.Copysign(1, s[top])
	r.limit = max(math.Abs(d.Lower[c.First]), math.Abs(d.Lower[c.First+top]))
	tip := limits * (d.Lower[c.First] - sign*d.Lower[c.First+top])
	r.lesser, r.lesserTerms = rowsTimes(d.A, c.First, c.First+top, -sign, x)
	r.lesser, r.lesserTerms = r.lesser-tip, r.lesserTerms+math.Abs(tip)
	r.rest = math.Hypot(matrix.Norm(s[1:top]), matrix.Norm(s[top+1:]))
	for k := 1; k < c.Size; k++ {
		if k != top {
			_, terms := rowTimes(d.A, c.First+k, x)
			r.restTerms += square(terms)
		}
	}
	r.restTerms = math.Sqrt(r.restTerms)
	return r, true
}

// depth returns how far the point is inside the cone, and the size that the rounding of that is
// in proportion to.
func (r rotated) depth() (depth, size float64) {
	share := r.rest / r.greater
	return (r.lesser - share*r.rest) / math.Sqrt2, r.lesserTerms + share*(r.rest+r.restTerms)
}

// recedes reports whether a direction is in the cone, but for a sum that vanishes.
func (r rotated) recedes() bool {
	depth, size := r.depth()
	return depth >= -stopping.Vanishing*size
}
