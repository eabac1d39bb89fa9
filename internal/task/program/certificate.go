package program

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// A certificate is judged by ratios that no change of units affects.
const (
	// vanishing is the share of its terms up to which a sum that must be 0 counts
	// as 0: the certificate is exact once each coefficient moves by this share.
	vanishing = 1e-11
	// decisive is the share of its terms by which the sum that must be negative
	// has to be.
	decisive = 1e-9
	// proofRadius is how many typical sizes x, or y, must be allowed to have before
	// what is left of the vanishing sums could undo the certificate. Without it, a
	// direction that proves nothing passes once it has a little noise on it.
	proofRadius = 1e6
)

// hintRadius is how many times the size of the current point a move must rule
// out, for it to be worth sharpening into a certificate.
const hintRadius = 10

// cleanings are the shares of a direction's largest entry below which the others
// are taken for noise, in the order tried.
var cleanings = []float64{1e-6, 1e-9, 1e-12}

// certify returns the first cleaning of a direction that passes the check once
// it is scaled to the user's units, with 1 as its largest size. It may be nil.
func certify(direction, scales []float64, check func([]float64) bool) []float64 {
	top := matrix.MaxAbs(direction)
	if !(top > 0) || math.IsInf(top, 0) {
		return nil
	}
	for _, share := range cleanings {
		v := product(1/top, direction, scales)
		for i, entry := range direction {
			if math.Abs(entry) < share*top {
				v[i] = 0
			}
		}
		if linalg.Scale(v, 1/matrix.MaxAbs(v), v); check(v) {
			return v
		}
	}
	return nil
}

// refutes completes y with the multipliers of the bounds, and reports whether
// it then proves that no x is feasible: c' y = 0, yet <y, s> < 0 for every s
// within the limits.
func (g *gauge) refutes(y []float64) bool {
	g.dropWrongSigns(y)
	clear(y[g.m:])
	var support, size float64
	for i, v := range y[:g.m] {
		if v != 0 {
			support, size = support+v*g.limit(i, v), size+math.Abs(v*g.limit(i, v))
		}
	}
	for j := range g.n {
		pull, terms := rowTimes(g.ct, j, y)
		if math.Abs(pull) <= vanishing*terms {
			support += math.Abs(pull) * proofRadius * g.rowUnit[g.m+j]
			continue
		}
		bound := g.limit(g.m+j, -pull)
		if math.IsInf(bound, 0) {
			return false
		}
		y[g.m+j] = -pull
		support, size = support-pull*bound, size+terms*math.Abs(bound)
	}
	return support < -decisive*size
}

// recedes fits a direction to the bounds, and reports whether the objective then
// falls along it for ever while no row comes nearer to a limit.
func (g *gauge) recedes(direction []float64) bool {
	var slope, size float64
	for j, v := range direction {
		if !math.IsInf(g.limit(g.m+j, v), 0) {
			direction[j] = 0
		}
		slope, size = slope+g.q[j]*direction[j], size+math.Abs(g.q[j]*direction[j])
	}
	if slope >= 0 {
		return false
	}
	for i := range g.m {
		if drift, terms := rowTimes(g.c, i, direction); !math.IsInf(g.limit(i, drift), 0) {
			if math.Abs(drift) > vanishing*terms {
				return false
			}
			slope += math.Abs(drift) * proofRadius * g.objectiveUnit / g.rowUnit[i]
		}
	}
	for j := range g.n {
		curve, terms := rowTimes(g.p, j, direction)
		if math.Abs(curve) > vanishing*terms {
			return false
		}
		slope += math.Abs(curve) * proofRadius * g.rowUnit[g.m+j]
	}
	return slope < -decisive*size
}

// withoutObjective returns the problem of finding a feasible point.
func (d *qp) withoutObjective() *qp {
	bare, p := *d, *d.p
	p.Values = make([]float64, len(p.Values))
	bare.p, bare.q = &p, make([]float64, d.n)
	return &bare
}

// recession returns the program of directions: it is unbounded if d has a ray,
// and its active set is the ray's from the start.
func (d *qp) recession() *qp {
	cone := *d
	cone.lower, cone.upper = slices.Clone(d.lower), slices.Clone(d.upper)
	for _, limits := range [][]float64{cone.lower, cone.upper} {
		for i, v := range limits {
			if !math.IsInf(v, 0) {
				limits[i] = 0
			}
		}
	}
	return &cone
}

// hints reports whether a move of the point w comes near a certificate of either
// kind.
func (d *qp) hints(w, move pair) (infeasible, unbounded bool) {
	y := slices.Clone(move.y)
	d.dropWrongSigns(y)
	var support, drift, pull, curve float64
	for i, v := range y {
		if v != 0 {
			support += v * d.limit(i, v)
		}
		if image, _ := rowTimes(d.c, i, move.x); !math.IsInf(d.limit(i, image), 0) {
			drift += square(image)
		}
	}
	for j := range d.n {
		image, _ := rowTimes(d.ct, j, y)
		bend, _ := rowTimes(d.p, j, move.x)
		pull, curve = pull+square(image), curve+square(bend)
	}
	primal, dual := hintRadius*(1+matrix.Norm(w.x)), hintRadius*(1+matrix.Norm(w.y))
	return support < -primal*math.Sqrt(pull), linalg.Dot(d.q, move.x) < -dual*math.Sqrt(drift)-primal*math.Sqrt(curve)
}
