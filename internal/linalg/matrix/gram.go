package matrix

import (
	"math"

	"github.com/padmm/padmm/internal/linalg"
)

// panelRows is how many rows of a dense matrix are weighted at a time.
const panelRows = 256

// Gram forms m' diag(weights) m, again and again without allocating.
type Gram struct {
	panel, ones []float64
}

// Form sets dst to m' diag(weights) m. The weights are nonnegative, or nil for
// ones.
func (g *Gram) Form(dst linalg.Dense, m linalg.Matrix, weights []float64) {
	switch m := m.(type) {
	case *linalg.Sparse:
		sparseGram(dst, m, weights)
	case WithOnes:
		g.bordered(dst, m, weights)
	default:
		g.dense(dst, m.Dense(), weights)
	}
}

// GramCost returns the work of Form, in entries read by a sparse product.
func GramCost(m linalg.Matrix) float64 {
	rows, cols := m.Dims()
	stored := float64(Stored(m))
	if IsSparse(m) {
		return stored*(1+stored/float64(2*rows)) + float64(cols)*float64(cols)
	}
	return stored * (1 + float64(cols)/DenseSpeedup)
}

// DenseSpeedup is roughly how many times more multiplications a product of
// dense matrices does in a second than a sparse one.
const DenseSpeedup = 30

func (g *Gram) dense(dst, m linalg.Dense, weights []float64) {
	if weights == nil {
		linalg.Gram(dst, m, false)
		return
	}
	if size := min(panelRows, m.Rows) * m.Cols; len(g.panel) < size {
		g.panel = make([]float64, size)
	}
	clear(dst.Data)
	for lo := 0; lo < m.Rows; lo += panelRows {
		panel := RowRange(linalg.Dense{Cols: m.Cols, Data: g.panel}, 0, min(panelRows, m.Rows-lo))
		for i := range panel.Rows {
			linalg.Scale(panel.Row(i), math.Sqrt(weights[lo+i]), m.Row(lo+i))
		}
		linalg.Gemm(true, false, 1, panel, panel, 1, dst)
	}
}

func sparseGram(dst linalg.Dense, m *linalg.Sparse, weights []float64) {
	clear(dst.Data)
	for i := range m.Rows {
		weight := 1.0
		if weights != nil {
			weight = weights[i]
		}
		columns, values := m.Row(i)
		for p, j := range columns {
			row, factor, head := dst.Row(int(j)), weight*values[p], values[:p+1]
			for q, k := range columns[:len(head)] {
				row[k] += factor * head[q]
			}
		}
	}
	for i := range dst.Rows {
		for j, v := range dst.Row(i)[:i] {
			dst.Data[j*dst.Cols+i] = v
		}
	}
}

// bordered forms the Gram matrix of the data at the front of dst, spreads its
// rows out, and adds the row and the column that belong to the ones.
func (g *Gram) bordered(dst linalg.Dense, m WithOnes, weights []float64) {
	rows, n := m.Data.Dims()
	inner := linalg.Dense{Rows: n, Cols: n, Data: dst.Data[:n*n]}
	g.Form(inner, m.Data, weights)
	for i := n - 1; i > 0; i-- {
		copy(dst.Row(i), inner.Row(i))
	}
	if weights == nil {
		for len(g.ones) < rows {
			g.ones = append(g.ones, 1)
		}
		weights = g.ones[:rows]
	}
	m.MulLeft(Column(dst.Row(n)), true, 1, Column(weights), 0)
	for i, v := range dst.Row(n) {
		dst.Row(i)[n] = v
	}
}

// OuterGram returns m m'.
func OuterGram(m linalg.Matrix) linalg.Dense {
	if w, ok := m.(WithOnes); ok {
		outer := OuterGram(w.Data)
		for k := range outer.Data {
			outer.Data[k]++
		}
		return outer
	}
	rows, _ := m.Dims()
	outer := linalg.NewDense(rows, rows)
	if s, ok := m.(*linalg.Sparse); ok {
		sparseGram(outer, s.T(), nil)
	} else {
		linalg.Gram(outer, m.Dense(), true)
	}
	return outer
}

// GramDiagonal sets dst to the diagonal of m' diag(weights) m, with weights as
// in Form.
func GramDiagonal(dst []float64, m linalg.Matrix, weights []float64) {
	clear(dst)
	Each(m, func(i, j int, v float64) {
		if weights == nil {
			dst[j] += v * v
		} else {
			dst[j] += weights[i] * v * v
		}
	})
}
