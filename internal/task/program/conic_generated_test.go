package program_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// complementary returns a point on the boundary of a cone and the normal there, which is in its dual.
func complementary(rng *rand.Rand, c *pb.Cone) (s, z []float64) {
	s, z = testkit.Normal(rng, int(c.GetSize())), make([]float64, c.GetSize())
	switch t, a := s[0], c.GetExponent(); c.GetKind() {
	case secondOrder:
		floats.ScaleTo(z, -1, s)
		s[0], z[0] = floats.Norm(s[1:], 2), floats.Norm(s[1:], 2)
	case semidefinite:
		n := triangle(c.GetSize(), func(int, int, int, float64) {})
		var qr mat.QR
		var q mat.Dense
		qr.Factorize(mat.NewDense(n, n, testkit.Normal(rng, n*n)))
		qr.QTo(&q)
		rank := rng.IntN(n + 1)
		triangle(c.GetSize(), func(at, i, j int, factor float64) {
			left, right := q.RawRowView(i), q.RawRowView(j)
			s[at], z[at] = factor*floats.Dot(left[:rank], right[:rank]), factor*floats.Dot(left[rank:], right[rank:])
		})
	case exponential:
		s, z = []float64{t, 1, math.Exp(t)}, []float64{-1, t - 1, math.Exp(-t)}
	default:
		x, y, sign := math.Exp(t), math.Exp(s[1]), math.Copysign(1, s[2])
		mean := math.Pow(x, a) * math.Pow(y, 1-a)
		s, z = []float64{x, y, sign * mean}, []float64{a * mean / x, (1 - a) * mean / y, -sign}
	}
	return s, z
}

// inner returns a point inside a cone, or inside its dual.
func inner(rng *rand.Rand, c *pb.Cone, dual bool) []float64 {
	sum := make([]float64, c.GetSize())
	for range 8 {
		s, z := complementary(rng, c)
		if dual {
			s = z
		}
		floats.AddScaled(sum, 0.125, s)
	}
	return sum
}

func randomCone(rng *rand.Rand, kind pb.Cone_Kind) *pb.Cone {
	c := &pb.Cone{Kind: kind, Size: 3}
	switch kind {
	case secondOrder:
		c.Size = 1 + rng.Int64N(14)
	case semidefinite:
		order := 1 + rng.Int64N(6)
		c.Size = order * (order + 1) / 2
	case power:
		c.Exponent = 0.05 + 0.9*rng.Float64()
	}
	return c
}

// addBlock adds columns from first on, cones of the given kinds on them, and other rows. A
// cone is on sums of columns, or has columns of its own, as a matrix variable does. It
// returns the column after the last.
func (m *conic) addBlock(rng *rand.Rand, first int, kinds []pb.Cone_Kind, curved bool) int {
	shared := 2 + rng.IntN(10)
	end := first + shared
	for _, kind := range kinds {
		c, variable := randomCone(rng, kind), rng.IntN(2) == 0
		c.First, m.cones = int64(len(m.rows)), append(m.cones, c)
		for range c.GetSize() {
			if variable && rng.IntN(8) > 0 {
				m.addTerms([]linalg.Entry{{Col: end, Value: 0.5 + rng.Float64()}})
				end++
			} else {
				m.addTerms(sparseTerms(rng, first, shared, rng.IntN(4)))
			}
		}
		for range rng.IntN(4) {
			m.addTerms(sparseTerms(rng, first, end-first, 1+rng.IntN(6)))
		}
	}
	if curved {
		m.addSquare(1, sparseTerms(rng, first, end-first, 3))
		m.addSquare(1, sparseTerms(rng, first, shared, 2))
	}
	return end
}

// plant gives a program that has only its matrices and cones the rest, and an optimum.
func (m *conic) plant(rng *rand.Rand, n int) conic {
	m.status = solved
	x, y := testkit.Normal(rng, n), make([]float64, len(m.rows))
	for j := range x {
		bounds, z := free, 0.0
		if rng.IntN(6) == 0 {
			bounds, z = around(rng, x[j])
		}
		m.addColumn(-z, bounds)
	}
	ax, _ := times(m.a, false, len(y), x)
	for i, v := range ax {
		m.rows[i], y[i] = around(rng, v)
	}
	for _, c := range m.cones {
		s, z := complementary(rng, c)
		switch rng.IntN(6) {
		case 0:
			s, z = inner(rng, c, false), make([]float64, len(z))
		case 1:
			s, z = make([]float64, len(s)), inner(rng, c, true)
		}
		for k, v := range runOf(c, ax) {
			runOf(c, m.rows)[k], runOf(c, y)[k] = interval{v - s[k], inf}, -z[k]
		}
	}
	px, _ := times(m.p, false, n, x)
	ay, _ := times(m.a, true, n, y)
	for j := range m.q {
		m.q[j] -= px[j] + ay[j]
	}
	m.optimum = m.objective(x)
	return *m
}

var allKinds = []pb.Cone_Kind{secondOrder, semidefinite, exponential, power}

// plantedCones has one kind of cone or all four, and perhaps a quadratic objective, by its seed.
func plantedCones(seed uint64) conic {
	rng, m := testkit.Rand(seed), conic{model: &model{name: fmt.Sprint("cones", seed)}}
	kinds := allKinds
	if k := seed % 5; k < 4 {
		kinds = allKinds[k : k+1]
	}
	return m.plant(rng, m.addBlock(rng, 0, slices.Repeat(kinds, 1+rng.IntN(3)), seed%3 == 0))
}

// scenarios has twelve or more blocks with all kinds of cone. Two columns and two rows link them
// all, and a cone links the first twelve.
func scenarios(seed uint64, blocks int) conic {
	rng, m := testkit.Rand(seed), conic{model: &model{name: fmt.Sprint("scenarios", seed)}}
	n := 2
	var firsts []int
	for range blocks {
		firsts, n = append(firsts, n), m.addBlock(rng, n, allKinds, seed%2 == 0)
		m.a = append(m.a, linalg.Entry{Row: int(m.cones[len(m.cones)-1-rng.IntN(4)].GetFirst()), Col: rng.IntN(2), Value: 1})
	}
	m.cones = append(m.cones, &pb.Cone{Kind: secondOrder, First: int64(len(m.rows)), Size: 12})
	var links [2][]linalg.Entry
	for k, first := range firsts {
		if k < 12 {
			m.addTerms([]linalg.Entry{{Col: first, Value: 1}})
		}
		links[0], links[1] = append(links[0], sparseTerms(rng, first, 2, 1)...), append(links[1], sparseTerms(rng, first, 2, 1)...)
	}
	m.addTerms(links[0])
	m.addTerms(links[1])
	return m.plant(rng, n)
}

// contradicted adds a row that the cones rule out by this margin.
func (m conic) contradicted(rng *rand.Rand, margin float64) conic {
	m.model = m.copy(" contradicted")
	z, limit := make([]float64, len(m.rows)), -margin
	for _, c := range m.cones {
		for k, v := range inner(rng, c, true) {
			runOf(c, z)[k], limit = v, limit+v*runOf(c, m.rows)[k].lower
		}
	}
	sum, _ := times(m.a, true, len(m.q), z)
	m.addRow(interval{-inf, limit}, maps.Collect(slices.All(sum)))
	m.status = infeasible
	return m
}

// opened adds a column that leads into the cones, at this gain.
func (m conic) opened(rng *rand.Rand, gain float64) conic {
	m.model = m.copy(" opened")
	j := m.addColumn(-gain, free)
	for _, c := range m.cones {
		for k, v := range inner(rng, c, false) {
			m.a = append(m.a, linalg.Entry{Row: int(c.GetFirst()) + k, Col: j, Value: v})
		}
	}
	m.status = unbounded
	return m
}

// inOtherUnits rescales each column, each cone and each other row by up to so many digits.
func (m conic) inOtherUnits(rng *rand.Rand, digits float64) conic {
	m.model = m.copy(" rescaled")
	factors := func(n int) []float64 {
		v := make([]float64, n)
		for i := range v {
			v[i] = math.Pow(10, digits*(2*rng.Float64()-1))
		}
		return v
	}
	rows, columns := factors(len(m.rows)), factors(len(m.q))
	for _, c := range m.cones {
		copy(runOf(c, rows), slices.Repeat(runOf(c, rows)[:1], int(c.GetSize())))
	}
	for k, e := range m.a {
		m.a[k].Value *= rows[e.Row] * columns[e.Col]
	}
	for k, e := range m.p {
		m.p[k].Value *= columns[e.Row] * columns[e.Col]
	}
	for i, v := range m.rows {
		m.rows[i] = interval{v.lower * rows[i], v.upper * rows[i]}
	}
	for j, v := range m.columns {
		m.q[j], m.columns[j] = m.q[j]*columns[j], interval{v.lower / columns[j], v.upper / columns[j]}
	}
	return m
}

// lovasz finds the Lovász number of the Paley graph of a prime n = 4 k + 1, which is its root,
// with a matrix variable or with a matrix inequality.
func lovasz(n int, variable bool) conic {
	size := int64(n * (n + 1) / 2)
	m := conic{&model{name: "lovasz", status: solved, optimum: math.Sqrt(float64(n))}, []*pb.Cone{{Kind: semidefinite, Size: size}}}
	squares := make([]bool, n)
	for k := range n {
		squares[k*k%n] = true
	}
	edge := func(i, j int) bool { return squares[i-j] }
	if !variable {
		bound := m.addColumn(1, free)
		triangle(size, func(_, i, j int, factor float64) {
			terms := map[int]float64{}
			if i == j {
				terms[bound] = 1
			} else if edge(i, j) {
				terms[m.addColumn(0, free)] = 1
			}
			m.addRow(interval{factor, inf}, terms)
		})
		return m
	}
	trace := map[int]float64{}
	triangle(size, func(_, _, _ int, factor float64) {
		m.addRow(nonnegative, map[int]float64{m.addColumn(-factor, free): 1})
	})
	triangle(size, func(at, i, j int, _ float64) {
		if i == j {
			trace[at] = 1
		} else if edge(i, j) {
			m.addRow(interval{}, map[int]float64{at: 1})
		}
	})
	m.addRow(interval{1, 1}, trace)
	m.optimum *= -1
	return m
}
