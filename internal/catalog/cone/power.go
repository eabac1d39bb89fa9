package cone

import (
	"math"

	"github.com/padmm/padmm/internal/fault"
)

// power is |z| <= x^a y^(1 - a) with x, y >= 0. A point (u, v, w) is in its dual if
// (u / a, v / (1 - a), w) is in the cone.
type power struct{ a float64 }

func newPower(size int, exponent float64) (Set, error) {
	if !(0 < exponent && exponent < 1) {
		return nil, fault.Inputf("the exponent is %g; it must be strictly between 0 and 1", exponent)
	}
	return power{exponent}, needThree(size)
}

func (c power) mean(x, y float64) float64 { return math.Exp(c.a*math.Log(x) + (1-c.a)*math.Log(y)) }

// Project finds the height r of the result, from which its x and y follow (Hien, 2015). It
// searches over log(r / (|z| - r)), which keeps the digits of both.
func (c power) Project(v []float64) {
	const widest = 80 // beyond it, even the root of r (|z| - r) is lost in rounding
	unit, finite := unitOf(v)
	if !finite || c.Contains(v, 0) {
		return
	}
	x, y, height := v[0]/unit, v[1]/unit, math.Abs(v[2])/unit
	switch {
	case c.contains(-x/c.a, -y/(1-c.a), height, 0): // the polar cone
		clear(v)
		return
	case height < 1e-100:
		v[0], v[1], v[2] = max(v[0], 0), max(v[1], 0), 0
		return
	}
	var r, px, py float64
	at := func(t float64) (value, slope float64) {
		odds := math.Exp(t)
		rest := height / (1 + odds)
		r = odds * rest
		var rateX, rateY float64
		px, rateX = positiveRoot(x, c.a*r*rest)
		py, rateY = positiveRoot(y, (1-c.a)*r*rest)
		return c.a*math.Log(r/px) + (1-c.a)*math.Log(r/py), (rest - (c.a*rateX+(1-c.a)*rateY)*(rest-r)) / height
	}
	at(root(at, -widest, widest))
	v[0], v[1], v[2] = unit*px, unit*py, math.Copysign(unit*min(r, c.mean(px, py)), v[2])
}

// positiveRoot returns the p > 0 with p (p - lead) = product, and d log p / d log product.
func positiveRoot(lead, product float64) (p, rate float64) {
	width := math.Sqrt(lead*lead + 4*product)
	if p = (math.Abs(lead) + width) / 2; lead < 0 {
		p = product / p
	}
	return p, product / (p * width)
}

func (c power) contains(x, y, z, share float64) bool {
	return x >= 0 && y >= 0 && math.Abs(z) <= c.mean(x, y)*(1+share)
}

func (c power) Contains(v []float64, share float64) bool { return c.contains(v[0], v[1], v[2], share) }

func (c power) DualContains(v []float64, share float64) bool {
	return c.contains(v[0]/c.a, v[1]/(1-c.a), v[2], share)
}

func (power) TrimDual(v []float64) {
	if v[0] == 0 || v[1] == 0 {
		v[2] = 0
	}
}

func (c power) Centre(v []float64) { v[0], v[1], v[2] = math.Sqrt(1+c.a), math.Sqrt(2-c.a), 0 }

func (c power) NewScaling(int) Scaling { return &nonsymmetricScaling{cone: c} }

func (c power) barrier(z triple) (barrier, bool) {
	a, b, u, v, w := c.a, 1-c.a, z.x, z.y, z.z
	mean := c.mean(u/a, v/b)
	return barrier{
		count: 2, margins: [2]float64{mean + w, mean - w}, slopes: [2]triple{{a * mean / u, b * mean / v, 1}, {a * mean / u, b * mean / v, -1}},
		curvature: a * b * mean, bend: triple{1 / u, -1 / v, 0}, exponents: triple{a, b, 0}, roots: triple{math.Sqrt(b), math.Sqrt(a), 0}, inverse: triple{1 / u, 1 / v, 0},
	}, mean > math.Abs(w)
}

// shadow finds t = w^2 / (mean^2 - w^2) at the result, by Newton's method on its logarithm.
func (c power) shadow(s triple) (triple, bool) {
	a, b := c.a, 1-c.a
	ratio := math.Abs(s.z) / c.mean(s.x, s.y)
	if !(ratio < 1) {
		return triple{}, false
	}
	t, w := 2*ratio*ratio/((1-ratio)*(1+ratio)), 0.0
	if t > 1e-200 {
		p, q, log := (1+a)/(2*a), (1+b)/(2*b), math.Log(ratio)
		for k, step := 0, 1.0; k < 20 && math.Abs(step) > 1e-8; k++ {
			step = (math.Log1p(1/t)/2 - a*math.Log1p(p/t) - b*math.Log1p(q/t) - log) / (0.5/(1+t) - a*p/(t+p) - b*q/(t+q))
			t *= math.Exp(step)
		}
		w = -2 * t / s.z
	}
	return triple{(2*a*t + 1 + a) / s.x, (2*b*t + 1 + b) / s.y, w}, true
}
