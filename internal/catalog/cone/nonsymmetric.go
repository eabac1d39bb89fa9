package cone

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

// barrier is the function
//
//	F(z) = -sum_k log margin_k(z) - sum_j roots_j^2 log |z_j|
//
// at a point z of a dual cone. The margins all have the Hessian -curvature bend bend', where
// bend_j is a multiple of 1 / z_j and the curvature one of the product of z_j^exponents_j.
type barrier struct {
	count   int // of the margins
	margins [2]float64
	slopes  [2]triple

	curvature              float64
	bend, exponents, roots triple
	inverse                triple // 1 / z_j where roots_j is not 0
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
	shadow          triple // -F'(z)
	hessian, factor square // F'' = hessian' hessian, and G = factor' factor
}

// central is the distance from the central path below which rounding hides its direction.
const central = 1e-5

func (g *nonsymmetricScaling) Update(primal, dual []float64) float64 {
	s, z := tripleOf(primal), tripleOf(dual)
	shadowOfS, inside := g.cone.shadow(s)
	if !inside {
		return 0
	}
	if g.barrier, inside = g.cone.barrier(z); !inside {
		return 0
	}
	g.differentiate()
	mu := s.dot(z) / 3
	offS, offZ := s.plus(-mu, g.shadow), z.plus(-mu, shadowOfS)
	along, distance := g.hessian.apply(z), offS.dot(offZ)
	g.factor[0] = s.times(1 / math.Sqrt(3*mu))
	var last triple
	if distance > central*mu {
		g.factor[1], last = offS.times(1/math.Sqrt(distance)), along.cross(g.hessian.apply(offZ)).unit()
	} else {
		other := triple{1, 0, 0}
		if math.Abs(along.x) > math.Abs(along.y) {
			other = triple{0, 1, 0}
		}
		last = along.cross(other).unit()
		g.factor[1] = g.hessian.applyTransposed(along.cross(last).unit()).times(math.Sqrt(mu))
	}
	g.factor[2] = g.hessian.applyTransposed(last).times(math.Sqrt(mu))
	return mu / (1 + max(distance, 0)/(3*mu))
}

func (g *nonsymmetricScaling) differentiate() {
	diagonal := g.roots.entrywise(g.inverse)
	g.hessian, g.shadow = square{{x: diagonal.x}, {y: diagonal.y}, {z: diagonal.z}}, g.roots.entrywise(diagonal)
	var bending float64
	for k, margin := range g.margins[:g.count] {
		slope := g.slopes[k].times(1 / margin)
		g.shadow, bending = g.shadow.plus(1, slope), bending+g.curvature/margin
		g.hessian.absorb(slope)
	}
	g.hessian.absorb(g.bend.times(math.Sqrt(bending)))
}

// third returns the third derivative of F along p and q.
func (g *nonsymmetricScaling) third(p, q triple) triple {
	relative, diagonal := p.entrywise(g.inverse), g.roots.entrywise(g.inverse)
	turn, growth := g.bend.entrywise(relative).times(-1), g.exponents.dot(relative) // of bend and of the curvature, along p
	sum := diagonal.entrywise(diagonal).entrywise(relative).entrywise(q).times(-2)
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
	g.factor.applyTransposed(g.factor.apply(tripleOf(v))).store(dst)
}

func (g *nonsymmetricScaling) Correct(dst []float64, target, weight float64, ds, dz []float64) {
	g.shadow.times(target).plus(weight/2, g.third(tripleOf(dz), g.hessian.solve(tripleOf(ds)))).store(dst)
}

func (g *nonsymmetricScaling) Gram(dst []float64, c *linalg.Sparse) {
	f := &g.factor
	columns := square{{f[0].x, f[1].x, f[2].x}, {f[0].y, f[1].y, f[2].y}, {f[0].z, f[1].z, f[2].z}}
	var room [16]triple
	rows := room[:0] // of c factor'
	for i := range c.Rows {
		var row triple
		for e := c.Starts[i]; e < c.Starts[i+1]; e++ {
			row = row.plus(c.Values[e], columns[c.Columns[e]])
		}
		rows = append(rows, row)
	}
	for ; len(rows) > 0; dst, rows = dst[len(rows):], rows[1:] {
		for j, row := range rows {
			dst[j] = rows[0].dot(row)
		}
	}
}
