// Package linalg holds the numerical kernels. Every result is the same, bit for
// bit, whatever the number of threads and the alignment of the data. It can
// differ between instruction sets, and the openblas build makes no such promise.
package linalg

import "fmt"

// Matrix is a Dense or a *Sparse.
type Matrix interface {
	Dims() (rows, cols int)
	// MulLeft sets dst = alpha op(m) x + beta dst, where op transposes if trans
	// is set. With beta = 0, dst is not read.
	MulLeft(dst Dense, trans bool, alpha float64, x Dense, beta float64)
	// MulRight sets dst = alpha x op(m) + beta dst.
	MulRight(dst Dense, trans bool, alpha float64, x Dense, beta float64)
	// Dense returns the entries, shared with a dense receiver.
	Dense() Dense
	// Sparse returns the nonzero entries, shared with a sparse receiver.
	Sparse() *Sparse
}

// Dense is a matrix stored row by row without gaps. A vector is one column.
type Dense struct {
	Rows, Cols int
	Data       []float64
}

// NewDense returns a matrix of zeros.
func NewDense(rows, cols int) Dense { return Dense{rows, cols, NewVector(rows * cols)} }

// Dims implements Matrix.
func (m Dense) Dims() (rows, cols int) { return m.Rows, m.Cols }

// Row returns a view of row i.
func (m Dense) Row(i int) []float64 { return m.Data[i*m.Cols : (i+1)*m.Cols] }

// At returns one entry.
func (m Dense) At(i, j int) float64 { return m.Data[i*m.Cols+j] }

// T returns a transposed copy.
func (m Dense) T() Dense {
	t := NewDense(m.Cols, m.Rows)
	Transpose(t, m)
	return t
}

// Transpose sets dst = m'. They share no memory.
func Transpose(dst, m Dense) {
	if dst.Rows != m.Cols || dst.Cols != m.Rows {
		panic(fmt.Sprintf("linalg: transposing %dx%d into %dx%d", m.Rows, m.Cols, dst.Rows, dst.Cols))
	}
	dst.view().transposeFrom(m.view())
}

// MulLeft implements Matrix.
func (m Dense) MulLeft(dst Dense, trans bool, alpha float64, x Dense, beta float64) {
	Gemm(trans, false, alpha, m, x, beta, dst)
}

// MulRight implements Matrix.
func (m Dense) MulRight(dst Dense, trans bool, alpha float64, x Dense, beta float64) {
	Gemm(false, trans, alpha, x, m, beta, dst)
}

// Dense implements Matrix.
func (m Dense) Dense() Dense { return m }

// Sparse implements Matrix.
func (m Dense) Sparse() *Sparse {
	s := &Sparse{Rows: m.Rows, Cols: m.Cols, Starts: make([]int, m.Rows+1)}
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			if v != 0 {
				s.Columns, s.Values = append(s.Columns, int32(j)), append(s.Values, v)
			}
		}
		s.Starts[i+1] = len(s.Values)
	}
	return s
}
