// Package presolve removes rows and columns from a linear or convex quadratic program,
// and restores them in a solution, its multipliers and the certificates.
//
// No reduction changes an entry of A or P. So the matrices are only read, and a
// reduction is undone from them and a few numbers.
package presolve

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/blocks/collective"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/kkt"
)

const (
	// rounding is the share of its terms up to which a sum is taken to meet a limit.
	rounding = 1e-15
	// hair is the share by which it may miss a limit that it cannot come nearer to.
	hair = 1e-11
	// passes bounds the work, in readings of the whole program.
	passes = 30
)

// Program is
//
//	minimise <x, P x> / 2 + <Q, x>   subject to   Lower <= (A x, x) <= Upper.
//
// Its nodes are its rows and then its columns. Each has a multiplier, positive at an upper
// limit, with P x + Q + A' y[:rows] + y[rows:] = 0 at a solution.
type Program struct {
	P, A, At     *linalg.Sparse // At is the transpose of A
	Q            []float64
	Lower, Upper []float64
	// Border is what a shard of a program has in common with the others.
	Border kkt.Border
}

// Reduction is a smaller program, and the way back from it.
type Reduction struct {
	Program
	// Constant is what its objective lacks.
	Constant float64
	// Kept lists the given program's node for each of its own, in ascending order.
	Kept []int32
	// Refutation and Ray, if set, are certificates for the given program: multipliers that show
	// it to be infeasible, and a direction along which its objective falls for ever. The rest
	// is then still a valid reduction.
	Refutation, Ray []float64

	// final has the given matrices, and each node's cost and limits as it left the program.
	final Program
	steps []step
	group *collective.Group
}

// reducer is a program as it shrinks.
type reducer struct {
	Program
	group    *collective.Group
	m, n     int
	constant float64
	steps    []step

	state   []state
	entries []int32   // of a node in A, among the nodes that are left
	joined  []int32   // of a column in P, off the diagonal
	shifted []float64 // the summed sizes of what has been taken from a node's limits

	queue []int32
	work  int
	ray   []float64
	// refutation is stated for the program as it was after so many steps.
	refutation *undoer
	refutedAt  int
}

type state uint8

const (
	gone state = 1 << iota
	queued
	// intact marks a row that stays as it is, and a column with an entry in one.
	intact
	// shared marks a node of the border.
	shared
)

// Reduce returns nil if it removes nothing. It does not change p. The rows for which keep,
// if set, is true may be bound in ways other than their limits: they stay, and change only
// by the shift that a fixed column makes.
//
// The shards of a group each reduce their own part, and get nil only if none removes anything.
func Reduce(p Program, group *collective.Group, keep func(row int) bool) *Reduction {
	r := newReducer(p, group, keep)
	r.settleAll()
	r.mergeParallel(0, r.m, r.tighten)
	r.settle()
	r.mergeParallel(r.m, r.m+r.n, r.mergeColumns)
	r.settleAll()
	return r.result()
}

func newReducer(p Program, group *collective.Group, keep func(int) bool) *reducer {
	m, n := p.A.Dims()
	p.Q, p.Lower, p.Upper = clone(p.Q), clone(p.Lower), clone(p.Upper)
	r := &reducer{
		Program: p, group: group, m: m, n: n, work: passes * (m + n + 2*len(p.A.Values) + len(p.P.Values)),
		state: make([]state, m+n), entries: make([]int32, m+n), joined: make([]int32, n), shifted: make([]float64, m+n), queue: make([]int32, 0, m+n),
	}
	kept := make([]float64, p.Border.Rows) // by any shard
	for i := range kept {
		kept[i] = collective.Flag(keep != nil && keep(i))
	}
	if len(kept) > 0 {
		group.Reduce(nil, kept)
	}
	for i := range m {
		columns, _ := p.A.Row(i)
		if r.entries[i] = int32(len(columns)); i < len(kept) && kept[i] > 0 || keep != nil && keep(i) {
			r.state[i] = intact
			for _, j := range columns {
				r.state[m+int(j)] = intact
			}
		}
	}
	for j := range n {
		r.entries[m+j] = int32(p.At.Starts[j+1] - p.At.Starts[j])
		if r.joined[j] = int32(p.P.Starts[j+1] - p.P.Starts[j]); r.joined[j] > 0 && r.curvature(j) != 0 {
			r.joined[j]--
		}
	}
	for node := range m + n {
		if node < p.Border.Rows || node >= m+n-p.Border.Columns {
			r.state[node] |= shared
		}
		r.revisit(node)
	}
	r.splitBorder()
	return r
}

func clone(v []float64) []float64 { return append(linalg.NewVector(len(v))[:0], v...) }

// line returns a node's entries in A, as nodes less an offset.
func (p *Program) line(node int) (others []int32, values []float64, offset int) {
	if node < p.A.Rows {
		others, values = p.A.Row(node)
		return others, values, p.A.Rows
	}
	others, values = p.At.Row(node - p.A.Rows)
	return others, values, 0
}

func (p *Program) curvature(j int) float64 {
	columns, values := p.P.Row(j)
	if k, found := slices.BinarySearch(columns, int32(j)); found {
		return values[k]
	}
	return 0
}

func (p *Program) clamp(node int, v float64) float64 { return clamp(v, p.Lower[node], p.Upper[node]) }

func clamp(v, lower, upper float64) float64 {
	switch {
	case v < lower:
		return lower
	case v > upper:
		return upper
	}
	return v
}

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// times returns the limits of a times a value between lower and upper.
func times(a, lower, upper float64) (least, most float64) {
	if a < 0 {
		return a * upper, a * lower
	}
	return a * lower, a * upper
}

func (r *reducer) left(node int) bool { return r.state[node]&gone == 0 }

// linear reports whether a column may be replaced by others.
func (r *reducer) linear(j int) bool {
	return r.state[r.m+j]&(intact|shared) == 0 && r.joined[j] == 0 && r.curvature(j) == 0
}

func (r *reducer) revisit(node int) {
	if r.state[node]&(gone|queued|shared) == 0 {
		r.state[node], r.queue = r.state[node]|queued, append(r.queue, int32(node))
	}
}

func (r *reducer) revisitNeighbours(node int) {
	others, _, offset := r.line(node)
	r.work -= len(others)
	for _, other := range others {
		r.revisit(int(other) + offset)
	}
}

func (r *reducer) remove(node int) {
	r.state[node] |= gone
	others, _, offset := r.line(node)
	for _, other := range others {
		r.entries[int(other)+offset]--
		r.revisit(int(other) + offset)
	}
}

// settle reduces single nodes until none has changed since it was looked at.
func (r *reducer) settle() {
	for batch := []int32(nil); len(r.queue) > 0 && r.work > 0; {
		batch, r.queue = r.queue, batch[:0]
		for _, at := range batch {
			node := int(at)
			switch r.state[node] &^= queued; {
			case !r.left(node), node < r.m && r.state[node] == intact:
			case node < r.m:
				r.reduceRow(node)
			default:
				r.reduceColumn(node - r.m)
			}
		}
	}
}

func (r *reducer) result() *Reduction {
	place, kept, rows := make([]int32, r.m+r.n), make([]int32, 0, r.m+r.n), 0
	for node := range place {
		if node == r.m {
			rows = len(kept)
		}
		if place[node] = -1; r.left(node) {
			place[node], kept = int32(len(kept)-rows), append(kept, int32(node))
		}
	}
	sums := r.group.Sum(r.constant, float64(len(place)-len(kept)), collective.Flag(r.refutation != nil), collective.Flag(r.ray != nil))
	if max(sums[1], sums[2], sums[3]) == 0 {
		return nil
	}
	// The sum of the shards' certificates is one too.
	var refutation []float64
	if r.shareRefutation(sums[2]); r.refutation != nil {
		r.refutation.undo(r.steps[:r.refutedAt])
		refutation = r.refutation.y
	}
	if sums[3] > 0 && r.ray == nil {
		r.ray = make([]float64, r.n)
	}
	columns := kept[rows:]
	borderRows, _ := slices.BinarySearch(kept, int32(r.Border.Rows))
	inner, _ := slices.BinarySearch(kept, int32(r.m+r.n-r.Border.Columns))
	reduction := &Reduction{
		Program: Program{
			A: submatrix(r.A, kept[:rows], 0, place[r.m:], len(columns)), At: submatrix(r.At, columns, r.m, place[:r.m], rows),
			P: submatrix(r.P, columns, r.m, place[r.m:], len(columns)),
			Q: pick(r.Q, columns, r.m), Lower: pick(r.Lower, kept, 0), Upper: pick(r.Upper, kept, 0), Border: kkt.Border{Rows: borderRows, Columns: len(kept) - inner},
		},
		Constant: sums[0], Kept: kept, Refutation: refutation, Ray: r.ray, final: r.Program, steps: r.steps, group: r.group,
	}
	reduction.joinBorder(r.group)
	return reduction
}

// submatrix returns the rows that are the nodes less an offset, in the columns that have a place.
func submatrix(s *linalg.Sparse, nodes []int32, offset int, place []int32, cols int) *linalg.Sparse {
	most := 0
	for _, node := range nodes {
		most += s.Starts[int(node)-offset+1] - s.Starts[int(node)-offset]
	}
	starts, places, kept, count := make([]int, len(nodes)+1), make([]int32, most), make([]float64, most), 0
	for i, node := range nodes {
		columns, values := s.Row(int(node) - offset)
		for k, j := range columns {
			if at := place[j]; at >= 0 {
				places[count], kept[count] = at, values[k]
				count++
			}
		}
		starts[i+1] = count
	}
	return &linalg.Sparse{Rows: len(nodes), Cols: cols, Starts: starts, Columns: places[:count], Values: kept[:count]}
}

func pick(v []float64, nodes []int32, offset int) []float64 {
	picked := make([]float64, len(nodes))
	for k, node := range nodes {
		picked[k] = v[int(node)-offset]
	}
	return picked
}

// Columns returns the entries of the columns that are kept, from those of all.
func (r *Reduction) Columns(v []float64) []float64 {
	return pick(v, r.Kept[r.A.Rows:], r.final.A.Rows)
}

// Nodes returns the entries of the nodes that are kept, from those of all.
func (r *Reduction) Nodes(v []float64) []float64 { return pick(v, r.Kept, 0) }
