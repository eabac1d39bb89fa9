package linalg

import (
	"math"

	"github.com/padmm/padmm/internal/linalg/internal/simd"
)

// secularRoot returns root j of f(x) = 1 + sum z^2 / (poles - x), which lies
// above poles[j] and below the next pole. It comes as the nearer of those plus
// a shift, so that its distance to every pole is known to full precision.
//
// Each step solves a model with two poles and a constant that matches f and its
// slope, and switches between two such models as Li (1994) proposes.
func secularRoot(poles, z []float64, j int) (origin, shift float64) {
	if len(poles) == 1 {
		return poles[0], z[0] * z[0]
	}
	outer := j == len(poles)-1
	split := min(j+1, len(poles)-1)
	near, far := split-1, split
	shift = (poles[far] - poles[near]) / 2
	if outer {
		near, far, shift = far, near, simd.Dot(z, z)
	}
	f := evaluateSecular(poles, z, split, poles[near], shift)
	lower, upper := 0.0, shift
	if !outer && f.value < 0 {
		near, far, shift, lower, upper = far, near, -shift, -shift, 0
	}
	origin = poles[near]
	distance, nearWeight := poles[far]-origin, z[near]*z[near]

	// The first model takes both poles as they are and ignores the slope.
	next := modelRoot(f.value, shift, distance, nearWeight, z[far]*z[far], outer)
	for step, fixedWeight := 0, true; step < 200 && math.Abs(f.value) > f.noise; step++ {
		if !(lower < next && next < upper) {
			next = (lower + upper) / 2
		}
		previous := f.value
		shift = next
		if f = evaluateSecular(poles, z, split, origin, shift); f.value > 0 {
			upper = shift
		} else {
			lower = shift
		}
		if step > 0 && f.value/previous > 0.1 {
			fixedWeight = !fixedWeight
		}
		nearSlope, farSlope := f.slopes[near-split+1], f.slopes[far-split+1]
		if own := nearWeight / (shift * shift); fixedWeight {
			nearSlope, farSlope = own, farSlope+max(nearSlope-own, 0)
		}
		next = modelRoot(f.value, shift, distance, nearSlope*shift*shift, farSlope*(distance-shift)*(distance-shift), outer)
		if math.Abs(next-shift) <= 0x1p-28*math.Abs(shift) { // the error is the square of the step
			return origin, next
		}
	}
	return origin, shift
}

type secularValue struct {
	value, noise float64
	slopes       [2]float64 // from the poles before the split, and from the rest
}

func evaluateSecular(poles, z []float64, split int, origin, shift float64) secularValue {
	below, belowSlope := simd.Secular(poles[:split], z, origin, shift)
	above, aboveSlope := simd.Secular(poles[split:], z[split:], origin, shift)
	return secularValue{1 + below + above, 2 * epsilon * (1 + math.Abs(below) + math.Abs(above)), [2]float64{belowSlope, aboveSlope}}
}

// modelRoot solves c - near/x + far/(distance - x) = 0, where c gives the left
// side the stated value at x = at. The root lies between the two poles, or
// above both if outer is set.
func modelRoot(value, at, distance, near, far float64, outer bool) float64 {
	c := value + near/at - far/(distance-at)
	b, skew := c*distance+near+far, c*distance-near+far
	root := math.Sqrt(skew*skew + 4*near*far)
	if outer {
		root = -root
	}
	if (b > 0) != outer {
		return 2 * near * distance / (b + root)
	}
	return (b - root) / (2 * c)
}
