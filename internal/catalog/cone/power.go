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
