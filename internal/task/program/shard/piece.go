// Package shard holds a scaled program by shards and does all its linear algebra: the
// engine's exact step, and the interior-point and active-set steps of the proximal
// method of multipliers that polishes the engine's iterate.
//
// Every shard runs the same code on its own rows and columns and on a copy of the
// border, and they meet only in sums. Each decision rests on those sums alone, so
// all shards take it alike. A program that is solved whole is one shard.
package shard

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// Program is
//
//	minimise <x, P x> / 2 + <Q, x>   subject to   Lower <= (A x, x) <= Upper.
//
// Its nodes are its rows and then its columns. Every shard has the border's limits and
// entries of Q, but only the first has the entries of A and P between its nodes.
type Program struct {
	P, A         *linalg.Sparse
	Q            []float64
	Lower, Upper []float64
	Cones        cone.List // on rows outside the border, in place of their lower limits
	Border       kkt.Border
}

// Point is x and a multiplier for each node: positive at an upper limit and
// negative at a lower one, with P x + Q + A' Y[:rows] + Y[rows:] = 0 at a solution.
type Point struct{ X, Y []float64 }

// Clone returns a copy.
func (w Point) Clone() Point { return Point{slices.Clone(w.X), slices.Clone(w.Y)} }

// Limit returns the side of a node that a multiplier of this sign presses on.
func (p *Program) Limit(node int, sign float64) float64 {
	if sign > 0 {
		return p.Upper[node]
	}
	return p.Lower[node]
}

// Pressed is Limit for a node that may be in a cone, where either sign presses on the tip.
func (p *Program) Pressed(node int, sign float64) float64 {
	if p.Cones.Find(node) >= 0 {
		return p.Lower[node]
	}
	return p.Limit(node, sign)
}

// Clamp returns the nearest value within a node's limits.
func (p *Program) Clamp(node int, v float64) float64 {
	switch {
	case v <= p.Lower[node]:
		return p.Lower[node]
	case v >= p.Upper[node]:
		return p.Upper[node]
	}
	return v
}

// DropWrongSigns zeroes the multipliers that press on an infinite limit, but leaves those
// of the cones.
func (p *Program) DropWrongSigns(y []float64) {
	for i := range p.Cones.Outside(len(y)) {
		if math.IsInf(p.Limit(i, y[i]), 0) {
			y[i] = 0
		}
	}
}

// piece is one shard's part of a program, and its way to the others.
type piece struct {
	Program
	m, n int
	at   *linalg.Sparse
	// curvature is P over that of the analysed system.
	curvature float64
	// The nodes from first up to end are those that this shard counts in a sum.
	first, end int

	peers kkt.Peers // nil if there are no other shards
	group *collective.Group

	// Costs are of all shards together.
	Costs
}

func newPiece(program Program, peers kkt.Peers, group *collective.Group) piece {
	p := piece{Program: program, m: program.A.Rows, n: program.A.Cols, at: program.A.T(), curvature: 1, group: group}
	if p.first, p.end = p.Counted(group.First()); group != nil {
		p.peers = peers
	}
	return p
}

// Counted returns the range of nodes that the first shard, or any other, counts in sums.
func (p *Program) Counted(isFirst bool) (first, end int) {
	if isFirst {
		return 0, len(p.Lower)
	}
	return p.Border.Rows, len(p.Lower) - p.Border.Columns
}

func (p *piece) newNodes() []float64 { return make([]float64, p.m+p.n) }

func (p *piece) newPoint() Point { return Point{make([]float64, p.n), p.newNodes()} }

func (p *piece) counts(node int) bool { return p.first <= node && node < p.end }

// counted and countedColumns return this shard's part in a sum over nodes or columns.
func (p *piece) counted(v []float64) []float64 { return v[p.first:p.end] }

func (p *piece) countedColumns(x []float64) []float64 { return x[:p.end-p.m] }

// dropCopies turns a vector of nodes into this shard's term of it.
func (p *piece) dropCopies(v []float64) {
	clear(v[:p.first])
	clear(v[p.end:])
}

// reduce adds up over the shards the border of a vector of nodes, if there is one,
// and the sums, and finds the maxima, all in place and in one exchange.
func (p *piece) reduce(nodes, sums, maxima []float64) {
	var rows, columns []float64
	if nodes != nil {
		rows, columns = nodes[:p.Border.Rows], nodes[len(nodes)-p.Border.Columns:]
	}
	p.group.Reduce(maxima, rows, columns, sums)
}

// multiply sets dst to this shard's term of (A x, P x + A' y), for y by row.
func (p *piece) multiply(dst, x, y []float64) {
	pull, starts, columns := dst[p.m:][:len(x)], p.A.Starts[1:], p.A.Columns
	values, k := p.A.Values[:len(columns)], 0
	clear(pull)
	for i, weight := range y[:p.m] {
		var sum float64
		for end := starts[i]; k < end; k++ {
			j, a := columns[k], values[k]
			sum += a * x[j]
			pull[j] += a * weight
		}
		dst[i] = sum
	}
	if len(p.P.Values) > 0 {
		times(pull, p.P, x, 1)
	}
}

// image sets values to those of the nodes at x, and curve to P x in its columns.
func (p *piece) image(values, curve, x []float64) {
	times(curve[:p.m], p.A, x, 0)
	times(curve[p.m:], p.P, x, 0)
	p.reduce(curve, nil, nil)
	copy(values, curve[:p.m])
	copy(values[p.m:], x)
}

// times sets dst = s x + keep dst.
func times(dst []float64, s *linalg.Sparse, x []float64, keep float64) {
	s.MulLeft(matrix.Column(dst), false, 1, matrix.Column(x), keep)
}

// largest is matrix.MaxAbs without the cost of its care for NaN.
func largest(v []float64) (top float64) {
	for _, x := range v {
		if x = math.Abs(x); x > top {
			top = x
		}
	}
	return top
}

func square(v float64) float64 { return v * v }
