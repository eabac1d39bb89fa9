package program

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/program/shard"
)

// product is a sparse matrix times a vector, by entries.
type product struct {
	s *linalg.Sparse
	x []float64
	// The entries from first on lie in the border, and are added up over the shards. Each has its
	// sum, the summed sizes of its terms, and their number.
	first  int
	border []float64
}

func newProduct(s *linalg.Sparse, x []float64, first, count int) product {
	p := product{s: s, x: x, first: first}
	for i := first; x != nil && i < first+count; i++ {
		sum, size := rowTimes(s, i, x)
		p.border = append(p.border, sum, size, float64(s.Starts[i+1]-s.Starts[i]))
	}
	return p
}

// at returns an entry, and the sum of its terms' sizes.
func (p *product) at(i int) (sum, size float64) {
	if k := 3 * (i - p.first); 0 <= k && k < len(p.border) {
		return p.border[k], p.border[k+1]
	}
	return rowTimes(p.s, i, p.x)
}

func (p *product) terms(i int) int {
	if k := 3 * (i - p.first); 0 <= k && k < len(p.border) {
		return int(p.border[k+2])
	}
	return p.s.Starts[i+1] - p.s.Starts[i]
}

// products are A x, P x and A' y at a point, of which X or Y may be nil.
type products struct {
	shard.Point
	rows, curves, pulls product
}

func (d *qp) multiply(w shard.Point) *products {
	inner, links := d.n-d.Border.Columns, d.Border.Columns
	p := &products{w, newProduct(d.A, w.X, 0, d.Border.Rows), newProduct(d.P, w.X, inner, links), newProduct(d.at, w.Y, inner, links)}
	if d.Border.Len() > 0 {
		d.group.Reduce(nil, p.rows.border, p.curves.border, p.pulls.border)
	}
	return p
}

// value returns that of a node, and the sum of its terms' sizes.
func (p *products) value(node int) (sum, size float64) {
	if j := node - p.rows.s.Rows; j >= 0 {
		return p.X[j], math.Abs(p.X[j])
	}
	return p.rows.at(node)
}

// pull returns what the multipliers add to the gradient in column j, and the sum of
// its terms' sizes.
func (p *products) pull(j int) (sum, size float64) {
	sum, size = p.pulls.at(j)
	y := p.Y[p.rows.s.Rows+j]
	return sum + y, size + math.Abs(y)
}
