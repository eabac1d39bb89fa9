// Package kkt solves the quasi-definite system of a quadratic program,
//
//	[ -G   A         ] [ y ]
//	[  A'  c P + H   ] [ x ]
//
// for one sparse A and P under changing positive diagonals G and H. A vector has
// an entry for each row of A and then one for each column: the system's nodes.
//
// The system may be one shard of a larger one. The shards then have a border of
// nodes in common, and the whole matrix and right-hand side are the sums of theirs.
package kkt

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/ldl"
	"github.com/padmm/padmm/internal/linalg/matrix"
)

// Border is the first Rows rows and the last Columns columns of A.
type Border struct{ Rows, Columns int }

// Len returns the number of nodes in the border.
func (b Border) Len() int { return b.Rows + b.Columns }

// Condense names the nodes that are eliminated before the rest is ordered, which
// multiplies them out as in the normal equations.
type Condense int

const (
	// ShortRows have no more entries than their outer products save.
	ShortRows Condense = iota
	// SparseColumns are those that P does not join to others. With them first, a
	// linear program's factor is Cholesky's, which bears the widest diagonals.
	SparseColumns
)

const (
	shortNode = 3
	// Columns of up to sparseColumn entries are always condensed, and longer ones
	// unless that makes the factor more than normalPreference times the work.
	sparseColumn     = 12
	denseColumn      = 100
	normalPreference = 2
)

// Pattern is the analysis of a system. It never changes.
type Pattern struct {
	rows   int
	border Border
	// curvature is the diagonal of P, by column.
	curvature []float64

	condensed []int32
	coupling  *linalg.Sparse // from each condensed node to the places in kept
	kept      []int32        // the border's columns and then its rows come last

	// Where things go among the values of the kept nodes' upper triangle.
	entries       int
	pivots        []int32
	products      []int32 // each pair of entries in a row of coupling
	linear, cross []term  // the rest of A, and of P off its diagonal
	symbolic      *ldl.Symbolic
}

type term struct {
	at    int32
	value float64
}

// Analyze prepares for a and the symmetric p, which has both triangles. The
// transpose of a is at.
func Analyze(p, a, at *linalg.Sparse, border Border, condense Condense) *Pattern {
	g := graph{p, a, at, border}
	if condense == ShortRows {
		return g.analyze(g.shortRows())
	}
	sparse, most := g.separableColumns(sparseColumn), g.separableColumns(denseColumn)
	best := g.analyze(most)
	if len(sparse) < len(most) && best.FactorWork() > 10*best.SolveWork() {
		if other := g.analyze(sparse); normalPreference*other.FactorWork() < best.FactorWork() {
			return other
		}
	}
	return best
}

// Bytes returns the memory of a Factor.
func (p *Pattern) Bytes() int64 {
	return p.symbolic.Bytes() + 8*int64(p.entries+len(p.condensed)+2*len(p.kept))
}

// FactorWork returns the cost of Refactor, in the multiplications of a sparse product.
func (p *Pattern) FactorWork() float64 {
	return p.symbolic.Work() + float64(len(p.products)) + 2*p.SolveWork()
}

// SolveWork returns the cost of Solve.
func (p *Pattern) SolveWork() float64 {
	return 2*float64(p.symbolic.Fill()) + 2*float64(len(p.coupling.Values)) + 2*float64(len(p.kept)+len(p.condensed))
}

// graph is the system's entries, by node.
type graph struct {
	p, a, at *linalg.Sparse
	border   Border
}

// neighbours returns a node's entries in A, as nodes less an offset.
func (g graph) neighbours(node int32) (others []int32, values []float64, offset int32) {
	if int(node) < g.a.Rows {
		others, values = g.a.Row(int(node))
		return others, values, int32(g.a.Rows)
	}
	others, values = g.at.Row(int(node) - g.a.Rows)
	return others, values, 0
}

func (g graph) shortRows() (nodes []int32) {
	for i := g.border.Rows; i < g.a.Rows; i++ {
		if columns, _ := g.a.Row(i); len(columns) <= shortNode {
			nodes = append(nodes, int32(i))
		}
	}
	return nodes
}

func (g graph) separableColumns(longest int) (nodes []int32) {
	nodes = make([]int32, 0, g.a.Cols)
	for j := range g.a.Cols - g.border.Columns {
		rows, _ := g.at.Row(j)
		if others, _ := g.p.Row(j); len(rows) <= longest && (len(others) == 0 || len(others) == 1 && int(others[0]) == j) {
			nodes = append(nodes, int32(g.a.Rows+j))
		}
	}
	return nodes
}

func (g graph) analyze(condensed []int32) *Pattern {
	p := &Pattern{rows: g.a.Rows, border: g.border, condensed: condensed, curvature: matrix.DiagonalOf(g.p)}
	place := p.keep(g.a.Rows + g.a.Cols)
	p.coupling = g.coupling(condensed, place, len(p.kept))
	upper := p.assemble(g, place)
	p.entries = len(upper.Columns)
	p.symbolic = mustAnalyze(upper, g.border.Len())
	return p
}

func mustAnalyze(upper *linalg.Sparse, border int) *ldl.Symbolic {
	symbolic, err := ldl.AnalyzeBordered(upper, border)
	if err != nil {
		panic(err) // this package builds upper triangles only
	}
	return symbolic
}

// keep lists the nodes that are not condensed, and returns the place of each node
// in that list, or -1.
func (p *Pattern) keep(nodes int) (place []int32) {
	place = make([]int32, nodes)
	for _, node := range p.condensed {
		place[node] = -1
	}
	p.kept = make([]int32, 0, nodes-len(p.condensed))
	for k := range nodes {
		if node := (k + p.border.Rows) % nodes; place[node] == 0 {
			place[node], p.kept = int32(len(p.kept)), append(p.kept, int32(node))
		}
	}
	return place
}

func (g graph) coupling(condensed, place []int32, kept int) *linalg.Sparse {
	c := &linalg.Sparse{Rows: len(condensed), Cols: kept, Starts: make([]int, len(condensed)+1)}
	for k, node := range condensed {
		others, _, _ := g.neighbours(node)
		c.Starts[k+1] = c.Starts[k] + len(others)
	}
	c.Columns, c.Values = make([]int32, 0, c.Starts[c.Rows]), make([]float64, 0, c.Starts[c.Rows])
	for _, node := range condensed {
		others, values, offset := g.neighbours(node)
		// The border's rows lead the nodes, but have the last places.
		first, _ := slices.BinarySearch(others, int32(g.border.Rows)-offset)
		for k := range others {
			k = (k + first) % len(others)
			c.Columns, c.Values = append(c.Columns, place[others[k]+offset]), append(c.Values, values[k])
		}
	}
	return c
}

// assemble returns the pattern of the kept nodes' upper triangle, and notes where
// each term goes in it. A row begins with its diagonal, and is otherwise unsorted.
func (p *Pattern) assemble(g graph, place []int32) *linalg.Sparse {
	n := len(p.kept)
	upper := &linalg.Sparse{Rows: n, Cols: n, Starts: make([]int, n+1)}
	// A row of coupling has its products in the order in which they are met here.
	next := make([]int, p.coupling.Rows+1)
	for k := range p.coupling.Rows {
		length := p.coupling.Starts[k+1] - p.coupling.Starts[k]
		next[k+1] = next[k] + length*(length+1)/2
	}
	p.products, p.pivots = make([]int32, next[p.coupling.Rows]), make([]int32, n)
	through, position := p.coupling.T(), slices.Repeat([]int32{-1}, n)
	for i, node := range p.kept {
		start := int32(len(upper.Columns))
		at := func(j int32) int32 {
			if position[j] < start {
				position[j], upper.Columns = int32(len(upper.Columns)), append(upper.Columns, j)
			}
			return position[j]
		}
		direct := func(terms []term, others []int32, values []float64, offset int32) []term {
			for k, other := range others {
				if j := place[other+offset]; int(j) > i {
					terms = append(terms, term{at(j), values[k]})
				}
			}
			return terms
		}
		p.pivots[i] = at(int32(i))
		others, values, offset := g.neighbours(node)
		p.linear = direct(p.linear, others, values, offset)
		if j := int(node) - p.rows; j >= 0 {
			others, values = g.p.Row(j)
			p.cross = direct(p.cross, others, values, int32(p.rows))
		}
		via, _ := through.Row(i)
		for _, k := range via {
			places, _ := p.coupling.Row(int(k))
			for _, j := range places {
				if int(j) >= i {
					p.products[next[k]] = at(j)
					next[k]++
				}
			}
		}
		upper.Starts[i+1] = len(upper.Columns)
	}
	upper.Values = make([]float64, len(upper.Columns))
	return upper
}
