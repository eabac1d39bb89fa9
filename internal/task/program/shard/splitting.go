package shard

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// equalityWeight makes the penalty of an equality 100 times that of other rows.
const equalityWeight = 10

// The names in the Problem.
const (
	VariableBlock = "x"
	slackBlock    = "slack"
	constraint    = "limits"
)

// Splitting states a program for the engine as
//
//	minimise <x, P x> / 2 + <Q, x> + set(slack)   subject to   W [A; I] x - slack = 0
//
// over the nodes that have a limit. The set is their box, with the cones. The diagonal W is
// larger on equalities, which are known to be active and so can bear a stiffer penalty.
type Splitting struct {
	Program
	limited []int32
}

// Split returns the splitting of a whole program.
func Split(p Program) Splitting {
	s := Splitting{p, p.limitedNodes(0, len(p.Lower))}
	if len(s.limited) == 0 { // a Problem needs a constraint, and a free bound changes nothing
		s.limited = []int32{int32(p.A.Rows)}
	}
	return s
}

func (p *Program) hasLimit(node int) bool {
	return !math.IsInf(p.Lower[node], 0) || !math.IsInf(p.Upper[node], 0)
}

func (p *Program) limitedNodes(first, end int) []int32 {
	nodes := make([]int32, 0, end-first)
	for i := first; i < end; i++ {
		if p.hasLimit(i) {
			nodes = append(nodes, int32(i))
		}
	}
	return nodes
}

// weight returns a node's entry of W.
func (p *Program) weight(node int32) float64 {
	if p.Lower[node] == p.Upper[node] {
		return equalityWeight
	}
	return 1
}

// Objective returns <x, p x> / 2 + <q, x> as a smooth term.
func Objective(p *linalg.Sparse, q *pb.Array) *pb.Smooth {
	term := &pb.Quadratic{Q: q}
	if len(p.Values) > 0 {
		term.P = array.FromMatrix(p)
	}
	return &pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: term}}
}

// Problem returns the two blocks whole.
func (s Splitting) Problem() *pb.Problem {
	m, n := s.A.Dims()
	left := &linalg.Sparse{Rows: len(s.limited), Cols: n, Starts: make([]int, len(s.limited)+1)}
	for k, node := range s.limited {
		columns, values := []int32{node - int32(m)}, []float64{1}
		if int(node) < m {
			columns, values = s.A.Row(int(node))
		}
		left.Columns = append(left.Columns, columns...)
		for _, v := range values {
			left.Values = append(left.Values, s.weight(node)*v)
		}
		left.Starts[k+1] = len(left.Values)
	}
	return s.problem(Objective(s.P, array.FromVector(s.Q)), left)
}

func (s Splitting) problem(objective *pb.Smooth, left *linalg.Sparse) *pb.Problem {
	box := &pb.Box{Lowers: array.FromVector(s.weighted(s.Lower)), Uppers: array.FromVector(s.weighted(s.Upper))}
	set := &pb.Prox{Kind: &pb.Prox_Box{Box: box}}
	if len(s.Cones) > 0 {
		set.Kind = &pb.Prox_Cones{Cones: &pb.Cones{Box: box, Cones: s.Cones.Among(s.limited, 0).Specs()}}
	}
	return &pb.Problem{
		Blocks: []*pb.Block{
			{Name: VariableBlock, Shape: []int64{int64(left.Cols)}, Smooth: objective},
			{Name: slackBlock, Shape: []int64{int64(left.Rows)}, Prox: set},
		},
		Constraints: []*pb.Constraint{{Name: constraint, Terms: []*pb.Term{
			{Block: VariableBlock, Left: array.FromMatrix(left)},
			{Block: slackBlock, Scale: new(-1.0)},
		}}},
	}
}

// Sharding returns the same blocks in the pieces that Cut gave, or nil if one of
// those has no limit at all.
func (s Splitting) Sharding(l *Layout, pieces []Program) *blocks.Sharding {
	place := make([]int32, len(s.Lower))
	for k, node := range s.limited {
		place[node] = int32(k)
	}
	sharding, setups := &blocks.Sharding{}, Setups(pieces)
	trace := floats.Sum(matrix.DiagonalOf(s.P))
	traits := []float64{s.normSqBound(), trace, trace / float64(l.n)}
	var columns, limits [][]int32
	for k, p := range pieces {
		first, end := p.Counted(k == 0)
		piece, rows := Splitting{p, p.limitedNodes(first, end)}, p.A.Rows
		if len(piece.limited) == 0 {
			return nil
		}
		// The shard's Terms take the place of this objective and this matrix.
		sharding.Problems = append(sharding.Problems, piece.problem(
			Objective(&linalg.Sparse{}, array.FromVector(p.Q[:end-rows])), linalg.NewSparse(len(piece.limited), end-rows, nil)))
		own := make([]int32, end-rows)
		for j := range own {
			own[j] = l.nodes[k][rows+j] - int32(l.m)
		}
		for at, node := range piece.limited {
			piece.limited[at] = place[l.nodes[k][node]]
		}
		columns, limits, setups[k].Reals = append(columns, own), append(limits, piece.limited), traits
	}
	cut := blocks.CutEntries(len(s.limited), limits)
	sharding.Blocks = map[string]blocks.Cut{VariableBlock: blocks.CutEntries(l.n, columns), slackBlock: cut}
	sharding.Constraints = map[string]blocks.Cut{constraint: cut}
	sharding.Joint = map[string]blocks.Joint{VariableBlock: {Setups: setups, Driver: NewDriver()}}
	return sharding
}

// normSqBound bounds |W [A; I]|^2 by the largest row sum of its Gram matrix's sizes.
func (s Splitting) normSqBound() float64 {
	sums := make([]float64, s.A.Cols)
	for _, node := range s.limited {
		if j := int(node) - s.A.Rows; j >= 0 {
			sums[j] += square(s.weight(node))
			continue
		}
		columns, values := s.A.Row(int(node))
		total := square(s.weight(node)) * floats.Norm(values, 1)
		for k, j := range columns {
			sums[j] += total * math.Abs(values[k])
		}
	}
	return largest(sums)
}

// weighted returns W v.
func (s Splitting) weighted(v []float64) []float64 {
	out := make([]float64, len(s.limited))
	for k, node := range s.limited {
		out[k] = s.weight(node) * v[node]
	}
	return out
}

// ToEngine returns a point as blocks, given the values of its nodes.
func (s Splitting) ToEngine(w Point, values []float64) formulation.Point {
	slack, y := make([]float64, len(s.limited)), make([]float64, len(s.limited))
	for k, node := range s.limited {
		slack[k], y[k] = s.weight(node)*s.Clamp(int(node), values[node]), w.Y[node]/s.weight(node)
	}
	for k, c := range s.Cones.Among(s.limited, 0) {
		run, tip := c.Of(slack), s.Cones[k].Of(s.Lower)
		linalg.Axpby(run, 1, s.Cones[k].Of(values), -1, tip)
		c.Project(run)
		linalg.Axpby(run, 1, tip, 1, run)
	}
	return formulation.Point{
		Blocks: map[string]linalg.Dense{VariableBlock: matrix.Column(w.X), slackBlock: matrix.Column(slack)},
		Duals:  map[string]linalg.Dense{constraint: matrix.Column(y)},
	}
}

// FromEngine keeps only the multipliers whose slack is at the matching limit, and those
// of the cones.
func (s Splitting) FromEngine(point formulation.Point) Point {
	w := Point{point.Blocks[VariableBlock].Data, make([]float64, len(s.Lower))}
	slack, y := point.Blocks[slackBlock].Data, point.Duals[constraint].Data
	for k, node := range s.limited {
		if weight := s.weight(node); slack[k] == weight*s.Limit(int(node), y[k]) {
			w.Y[node] = weight * y[k]
		}
	}
	for k, c := range s.Cones.Among(s.limited, 0) {
		copy(s.Cones[k].Of(w.Y), c.Of(y))
	}
	return w
}
