package program_test

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// disguised permutes the rows and columns, and rescales each by up to 10^digits
// either way.
func (m *model) disguised(rng *rand.Rand, digits float64) *model {
	c := m.copy("/disguised")
	draw := func(n int) (place []int, scales []float64) {
		for range n {
			scales = append(scales, math.Pow(10, digits*(2*rng.Float64()-1)))
		}
		return rng.Perm(n), scales
	}
	row, r := draw(len(m.rows))
	column, s := draw(len(m.q))
	for k, e := range m.a {
		c.a[k] = linalg.Entry{Row: row[e.Row], Col: column[e.Col], Value: e.Value * r[e.Row] * s[e.Col]}
	}
	for k, e := range m.p {
		c.p[k] = linalg.Entry{Row: column[e.Row], Col: column[e.Col], Value: e.Value * (s[e.Row] * s[e.Col])}
	}
	for i, v := range m.rows {
		c.rows[row[i]] = interval{v.lower * r[i], v.upper * r[i]}
	}
	for j, v := range m.columns {
		c.columns[column[j]], c.q[column[j]] = interval{v.lower / s[j], v.upper / s[j]}, m.q[j]*s[j]
	}
	return c
}

// twice returns two independent copies of a program as one.
func (m *model) twice() *model {
	c, n := m.copy("/twice"), len(m.q)
	for _, e := range m.a {
		c.a = append(c.a, linalg.Entry{Row: e.Row + len(m.rows), Col: e.Col + n, Value: e.Value})
	}
	for _, e := range m.p {
		c.p = append(c.p, linalg.Entry{Row: e.Row + n, Col: e.Col + n, Value: e.Value})
	}
	c.q, c.rows, c.columns = append(c.q, m.q...), append(c.rows, m.rows...), append(c.columns, m.columns...)
	c.constant, c.optimum = 2*m.constant, 2*m.optimum
	return c
}

// costing multiplies the objective.
func (m *model) costing(factor float64) *model {
	c := m.copy("/cost")
	for k := range c.p {
		c.p[k].Value *= factor
	}
	linalg.Scale(c.q, factor, c.q)
	c.constant, c.optimum = factor*m.constant, factor*m.optimum
	return c
}

// perturbed changes each cost and coefficient by about a thousandth, after which
// any status may be right.
func (m *model) perturbed(rng *rand.Rand) *model {
	c := m.copy("/perturbed")
	for j := range c.q {
		c.q[j] *= 1 + 1e-3*rng.NormFloat64()
	}
	for k := range c.a {
		c.a[k].Value *= 1 + 1e-3*rng.NormFloat64()
	}
	c.status, c.optimum = 0, math.NaN()
	return c
}

// cut makes a solvable LP barely infeasible, by asking for an objective that is
// better than the optimum by a small share.
func (m *model) cut(share float64) *model {
	c, terms := m.copy("/cut"), map[int]float64{}
	for j, v := range m.q {
		terms[j] = v
	}
	c.addRow(interval{-inf, m.optimum - m.constant - share*(1+math.Abs(m.optimum-m.constant))}, terms)
	c.status = infeasible
	return c
}

// dual returns the dual of an LP, with a column for each finite limit.
func (m *model) dual(status pb.Status) *model {
	d := &model{name: m.name + "/dual", constant: -m.constant, status: status, optimum: -m.optimum}
	terms := make([][]linalg.Entry, len(m.rows)+len(m.q))
	for _, e := range m.a {
		terms[e.Row] = append(terms[e.Row], e)
	}
	for j, cost := range m.q {
		terms[len(m.rows)+j] = []linalg.Entry{{Col: j, Value: 1}}
		d.rows = append(d.rows, interval{-cost, -cost})
	}
	for i, v := range slices.Concat(m.rows, m.columns) {
		add := func(limit float64, signs interval) {
			if !math.IsInf(limit, 0) {
				k := d.addColumn(limit, signs)
				for _, e := range terms[i] {
					d.a = append(d.a, linalg.Entry{Row: e.Col, Col: k, Value: e.Value})
				}
			}
		}
		if v.lower == v.upper {
			add(v.lower, interval{-inf, inf})
		} else {
			add(v.lower, interval{-inf, 0})
			add(v.upper, interval{0, inf})
		}
	}
	return d
}

// boxed replaces each infinite bound of a solvable program by a huge one.
func (m *model) boxed(size float64) *model {
	c := m.copy("/boxed")
	for j, v := range c.columns {
		c.columns[j] = interval{max(v.lower, -size), min(v.upper, size)}
	}
	return c
}

// noisy adds coefficients that are the rounding errors of zeros. An empty row gets
// none: there it would be a real constraint.
func (m *model) noisy(rng *rand.Rand) *model {
	c := m.copy("/noisy")
	for range len(m.a) / 20 {
		c.a = append(c.a, linalg.Entry{Row: m.a[rng.IntN(len(m.a))].Row, Col: rng.IntN(len(m.q)), Value: 1e-15 * rng.NormFloat64()})
	}
	return c
}

// offset measures every column from another origin, as with times since 1970.
func (m *model) offset(origin float64) *model {
	c, shift := m.copy("/offset"), slices.Repeat([]float64{origin}, len(m.q))
	moved, _ := times(m.a, false, len(m.rows), shift)
	slope, _ := times(m.p, false, len(m.q), shift)
	for i, v := range m.rows {
		c.rows[i] = interval{v.lower + moved[i], v.upper + moved[i]}
	}
	for j, v := range m.columns {
		c.columns[j], c.q[j] = interval{v.lower + origin, v.upper + origin}, m.q[j]-slope[j]
	}
	return c
}

// withPlaceholders writes a huge number for "no limit", and adds columns that rest at
// such a bound or have such a cost.
func (m *model) withPlaceholders(huge float64) *model {
	c := m.boxed(huge)
	for i, v := range c.rows {
		c.rows[i] = interval{max(v.lower, -huge), min(v.upper, huge)}
	}
	c.addRow(interval{-inf, huge}, map[int]float64{c.addColumn(-1, nonnegative): 1})
	c.addRow(interval{1, inf}, map[int]float64{c.addColumn(huge, nonnegative): 1, c.addColumn(0, interval{0, 0.5}): 1})
	return c
}
