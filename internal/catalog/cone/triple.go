package cone

import "math"

// triple is no array, since the compiler keeps only structs in registers.
type triple struct{ x, y, z float64 }

func tripleOf(v []float64) triple { return triple{v[0], v[1], v[2]} }

func (p triple) store(v []float64) { v[2], v[1], v[0] = p.z, p.y, p.x }

func (p triple) dot(q triple) float64 { return p.x*q.x + p.y*q.y + p.z*q.z }

func (p triple) times(a float64) triple { return triple{a * p.x, a * p.y, a * p.z} }

func (p triple) entrywise(q triple) triple { return triple{p.x * q.x, p.y * q.y, p.z * q.z} }

func (p triple) plus(a float64, q triple) triple {
	return triple{p.x + a*q.x, p.y + a*q.y, p.z + a*q.z}
}

func (p triple) unit() triple { return p.times(1 / math.Sqrt(p.dot(p))) }

func (p triple) cross(q triple) triple {
	return triple{p.y*q.z - p.z*q.y, p.z*q.x - p.x*q.z, p.x*q.y - p.y*q.x}
}

// square is a matrix by rows.
type square [3]triple

func (m *square) apply(v triple) triple { return triple{m[0].dot(v), m[1].dot(v), m[2].dot(v)} }

func (m *square) applyTransposed(v triple) triple {
	return m[0].times(v.x).plus(v.y, m[1]).plus(v.z, m[2])
}

// absorb rotates a row into the upper triangular m, which adds its outer product to m' m.
func (m *square) absorb(row triple) {
	if row.x != 0 {
		m[0], row = rotated(m[0], row, m[0].x, row.x)
	}
	if row.x = 0; row.y != 0 {
		m[1], row = rotated(m[1], row, m[1].y, row.y)
	}
	m[2].z = math.Sqrt(m[2].z*m[2].z + row.z*row.z)
}

// rotated takes two rows and their entries in a column, and leaves the second none there.
func rotated(p, q triple, a, b float64) (_, _ triple) {
	inverse := 1 / math.Sqrt(a*a+b*b)
	cos, sin := a*inverse, b*inverse
	return p.times(cos).plus(sin, q), q.times(cos).plus(-sin, p)
}

// solve divides v by m' m, for an upper triangular m.
func (m *square) solve(v triple) triple {
	a, b, c := 1/m[0].x, 1/m[1].y, 1/m[2].z
	v.x *= a
	v.y = (v.y - m[0].y*v.x) * b
	v.z = (v.z - m[0].z*v.x - m[1].z*v.y) * c * c
	v.y = (v.y - m[1].z*v.z) * b
	v.x = (v.x - m[0].y*v.y - m[0].z*v.z) * a
	return v
}
