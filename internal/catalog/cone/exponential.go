package cone

import "math"

// exponential is the closure of y exp(x / y) <= z with y > 0. A point (u, v, w) is in its
// dual if (u - v, -u, w) is in the cone.
type exponential struct{}

// flatRatio is the size of x / y from which the boundary is flat to rounding.
const flatRatio = 45

// Project finds the ray (t, 1, exp t) that v and its normal there span v with, after
// Friberg (2023).
func (c exponential) Project(v []float64) {
	unit, finite := unitOf(v)
	if !finite || c.Contains(v, 0) {
		return
	}
	x, y, z := v[0]/unit, v[1]/unit, v[2]/unit
	switch {
	case inExponential(y-x, x, -z, 0): // the polar cone
		clear(v)
		return
	case x <= 0 && y <= 0:
		v[1], v[2] = 0, max(v[2], 0)
		return
	}
	// The ray has the weight (t - 1) x + y and the normal x - t y, and both are positive.
	low, high := math.Inf(-1), math.Inf(1)
	if x > 0 {
		low = 1 - y/x
	}
	if y > 0 {
		high = x / y
	}
	var t float64
	switch {
	case high < -flatRatio:
		t = max(high, -1e100)
	case low > flatRatio:
		t = min(low, 2*flatRatio)
	default:
		t = root(func(t float64) (value, slope float64) {
			rise, ray, normal := math.Exp(t), (t-1)*x+y, x-t*y
			return ray*rise - normal/rise - (t*(t-1)+1)*z, (ray+x)*rise + (normal+y)/rise - (2*t-1)*z
		}, max(low, -flatRatio), min(high, flatRatio))
	}
	rise := math.Exp(t)
	length := unit * max(x*t+y+z*rise, 0) / (t*t + 1 + rise*rise)
	v[0], v[1], v[2] = length*t, length, length*rise
}

func inExponential(x, y, z, share float64) bool {
	if y > 0 && z > 0 {
		return x-share*(math.Abs(x)+y) <= y*math.Log(z/y)
	}
	return y == 0 && x <= 0 && z >= 0
}

func (exponential) Contains(v []float64, share float64) bool {
	return inExponential(v[0], v[1], v[2], share)
}

func (exponential) DualContains(v []float64, share float64) bool {
	return inExponential(v[0]-v[1], -v[0], v[2], share)
}

func (exponential) TrimDual(v []float64) {
	if v[2] == 0 {
		v[0] = 0
	}
}

func (exponential) Centre(v []float64) {
	v[0], v[1], v[2] = -1.051383943750229, 0.5564096186043385, 1.2589678864644602
}

func (c exponential) NewScaling(int) Scaling { return &nonsymmetricScaling{cone: c} }

func (exponential) barrier(z triple) (barrier, bool) {
	u, v, w := z.x, z.y, z.z
	log := math.Log(-w / u)
	margin := v - u - u*log
	return barrier{
		count: 1, margins: [2]float64{margin}, slopes: [2]triple{{-log, 1, -u / w}},
		curvature: -u, bend: triple{1 / u, 0, -1 / w}, exponents: triple{1, 0, 0}, roots: triple{1, 0, 1}, inverse: triple{1 / u, 0, 1 / w},
	}, u < 0 && margin > 0
}

// shadow solves t + log(1 + t) = log(z / y) - x / y, by Halley's method.
func (exponential) shadow(s triple) (triple, bool) {
	x, y, z := s.x, s.y, s.z
	margin := math.Log(z/y) - x/y
	if !(y > 0 && margin > 0) {
		return triple{}, false
	}
	t := margin * (4 + margin) / (8 + margin) // right to the second order at 0, and to the first far out
	for step := t; math.Abs(step) > 1e-5*t; t += step {
		miss := margin - t - math.Log1p(t)
		step = miss * (1 + t) / (2 + t - miss/(2*(2+t)))
	}
	u := -1 / (t * y)
	return triple{u, u*(1-x/y-t) + 1/y, (1 + 1/t) / z}, true
}
