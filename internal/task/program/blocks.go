package program

import (
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/task/formulation"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// equalityWeight makes the penalty of an equality 100 times that of other rows.
const equalityWeight = 10

// The names in the Problem.
const (
	variableBlock = "x"
	slackBlock    = "slack"
	rowConstraint = "limits"
)

// splitting states a scaled program for the engine as
//
//	minimise <x, p x> / 2 + <q, x> + box(slack)   subject to   W c x - slack = 0
//
// over the rows of c that have a limit. The diagonal W is larger on equalities,
// which are known to be active and so can bear a stiffer penalty.
type splitting struct {
	*qp
	rows    []int
	weights []float64
}

func newSplitting(d *qp) splitting {
	s := splitting{qp: d}
	for i, lower := range d.lower {
		if lower == d.upper[i] {
			s.rows, s.weights = append(s.rows, i), append(s.weights, equalityWeight)
		} else if !math.IsInf(lower, 0) || !math.IsInf(d.upper[i], 0) {
			s.rows, s.weights = append(s.rows, i), append(s.weights, 1)
		}
	}
	if len(s.rows) == 0 { // a Problem needs a constraint, and a free bound changes nothing
		s.rows, s.weights = []int{d.m}, []float64{1}
	}
	return s
}

func quadratic(p *linalg.Sparse, q *pb.Array) *pb.Smooth {
	term := &pb.Quadratic{Q: q}
	if len(p.Values) > 0 {
		term.P = array.FromMatrix(p)
	}
	return &pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: term}}
}

func (s splitting) problem() *pb.Problem {
	selection := make([]linalg.Entry, len(s.rows))
	for k, i := range s.rows {
		selection[k] = linalg.Entry{Row: k, Col: i, Value: s.weights[k]}
	}
	left := matrix.Product(linalg.NewSparse(len(s.rows), s.c.Rows, selection), s.c)
	box := &pb.Box{Lowers: array.FromVector(s.weighted(s.lower)), Uppers: array.FromVector(s.weighted(s.upper))}
	return &pb.Problem{
		Blocks: []*pb.Block{
			{Name: variableBlock, Shape: []int64{int64(s.n)}, Smooth: quadratic(s.p, array.FromVector(s.q))},
			{Name: slackBlock, Shape: []int64{int64(len(s.rows))}, Prox: &pb.Prox{Kind: &pb.Prox_Box{Box: box}}},
		},
		Constraints: []*pb.Constraint{{Name: rowConstraint, Terms: []*pb.Term{
			{Block: variableBlock, Left: array.FromMatrix(left)},
			{Block: slackBlock, Scale: new(-1.0)},
		}}},
	}
}

// weighted returns W v.
func (s splitting) weighted(v []float64) []float64 {
	out := make([]float64, len(s.rows))
	for k, i := range s.rows {
		out[k] = s.weights[k] * v[i]
	}
	return out
}

func (s splitting) toEngine(w pair) formulation.Point {
	slack, y := make([]float64, len(s.rows)), make([]float64, len(s.rows))
	for k, i := range s.rows {
		value, _ := rowTimes(s.c, i, w.x)
		slack[k], y[k] = s.weights[k]*s.clamp(i, value), w.y[i]/s.weights[k]
	}
	return formulation.Point{
		Blocks: map[string]linalg.Dense{variableBlock: matrix.Column(w.x), slackBlock: matrix.Column(slack)},
		Duals:  map[string]linalg.Dense{rowConstraint: matrix.Column(y)},
	}
}

// fromEngine keeps only the multipliers whose slack is at the matching limit.
func (s splitting) fromEngine(point formulation.Point) pair {
	w := pair{point.Blocks[variableBlock].Data, make([]float64, s.c.Rows)}
	slack, y := point.Blocks[slackBlock].Data, point.Duals[rowConstraint].Data
	for k, i := range s.rows {
		if slack[k] == s.weights[k]*s.limit(i, y[k]) {
			w.y[i] = s.weights[k] * y[k]
		}
	}
	return w
}
