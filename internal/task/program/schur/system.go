package schur

import (
	"math"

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
	given, image         []float64      // by row
	links                *linalg.Sparse // C' by the rows that are eliminated, in the unknowns
}

// NewSystem allocates Bytes. The peers may be nil for a system that is no shard.
func (t *Pattern) NewSystem(peers kkt.Peers) *System {
	s := &System{
		Pattern: t, Scalings: make([]cone.Scaling, len(t.parts)), peers: peers, factors: t.symbolic.NewFactor(), curvature: matrix.DiagonalOf(t.p),
		values: make([]float64, t.entries), schur: make([]float64, t.border.Len()*(t.border.Len()+1)/2), reduced: make([]float64, t.unknowns()),
	}
	block := 0
	for k, c := range t.parts {
		s.Scalings[k], block = c.NewScaling(c.Size), max(block, len(t.blocks[k]))
	}
	s.given, s.image, s.block, s.links = make([]float64, t.a.Rows), make([]float64, t.a.Rows), make([]float64, block), t.link()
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
