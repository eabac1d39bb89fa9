package schur

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/ldl"
)

// Pattern is the analysis of what a Plan leaves to factorise.
type Pattern struct {
	*Plan
	// The unknowns are two for each expanded cone, and then the nodes that are kept. The
	// border's columns and then its rows come last.
	extra int
	kept  []int32
	place []int32 // of each node among the unknowns, or -1

	// Where things go among the values of the unknowns' upper triangle.
	entries       int
	diagonal      []int32
	linear, cross []term    // A, and P off its diagonal
	blocks        [][]int32 // by cone: its block's upper triangle, or its two vectors
	symbolic      *ldl.Symbolic
}

type term struct {
	at    int32
	value float64
}

// Analyze takes time and memory in proportion to the entries of the blocks.
func (p *Plan) Analyze() *Pattern {
	t := &Pattern{Plan: p, place: slices.Repeat([]int32{-1}, len(p.Eliminated)), blocks: make([][]int32, len(p.parts))}
	for _, c := range p.parts {
		if c.form == expanded {
			t.extra += 2
		}
	}
	for k := range t.place {
		if node := (k + p.border.Rows) % len(t.place); !p.Eliminated[node] {
			t.place[node], t.kept = int32(t.extra+len(t.kept)), append(t.kept, int32(node))
		}
	}
	upper := t.assemble()
	symbolic, err := ldl.AnalyzeBordered(upper, p.border.Len())
	if err != nil {
		panic(err) // assemble builds upper triangles only
	}
	t.entries, t.symbolic = len(upper.Columns), symbolic
	return t
}

func (t *Pattern) unknowns() int { return t.extra + len(t.kept) }

// Bytes returns about the memory of a System.
func (t *Pattern) Bytes() int64 { return t.symbolic.Bytes() + 20*int64(t.entries) }

// FactorWork returns the cost of the factorisation, in the multiplications of a sparse product.
func (t *Pattern) FactorWork() float64 { return t.symbolic.Work() }

// SolveWork returns that of a solve with the factor.
func (t *Pattern) SolveWork() float64 { return 2 * float64(t.symbolic.Fill()) }

// rowBuilder appends the rows of an upper triangle. Each begins with its diagonal, and is
// otherwise unsorted.
type rowBuilder struct {
	linalg.Sparse
	position []int32 // of each column, if in the current row
	start    int32
}

func (b *rowBuilder) at(column int32) int32 {
	if b.position[column] < b.start {
		b.position[column], b.Columns = int32(len(b.Columns)), append(b.Columns, column)
	}
	return b.position[column]
}

func (b *rowBuilder) endRow() {
	b.Starts, b.start = append(b.Starts, len(b.Columns)), int32(len(b.Columns))
}

func (t *Pattern) assemble() *linalg.Sparse {
	n := t.unknowns()
	b := &rowBuilder{Sparse: linalg.Sparse{Rows: n, Cols: n, Starts: make([]int, 1, n+1)}, position: slices.Repeat([]int32{-1}, n)}
	t.diagonal = make([]int32, 0, n)
	begin := func() { t.diagonal = append(t.diagonal, b.at(int32(len(t.diagonal)))) }
	for k, c := range t.parts {
		if c.form != expanded {
			t.blocks[k] = make([]int32, len(c.nodes)*(len(c.nodes)+1)/2)
			continue
		}
		for range 2 {
			begin()
			for _, unknown := range t.place[c.First:c.End()] {
				t.blocks[k] = append(t.blocks[k], b.at(unknown))
			}
			b.endRow()
		}
	}
	rows, members := t.a.Rows, t.members()
	for _, node := range t.kept {
		begin()
		direct := func(terms []term, s *linalg.Sparse, row, offset int) []term {
			others, values := s.Row(row)
			for k, other := range others {
				if j := t.place[int(other)+offset]; j > t.place[node] {
					terms = append(terms, term{b.at(j), values[k]})
				}
			}
			return terms
		}
		if j := int(node) - rows; j < 0 {
			t.linear = direct(t.linear, t.a, int(node), rows)
		} else {
			t.linear, t.cross = direct(t.linear, t.at, j, 0), direct(t.cross, t.p, j, rows)
		}
		cones, within := members.Row(int(node))
		for e, k := range cones {
			t.placeBlock(b, int(k), int(within[e]))
		}
		b.endRow()
	}
	b.Values = make([]float64, len(b.Columns))
	return &b.Sparse
}

// members has a row for each node, with its place in the block of each cone that has it.
func (t *Pattern) members() *linalg.Sparse {
	s := &linalg.Sparse{Rows: len(t.parts), Cols: len(t.place), Starts: make([]int, len(t.parts)+1)}
	for k, c := range t.parts {
		for i, node := range c.nodes {
			s.Columns, s.Values = append(s.Columns, node), append(s.Values, float64(i))
		}
		s.Starts[k+1] = len(s.Columns)
	}
	return s.T()
}

// placeBlock adds to the current row, that of node i of a cone's block, the nodes from it on.
func (t *Pattern) placeBlock(b *rowBuilder, cone, i int) {
	nodes, block := t.parts[cone].nodes, t.blocks[cone]
	own := t.place[nodes[i]]
	for j, node := range nodes {
		if other := t.place[node]; other >= own {
			row, column := min(i, j), max(i, j)
			block[row*(2*len(nodes)-row-1)/2+column] = b.at(other)
		}
	}
}
