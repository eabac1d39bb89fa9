// Package matrix builds matrices from others, keeping sparse ones sparse. It
// serves the setup of a solve; the products of an iteration are in linalg.
package matrix

import (
	"slices"

	"github.com/padmm/padmm/internal/linalg"
)

// Diagonal returns the square matrix that shares d as its diagonal.
func Diagonal(d []float64) *linalg.Sparse {
	n := len(d)
	s := &linalg.Sparse{Rows: n, Cols: n, Starts: make([]int, n+1), Columns: make([]int32, n), Values: d}
	for i := range n {
		s.Starts[i+1], s.Columns[i] = i+1, int32(i)
	}
	return s
}

// Identity returns the identity of order n.
func Identity(n int) *linalg.Sparse { return Diagonal(slices.Repeat([]float64{1}, n)) }

// Scaled returns a copy of m with its rows and columns multiplied by the given
// factors. Nil stands for ones.
func Scaled(m linalg.Matrix, rows, columns []float64) linalg.Matrix {
	factor := func(factors []float64, k int) float64 {
		if factors == nil {
			return 1
		}
		return factors[k]
	}
	if s, ok := m.(*linalg.Sparse); ok {
		out := *s
		out.Values = slices.Clone(s.Values)
		for i := range s.Rows {
			at, values := out.Row(i)
			for k, j := range at {
				values[k] *= factor(rows, i) * factor(columns, int(j))
			}
		}
		return &out
	}
	out := m.Dense()
	out.Data = slices.Clone(out.Data)
	for i := range out.Rows {
		row := out.Row(i)
		for j := range row {
			row[j] *= factor(rows, i) * factor(columns, j)
		}
	}
	return out
}

// Column returns a view of v as a matrix of one column.
func Column(v []float64) linalg.Dense { return linalg.Dense{Rows: len(v), Cols: 1, Data: v} }

// Transpose returns a transposed copy.
func Transpose(m linalg.Matrix) linalg.Matrix {
	if IsSparse(m) {
		return m.Sparse().T()
	}
	return m.Dense().T()
}

// Product returns a b, which is sparse if both are.
func Product(a, b linalg.Matrix) linalg.Matrix {
	if IsSparse(a) && IsSparse(b) {
		return sparseProduct(a.Sparse(), b.Sparse())
	}
	rows, _ := a.Dims()
	_, cols := b.Dims()
	c := linalg.NewDense(rows, cols)
	if IsSparse(b) {
		b.MulRight(c, false, 1, a.Dense(), 0)
	} else {
		a.MulLeft(c, false, 1, b.Dense(), 0)
	}
	return c
}

func sparseProduct(a, b *linalg.Sparse) *linalg.Sparse {
	c := newBuilder(b.Cols)
	for i := range a.Rows {
		columns, values := a.Row(i)
		for k, j := range columns {
			c.add(values[k], b, int(j))
		}
		c.endRow()
	}
	return c.Sparse
}

// Sum returns alpha a + beta b, which is sparse if both are.
func Sum(alpha float64, a linalg.Matrix, beta float64, b linalg.Matrix) linalg.Matrix {
	rows, cols := a.Dims()
	if !IsSparse(a) || !IsSparse(b) {
		c := linalg.NewDense(rows, cols)
		AddTo(c, alpha, a)
		AddTo(c, beta, b)
		return c
	}
	c, first, second := newBuilder(cols), a.Sparse(), b.Sparse()
	for i := range rows {
		c.add(alpha, first, i)
		c.add(beta, second, i)
		c.endRow()
	}
	return c.Sparse
}

// AddTo adds alpha m to dst.
func AddTo(dst linalg.Dense, alpha float64, m linalg.Matrix) {
	if d, ok := m.(linalg.Dense); ok {
		linalg.Axpby(dst.Data, alpha, d.Data, 1, dst.Data)
		return
	}
	Each(m, func(i, j int, v float64) { dst.Data[i*dst.Cols+j] += alpha * v })
}

// Stack returns the parts one above the other, which is dense if they all are. A
// single part is not copied.
func Stack(parts []linalg.Matrix) linalg.Matrix {
	if len(parts) == 1 {
		return parts[0]
	}
	_, cols := parts[0].Dims()
	s := &linalg.Sparse{Cols: cols, Starts: []int{0}}
	for _, part := range parts {
		next := part.Sparse()
		for _, start := range next.Starts[1:] {
			s.Starts = append(s.Starts, len(s.Values)+start)
		}
		s.Rows, s.Columns, s.Values = s.Rows+next.Rows, append(s.Columns, next.Columns...), append(s.Values, next.Values...)
	}
	if slices.ContainsFunc(parts, IsSparse) {
		return s
	}
	return s.Dense()
}

// Kronecker returns the matrix of x -> a x b' on the entries of x, row by row.
func Kronecker(a, b *linalg.Sparse) *linalg.Sparse {
	stored := len(a.Values) * len(b.Values)
	c := &linalg.Sparse{
		Rows: a.Rows * b.Rows, Cols: a.Cols * b.Cols, Starts: make([]int, 1, a.Rows*b.Rows+1),
		Columns: make([]int32, 0, stored), Values: make([]float64, 0, stored),
	}
	for i := range c.Rows {
		outerColumns, outerValues := a.Row(i / b.Rows)
		innerColumns, innerValues := b.Row(i % b.Rows)
		for p, outer := range outerColumns {
			for q, inner := range innerColumns {
				c.Columns = append(c.Columns, outer*int32(b.Cols)+inner)
				c.Values = append(c.Values, outerValues[p]*innerValues[q])
			}
		}
		c.Starts = append(c.Starts, len(c.Values))
	}
	return c
}

// builder makes a sparse matrix whose rows are combinations of other rows.
type builder struct {
	*linalg.Sparse
	sums    []float64
	seen    []bool
	touched []int32
}

func newBuilder(cols int) *builder {
	return &builder{Sparse: &linalg.Sparse{Cols: cols, Starts: []int{0}}, sums: make([]float64, cols), seen: make([]bool, cols)}
}

func (b *builder) add(alpha float64, from *linalg.Sparse, row int) {
	columns, values := from.Row(row)
	for k, j := range columns {
		if !b.seen[j] {
			b.seen[j], b.touched = true, append(b.touched, j)
		}
		b.sums[j] += alpha * values[k]
	}
}

func (b *builder) endRow() {
	slices.Sort(b.touched)
	for _, j := range b.touched {
		if b.sums[j] != 0 {
			b.Columns, b.Values = append(b.Columns, j), append(b.Values, b.sums[j])
		}
		b.sums[j], b.seen[j] = 0, false
	}
	b.touched = b.touched[:0]
	b.Starts = append(b.Starts, len(b.Values))
	b.Rows++
}
