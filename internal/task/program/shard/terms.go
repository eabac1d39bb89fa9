package shard

import (
	"errors"
	"math"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// terms is a shard's piece of the block x of a Splitting: its objective, its operator
// and its exact step. The border's columns and rows belong to the first shard's piece.
type terms struct {
	*shard
	limited []int32
	// refine says that some column has no bound, and only the engine's tiny delta on
	// its diagonal.
	refine                   bool
	diagonal, nodes, scratch []float64
}

// Terms implements blocks.JointShard.
func (s *shard) Terms() blocks.Terms {
	t := &terms{shard: s, limited: s.limitedNodes(s.first, s.end), diagonal: s.newNodes(), nodes: s.newNodes(), scratch: s.newNodes()}
	return blocks.Terms{F: t, Operators: []operator.Operator{t}, Solver: t}
}

// add sums a part of the border over the shards.
func (t *terms) add(border []float64) {
	if len(border) > 0 {
		t.reduce(nil, border, nil)
	}
}

func (t *terms) addRows(nodes []float64) { t.add(nodes[:t.Border.Rows]) }

func (t *terms) addColumns(nodes []float64) { t.add(nodes[len(nodes)-t.Border.Columns:]) }

// withBorder returns the nodes, with the piece x and the border in their columns.
func (t *terms) withBorder(x []float64) []float64 {
	copy(t.nodes[t.m:], x)
	clear(t.nodes[t.end:])
	t.addColumns(t.nodes)
	return t.nodes
}

// Apply implements operator.Operator.
func (t *terms) Apply(dst []float64, alpha float64, x []float64, beta float64) {
	values := t.withBorder(x)
	times(values[:t.m], t.A, values[t.m:], 0)
	t.addRows(values)
	for k, node := range t.limited {
		t.scratch[k] = t.weight(node) * values[node]
	}
	linalg.Axpby(dst, alpha, t.scratch[:len(dst)], beta, dst)
}

// Adjoint implements operator.Operator.
func (t *terms) Adjoint(dst []float64, alpha float64, y []float64, beta float64) {
	nodes := t.nodes
	clear(nodes)
	for k, node := range t.limited {
		nodes[node] = t.weight(node) * y[k]
	}
	t.addRows(nodes)
	times(nodes[t.m:], t.at, nodes[:t.m], 1)
	t.addColumns(nodes)
	linalg.Axpby(dst, alpha, nodes[t.m:t.end], beta, dst)
}

// Shapes implements operator.Operator.
func (t *terms) Shapes() (in, out array.Shape) {
	return array.Shape{Rows: t.end - t.m, Cols: 1}, array.Shape{Rows: len(t.limited), Cols: 1}
}

// NormSq implements operator.Operator, by a bound.
func (t *terms) NormSq() float64 { return t.normSq }

// Form implements operator.Operator.
func (t *terms) Form() operator.Form { return operator.Form{Kind: operator.General} }

// Gradient implements smooth.Function.
func (t *terms) Gradient(dst, x []float64) float64 {
	q := t.countedColumns(t.Q)
	if t.meanCurvature == 0 {
		copy(dst, q)
		return linalg.Dot(q, x)
	}
	times(t.scratch[t.m:], t.P, t.withBorder(x)[t.m:], 0)
	t.addColumns(t.scratch)
	curve := t.scratch[t.m:t.end]
	linalg.Axpby(dst, 1, curve, 1, q)
	return linalg.Dot(x, curve)/2 + linalg.Dot(x, q)
}

// Lipschitz implements smooth.Function, by the trace of P.
func (t *terms) Lipschitz() float64 { return t.trace }

// Recession implements smooth.Function.
func (t *terms) Recession(d []float64) (slope, curved float64) {
	gradient, q := make([]float64, len(d)), t.countedColumns(t.Q)
	t.Gradient(gradient, d)
	if linalg.Axpby(gradient, 1, gradient, -1, q); t.trace > 0 {
		curved = matrix.Norm(gradient) / (t.trace * matrix.Norm(d))
	}
	return linalg.Dot(q, d), curved
}

// Scales implements smooth.Function.
func (t *terms) Scales() units.Scales {
	return units.Scales{Slope: matrix.Norm(t.countedColumns(t.Q)), Curvature: t.meanCurvature}
}

// Minorant implements smooth.Function, and claims no strong convexity.
func (t *terms) Minorant(x []float64) smooth.Minorant {
	q, size := t.countedColumns(t.Q), math.Sqrt(t.group.Sum(normSq(x))[0])
	gradient := matrix.Norm(q) + t.trace*size
	return smooth.Minorant{Convexity: func() float64 { return 0 }, Linear: q, Count: t.n, Gradient: gradient, Value: gradient * size}
}

var errNotFinite = errors.New("exact step: the program's matrix is not finite")

// SetPenalty implements exact.Solver.
func (t *terms) SetPenalty(penalties []float64, delta float64) error {
	var free float64
	for i := range t.diagonal {
		stiffness := collective.Flag(t.hasLimit(i)) * penalties[0] * square(t.weight(int32(i)))
		if i < t.m {
			t.diagonal[i] = min(1/stiffness, absent)
		} else if t.diagonal[i] = delta + stiffness; stiffness == 0 {
			free++
		}
	}
	t.dropCopies(t.diagonal)
	t.refine = t.group.Sum(free)[0] > 0
	if t.factorise() == kkt.Failed {
		return errNotFinite
	}
	return nil
}

func (t *terms) factorise() kkt.Outcome {
	if t.engineFactor == nil {
		t.engineFactor = t.newFactor()
	}
	return t.engineFactor.Refactor(1, t.diagonal)
}

// Solve implements exact.Solver.
func (t *terms) Solve(x, gradient, c []float64, _ float64) float64 {
	if t.engineFactor == nil {
		t.factorise() // as it did without failing before polishing took it over
	}
	solution, q := t.nodes, t.countedColumns(t.Q)
	clear(solution)
	linalg.Axpby(solution[t.m:t.end], -1, q, -1, c)
	t.engineFactor.Solve(solution)
	if t.refine {
		excess := t.scratch
		t.multiply(excess, solution[t.m:], solution)
		for i, g := range t.diagonal[:t.m] {
			excess[i] -= g * solution[i]
		}
		for j := range q {
			excess[t.m+j] += t.diagonal[t.m+j]*solution[t.m+j] + q[j] + c[j]
		}
		t.engineFactor.Solve(excess)
		linalg.Axpby(solution, 1, solution, -1, excess)
	}
	copy(x, solution[t.m:])
	return t.Gradient(gradient, x)
}
