package chordal

import (
	"math"

	"github.com/padmm/padmm/internal/catalog/cone"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// builder writes the split program row by row.
type builder struct {
	*Split
	columnOf                 []int // of each given column that is kept
	terms                    [][]term
	columnLower, columnUpper []float64
	cones                    []*pb.Cone
}

type term struct {
	column int
	value  float64
}

func (b *builder) build() {
	b.keepColumns()
	next, plans := 0, b.plans
	for _, c := range b.given.Cones {
		if b.copyRows(next, c.First); len(plans) > 0 && plans[0].First == c.First {
			b.addCliques(plans[0])
			plans = plans[1:]
		} else {
			b.cones = append(b.cones, &pb.Cone{Kind: c.Kind, First: int64(len(b.rows)), Size: int64(c.Size), Exponent: c.Exponent})
			b.copyRows(c.First, c.End())
		}
		next = c.End()
	}
	b.copyRows(next, b.given.A.Rows)

	var a, p []linalg.Entry
	for i, terms := range b.terms {
		for _, t := range terms {
			a = append(a, linalg.Entry{Row: i, Col: t.column, Value: t.value})
		}
	}
	for i := range b.given.P.Rows {
		columns, values := b.given.P.Row(i)
		for k, j := range columns {
			p = append(p, linalg.Entry{Row: b.columnOf[i], Col: b.columnOf[j], Value: values[k]})
		}
	}
	m, n := len(b.rows), len(b.columns)
	b.A, b.P = linalg.NewSparse(m, n, a), linalg.NewSparse(n, n, p)
	b.Lower, b.Upper = append(b.Lower, b.columnLower...), append(b.Upper, b.columnUpper...)
	b.Cones, _ = cone.Load(b.cones, m) // valid ones and triangles, in order
}

// keepColumns leaves out the free entries that no clique covers.
func (b *builder) keepColumns() {
	b.columnOf = make([]int, b.given.A.Cols)
	for _, p := range b.plans {
		if !p.free {
			continue
		}
		for k, covered := range p.covered() {
			if !covered {
				columns, _ := b.given.A.Row(p.First + k)
				b.columnOf[columns[0]] = none
			}
		}
	}
	for j, column := range b.columnOf {
		if node := b.given.A.Rows + j; column != none {
			b.columnOf[j] = b.addColumn(j, b.given.Q[j], b.given.Lower[node], b.given.Upper[node])
		}
	}
}

func (b *builder) addColumn(origin int, cost, lower, upper float64) int {
	b.columns, b.Q = append(b.columns, origin), append(b.Q, cost)
	b.columnLower, b.columnUpper = append(b.columnLower, lower), append(b.columnUpper, upper)
	return len(b.columns) - 1
}

func (b *builder) addRow(origin int, lower, upper float64, terms ...term) {
	b.rows, b.terms = append(b.rows, origin), append(b.terms, terms)
	b.Lower, b.Upper = append(b.Lower, lower), append(b.Upper, upper)
}

func (b *builder) copyRows(from, to int) {
	for i := from; i < to; i++ {
		columns, values := b.given.A.Row(i)
		terms := make([]term, len(columns))
		for k, j := range columns {
			terms[k] = term{b.columnOf[j], values[k]}
		}
		b.addRow(i, b.given.Lower[i], b.given.Upper[i], terms...)
	}
}

// addCliques gives each entry's data to the clique nearest the root that has it.
func (b *builder) addCliques(p plan) {
	inf := math.Inf(1)
	first, place := map[*clique]int{}, make([]int, cone.Order(p.Size))
	for _, c := range p.cliques {
		if c.parent != nil {
			for k, v := range c.parent.vertices() {
				place[v] = k
			}
		}
		var ties [][2]int // the row of a shared entry in the parent, and the new column
		vertices := c.vertices()
		if first[c] = len(b.rows); len(vertices) > 1 {
			b.cones = append(b.cones, &pb.Cone{Kind: pb.Cone_KIND_SEMIDEFINITE, First: int64(first[c]), Size: int64(triangle(len(vertices)))})
		}
		for i, u := range vertices {
			for _, v := range vertices[:i+1] {
				if i >= len(c.separator) {
					b.copyRows(p.row(u, v), p.row(u, v)+1)
					continue
				}
				origin, column := none, b.addColumn(none, 0, -inf, inf)
				if p.free {
					origin = p.row(u, v)
				}
				b.addRow(origin, 0, inf, term{column, 1})
				ties = append(ties, [2]int{first[c.parent] + cone.Index(max(place[u], place[v]), min(place[u], place[v])), column})
			}
		}
		for _, tie := range ties {
			row, less := tie[0], term{tie[1], -1}
			if p.free {
				b.addRow(none, b.Lower[row], b.Lower[row], append([]term{less}, b.terms[row]...)...)
			} else {
				b.terms[row] = append(b.terms[row], less)
			}
		}
	}
}
