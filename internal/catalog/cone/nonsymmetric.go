package cone

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

type triple [3]float64

func (p triple) dot(q triple) float64 { return p[0]*q[0] + p[1]*q[1] + p[2]*q[2] }

func (p triple) times(a float64) triple { return triple{a * p[0], a * p[1], a * p[2]} }

func (p triple) plus(a float64, q triple) triple {
	return triple{p[0] + a*q[0], p[1] + a*q[1], p[2] + a*q[2]}
}

func (p triple) unit() triple { return p.times(1 / math.Sqrt(p.dot(p))) }

func (p triple) cross(q triple) triple {
	return triple{p[1]*q[2] - p[2]*q[1], p[2]*q[0] - p[0]*q[2], p[0]*q[1] - p[1]*q[0]}
}

// square is a matrix by rows.
type square [3]triple

func (m *square) apply(v triple) triple { return triple{m[0].dot(v), m[1].dot(v), m[2].dot(v)} }

func (m *square) applyTransposed(v triple) triple {
	return m[0].times(v[0]).plus(v[1], m[1]).plus(v[2], m[2])
}

// absorb rotates a row into the upper triangular m, which adds its outer product to m' m.
func (m *square) absorb(row triple) {
	for k := range m {
		if row[k] != 0 {
			length := math.Sqrt(m[k][k]*m[k][k] + row[k]*row[k])
			cos, sin := m[k][k]/length, row[k]/length
			m[k], row = m[k].times(cos).plus(sin, row), row.times(cos).plus(-sin, m[k])
			row[k] = 0
		}
	}
}

// solve divides v by m' m, for an upper triangular m.
func (m *square) solve(v triple) triple {
	v[0] /= m[0][0]
	v[1] = (v[1] - m[0][1]*v[0]) / m[1][1]
	v[2] = (v[2] - m[0][2]*v[0] - m[1][2]*v[1]) / m[2][2] / m[2][2]
	v[1] = (v[1] - m[1][2]*v[2]) / m[1][1]
	v[0] = (v[0] - m[0][1]*v[1] - m[0][2]*v[2]) / m[0][0]
	return v
}

// barrier is the function
//
//	F(z) = -sum_k log margin_k(z) - sum_j weights_j log |z_j|
//
// at a point z of a dual cone. The margins all have the Hessian -curvature bend bend', where
// bend_j is a multiple of 1 / z_j and the curvature one of the product of z_j^exponents_j.
type barrier struct {
	count   int // of the margins
	margins [2]float64
	slopes  [2]triple

	curvature                float64
	bend, exponents, weights triple
}

// nonsymmetric is a cone of three entries that is not its own dual.
type nonsymmetric interface {
	// barrier returns that of the dual cone, unless z is not in its interior.
	barrier(z triple) (barrier, bool)
	// shadow returns the z at which its gradient is -s, unless s is not in the interior.
	shadow(s triple) (triple, bool)
}

// nonsymmetricScaling is that of Dahl and Andersen (2022): mu F”(z), updated so that it takes
// z to s and the shadow of s to that of z. Its matrices are kept as factors, whose
// conditioning is the root of theirs.
type nonsymmetricScaling struct {
	cone nonsymmetric
	barrier
	inverse, shadow triple // 1 / z where the barrier needs it, and -F'(z)
	hessian, factor square // F'' = hessian' hessian, and G = factor' factor
	v, image        triple
}

// central is the distance from the central path below which rounding hides its direction.
const central = 1e-5

func (g *nonsymmetricScaling) Update(primal, dual []float64) float64 {
	s, z := triple(primal), triple(dual)
	shadowOfS, inside := g.cone.shadow(s)
	if !inside {
		return 0
	}
	if g.barrier, inside = g.cone.barrier(z); !inside {
		return 0
	}
	g.differentiate(z)
	mu := s.dot(z) / 3
	offS, offZ := s.plus(-mu, g.shadow), z.plus(-mu, shadowOfS)
	along, distance := g.hessian.apply(z), offS.dot(offZ)
	g.factor[0] = s.times(1 / math.Sqrt(3*mu))
	var last triple
	if distance > central*mu {
		g.factor[1], last = offS.times(1/math.Sqrt(distance)), along.cross(g.hessian.apply(offZ)).unit()
	} else {
		other := triple{1, 0, 0}
		if math.Abs(along[0]) > math.Abs(along[1]) {
			other = triple{0, 1, 0}
		}
		last = along.cross(other).unit()
		g.factor[1] = g.hessian.applyTransposed(along.cross(last).unit()).times(math.Sqrt(mu))
	}
	g.factor[2] = g.hessian.applyTransposed(last).times(math.Sqrt(mu))
	return mu / (1 + max(distance, 0)/(3*mu))
}

func (g *nonsymmetricScaling) differentiate(z triple) {
	g.hessian, g.shadow, g.inverse = square{}, triple{}, triple{}
	for j, weight := range g.weights {
		if weight > 0 {
			g.inverse[j] = 1 / z[j]
			g.shadow[j], g.hessian[j][j] = weight*g.inverse[j], math.Sqrt(weight)*math.Abs(g.inverse[j])
		}
	}
	var bending float64
	for k, margin := range g.margins[:g.count] {
		slope := g.slopes[k].times(1 / margin)
		g.shadow, bending = g.shadow.plus(1, slope), bending+g.curvature/margin
		g.hessian.absorb(slope)
	}
	g.hessian.absorb(g.bend.times(math.Sqrt(bending)))
}

// third returns the third derivative of F along p and q.
func (g *nonsymmetricScaling) third(p, q triple) (sum triple) {
	var turn triple // the change of bend along p
	var growth float64
	for j, inverse := range g.inverse {
		turn[j], growth = -g.bend[j]*p[j]*inverse, growth+g.exponents[j]*p[j]*inverse
		sum[j] = -2 * g.weights[j] * p[j] * q[j] * inverse * inverse * inverse
	}
	bendP, bendQ := g.bend.dot(p), g.bend.dot(q)
	for k, margin := range g.margins[:g.count] {
		slope, bending := g.slopes[k].times(1/margin), g.curvature/margin
		slopeP, slopeQ := slope.dot(p), slope.dot(q)
		sum = sum.plus(-bending*bendP*bendQ-2*slopeP*slopeQ, slope).plus(bending*bendQ, turn).
			plus(bending*(growth*bendQ+turn.dot(q)-bendP*slopeQ-bendQ*slopeP), g.bend)
	}
	return sum
}

func (g *nonsymmetricScaling) Apply(dst, v []float64) {
	*(*triple)(dst) = g.factor.applyTransposed(g.factor.apply(triple(v)))
}

func (g *nonsymmetricScaling) Correct(dst []float64, target, weight float64, ds, dz []float64) {
	*(*triple)(dst) = g.shadow.times(target).plus(weight/2, g.third(triple(dz), g.hessian.solve(triple(ds))))
}

func (g *nonsymmetricScaling) Gram(dst []float64, c *linalg.Sparse) {
	gramByProducts(g, dst, c, g.v[:], g.image[:])
}
