package schur

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/linalg/ldl"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// rounding is the share of a diagonal entry below which its pivot is lost.
const rounding = 1e-16

// System is a factorised system. It serves one goroutine at a time.
type System struct {
	*Pattern
	// Scalings has one for each cone, which the caller updates.
	Scalings []cone.Scaling

	peers     kkt.Peers
	factors   *ldl.Factor
	curvature []float64 // the diagonal of P

	values, block, schur []float64
	reduced              []float64
	run, image           []float64 // as long as the largest cone
}

// NewSystem allocates Bytes. The peers may be nil for a system that is no shard.
func (t *Pattern) NewSystem(peers kkt.Peers) *System {
	s := &System{
		Pattern: t, Scalings: make([]cone.Scaling, len(t.parts)), peers: peers, factors: t.symbolic.NewFactor(), curvature: matrix.DiagonalOf(t.p),
		values: make([]float64, t.entries), schur: make([]float64, t.border.Len()*(t.border.Len()+1)/2), reduced: make([]float64, t.unknowns()),
	}
	var rows, block int
	for k, c := range t.parts {
		s.Scalings[k], rows, block = c.NewScaling(c.Size), max(rows, c.Size), max(block, len(t.blocks[k]))
	}
	s.run, s.image, s.block = make([]float64, rows), make([]float64, rows), make([]float64, block)
	s.factors.Floors = make([]float64, t.unknowns())
	return s
}

// Refactor takes the factor c on P and this shard's term of D, and reports whether all is finite.
func (s *System) Refactor(c float64, diagonal []float64) bool {
	s.load(c, diagonal)
	var trouble [2]float64
	if s.factors.Refactor(s.values) != nil {
		trouble[0] = 1
	}
	if s.peers != nil {
		s.factors.Schur(s.schur)
		floors := s.reduced[:s.border.Len()]
		copy(floors, s.factors.Floors[s.unknowns()-len(floors):])
		copy(trouble[:], s.peers.Sum(kkt.OpFactor, s.schur, floors, trouble[:])[0])
	}
	return trouble[0] == 0
}

func (s *System) load(c float64, diagonal []float64) {
	values, floors := s.values, s.factors.Floors
	clear(values)
	for _, t := range s.linear {
		values[t.at] = t.value
	}
	for _, t := range s.cross {
		values[t.at] = c * t.value
	}
	for k := range s.parts {
		s.loadCone(k)
	}
	for i := 0; i < s.extra; i += 2 {
		values[s.diagonal[i]], floors[i] = 1, 0.5
		values[s.diagonal[i+1]], floors[i+1] = -1, -rounding
	}
	for i, node := range s.kept {
		entry, sign := &values[s.diagonal[s.extra+i]], -1.0
		if j := int(node) - s.a.Rows; j >= 0 {
			*entry, sign = *entry+c*s.curvature[j], 1
		}
		*entry += sign * diagonal[node]
		floors[s.extra+i] = sign * max(diagonal[node]/2, rounding*math.Abs(*entry))
	}
}

func (s *System) loadCone(k int) {
	c, places := &s.parts[k], s.blocks[k]
	block, sign := s.block[:len(places)], 1.0
	switch c.form {
	case expanded:
		diagonal := s.Scalings[k].(cone.LowRank).Expand(block[:c.Size], block[c.Size:])
		for _, unknown := range s.place[c.First:c.End()] {
			s.values[s.diagonal[unknown]] -= diagonal
		}
	case onRows:
		sign = -1
		fallthrough
	case onColumns:
		s.Scalings[k].Gram(block, c.c)
	}
	for e, at := range places {
		s.values[at] += sign * block[e]
	}
}

// Solve overwrites a right-hand side with the solution, and sets the cones' rows of slack to s.
// A shard gives its term of the right-hand side in the border, and gets the whole solution there.
func (s *System) Solve(v, slack []float64) {
	clear(s.reduced[:s.extra])
	for i, node := range s.kept {
		s.reduced[s.extra+i] = v[node]
	}
	for k := range s.parts {
		s.eliminate(k, v)
	}
	border := s.factors.Forward(s.reduced)
	if len(border) > 0 {
		border = s.peers.Sum(kkt.OpSolve, border)[0]
	}
	s.factors.Backward(s.reduced, border)
	for i, node := range s.kept {
		v[node] = s.reduced[s.extra+i]
	}
	for k := range s.parts {
		s.substitute(k, v, slack)
	}
}

// eliminate adds to the reduced right-hand side the part of a cone's eliminated nodes.
func (s *System) eliminate(k int, v []float64) {
	c := &s.parts[k]
	run, image := c.Of(v), s.image[:c.Size]
	if c.form != onColumns {
		if len(c.pivots) == 0 {
			return
		}
		run = s.pivotMultipliers(c, v)
	}
	if slices.ContainsFunc(run, func(v float64) bool { return v != 0 }) {
		s.Scalings[k].Apply(image, run)
	} else {
		clear(image)
	}
	for _, p := range c.pivots {
		image[int(p.row)-c.First] += v[p.row]
	}
	for i, node := range c.nodes {
		sum := s.reduced[s.place[node]]
		for e := c.c.Starts[i]; e < c.c.Starts[i+1]; e++ {
			sum += c.c.Values[e] * image[c.c.Columns[e]]
		}
		s.reduced[s.place[node]] = sum
	}
}

// pivotMultipliers returns the cone's y if the nodes of its block have none.
func (s *System) pivotMultipliers(c *part, v []float64) []float64 {
	y := s.run[:c.Size]
	clear(y)
	for _, p := range c.pivots {
		y[int(p.row)-c.First] = v[p.column] / p.value
	}
	return y
}

// substitute finds the solution at a cone's eliminated nodes, and its slack.
func (s *System) substitute(k int, v, slack []float64) {
	c, g := &s.parts[k], s.Scalings[k]
	switch c.form {
	case expanded:
		g.Apply(c.Of(slack), c.Of(v))
	case onColumns:
		linalg.Scale(c.Of(slack), -1, c.Of(v))
		c.spread(c.Of(slack), v)
		g.Apply(c.Of(v), c.Of(slack))
	case onRows:
		y := s.pivotMultipliers(c, v)
		c.spread(y, v)
		g.Apply(c.Of(slack), y)
		for _, p := range c.pivots {
			v[p.column], v[p.row] = (v[p.row]+slack[p.row])/p.value, y[int(p.row)-c.First]
		}
	}
}

// spread adds to dst C' times the block's entries of v.
func (c *part) spread(dst, v []float64) {
	for i, node := range c.nodes {
		for e := c.c.Starts[i]; e < c.c.Starts[i+1]; e++ {
			dst[c.c.Columns[e]] += c.c.Values[e] * v[node]
		}
	}
}
