package cone

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// secondOrder is |(s_1, ..., s_n)| <= s_0. It is its own dual.
type secondOrder struct{}

func (secondOrder) Project(v []float64) {
	switch height, radius := v[0], matrix.Norm(v[1:]); {
	case radius <= height:
	case radius <= -height:
		clear(v)
	default:
		v[0] = (height + radius) / 2
		linalg.Scale(v[1:], v[0]/radius, v[1:])
	}
}

func (secondOrder) Contains(v []float64, share float64) bool {
	return matrix.Norm(v[1:]) <= v[0]*(1+share)
}

func (c secondOrder) DualContains(v []float64, share float64) bool { return c.Contains(v, share) }

// TrimDual also takes the head less another entry for a 0 if they nearly cancel. That is how a
// rotated cone is written, and the rest could otherwise be as large as the root of the rounding.
func (secondOrder) TrimDual(v []float64) {
	const cancelled = 1e-10
	if top := matrix.MaxAbs(v[1:]); top >= v[0]*(1-cancelled) {
		for k, entry := range v[1:] {
			if v[0] == 0 || math.Abs(entry) < min(top, math.Sqrt(2*cancelled)*v[0]) {
				v[1+k] = 0
			}
		}
	}
}

func (secondOrder) Centre(v []float64) {
	clear(v)
	v[0] = 1
}

func (secondOrder) NewScaling(size int) Scaling {
	all := make([]float64, 4*size)
	return &secondOrderScaling{axis: all[1:size], point: all[size : 2*size], a: all[2*size : 3*size], b: all[3*size:]}
}

// secondOrderScaling is that of Nesterov and Todd, G = W W. The eigenvalues of W are
// scale stretch along (1, axis), scale / stretch along (1, -axis), and otherwise scale.
type secondOrderScaling struct {
	scale, stretch float64
	axis           []float64
	point          []float64 // W z, which W takes to s
	determinant    float64   // point_0^2 - |the rest|^2
	a, b           []float64
}

// hyperbolicNorm is NaN outside the cone.
func hyperbolicNorm(v []float64) float64 {
	radius := matrix.Norm(v[1:])
	return math.Sqrt(v[0]-radius) * math.Sqrt(v[0]+radius)
}

func (g *secondOrderScaling) Update(s, z []float64) float64 {
	normS, normZ := hyperbolicNorm(s), hyperbolicNorm(z)
	if g.determinant = normS * normZ; !(g.determinant > 0) {
		return 0
	}
	linalg.Axpby(g.axis, 1/normS, s[1:], -1/normZ, z[1:])
	length, product := matrix.Norm(g.axis), max(linalg.Dot(s, z)/g.determinant, 1)
	if length > 0 {
		linalg.Scale(g.axis, 1/length, g.axis)
	}
	sinh := length / math.Sqrt(2*(1+product))
	g.scale, g.stretch = math.Sqrt(normS/normZ), sinh+math.Hypot(1, sinh)
	g.multiply(g.point, z, g.scale, g.stretch)
	return g.determinant / (product + math.Sqrt(product*product-1))
}

// multiply applies the power of W that has this scale and stretch. dst may be v.
func (g *secondOrderScaling) multiply(dst, v []float64, scale, stretch float64) {
	along := linalg.Dot(g.axis, v[1:])
	up, down := stretch*(v[0]+along)/2, (v[0]-along)/stretch/2
	dst[0] = scale * (up + down)
	linalg.Axpby(dst[1:], scale*(up-down-along), g.axis, scale, v[1:])
}

func (g *secondOrderScaling) Apply(dst, v []float64) {
	g.multiply(dst, v, g.scale*g.scale, g.stretch*g.stretch)
}

func (g *secondOrderScaling) Correct(dst []float64, target, weight float64, ds, dz []float64) {
	a, b, p := g.a, g.b, g.point
	g.multiply(a, ds, 1/g.scale, 1/g.stretch)
	g.multiply(b, dz, g.scale, g.stretch)
	// The target less the Jordan product of a and b, divided by the point.
	head := target - weight*linalg.Dot(a, b)
	linalg.Axpby(dst[1:], -weight*a[0], b[1:], -weight*b[0], a[1:])
	dst[0] = (p[0]*head - linalg.Dot(p[1:], dst[1:])) / g.determinant
	linalg.Axpby(dst[1:], -dst[0]/p[0], p[1:], 1/p[0], dst[1:])
	g.multiply(dst, dst, g.scale, g.stretch)
}

func (g *secondOrderScaling) Gram(dst []float64, c *linalg.Sparse) {
	v, image := g.a, g.b
	for i := range c.Rows {
		clear(v)
		places, values := c.Row(i)
		for k, place := range places {
			v[place] = values[k]
		}
		g.Apply(image, v)
		for j := i; j < c.Rows; j++ {
			var sum float64
			for e := c.Starts[j]; e < c.Starts[j+1]; e++ {
				sum += c.Values[e] * image[c.Columns[e]]
			}
			dst[j-i] = sum
		}
		dst = dst[c.Rows-i:]
	}
}

func (g *secondOrderScaling) Expand(plus, minus []float64) float64 {
	plus[0] = g.scale * math.Sqrt((g.stretch*g.stretch-1)/2)
	minus[0] = plus[0] / g.stretch
	linalg.Scale(plus[1:], plus[0], g.axis)
	linalg.Scale(minus[1:], -minus[0], g.axis)
	return g.scale * g.scale
}
