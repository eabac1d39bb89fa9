package matrix

import "github.com/padmm/padmm/internal/linalg"

// WithOnes is Data followed by a column of ones, without a copy of Data.
type WithOnes struct{ Data linalg.Matrix }

// Dims implements linalg.Matrix.
func (m WithOnes) Dims() (rows, cols int) {
	rows, cols = m.Data.Dims()
	return rows, cols + 1
}

// MulLeft implements linalg.Matrix.
func (m WithOnes) MulLeft(dst linalg.Dense, trans bool, alpha float64, x linalg.Dense, beta float64) {
	if !trans {
		head, last := splitLastRow(x)
		m.Data.MulLeft(dst, false, alpha, head, beta)
		for j, v := range last {
			for k := j; k < len(dst.Data); k += len(last) {
				dst.Data[k] += alpha * v
			}
		}
		return
	}
	head, last := splitLastRow(dst)
	m.Data.MulLeft(head, true, alpha, x, beta)
	linalg.Scale(last, beta, last)
	for j := range last {
		var sum float64
		for k := j; k < len(x.Data); k += len(last) {
			sum += x.Data[k]
		}
		last[j] += alpha * sum
	}
}

// MulRight implements linalg.Matrix.
func (m WithOnes) MulRight(dst linalg.Dense, trans bool, alpha float64, x linalg.Dense, beta float64) {
	for i := range x.Rows {
		m.MulLeft(Column(dst.Row(i)), !trans, alpha, Column(x.Row(i)), beta)
	}
}

// Dense implements linalg.Matrix.
func (m WithOnes) Dense() linalg.Dense {
	d := linalg.NewDense(m.Dims())
	AddTo(d, 1, m)
	return d
}

// Sparse implements linalg.Matrix.
func (m WithOnes) Sparse() *linalg.Sparse {
	data := m.Data.Sparse()
	stored := len(data.Values) + data.Rows
	s := &linalg.Sparse{
		Rows: data.Rows, Cols: data.Cols + 1, Starts: make([]int, data.Rows+1),
		Columns: make([]int32, 0, stored), Values: make([]float64, 0, stored),
	}
	for i := range data.Rows {
		columns, values := data.Row(i)
		s.Columns = append(append(s.Columns, columns...), int32(data.Cols))
		s.Values = append(append(s.Values, values...), 1)
		s.Starts[i+1] = len(s.Values)
	}
	return s
}

func splitLastRow(m linalg.Dense) (head linalg.Dense, last []float64) {
	return RowRange(m, 0, m.Rows-1), m.Row(m.Rows - 1)
}

// RowRange returns a view of the rows from lo up to hi.
func RowRange(m linalg.Dense, lo, hi int) linalg.Dense {
	return linalg.Dense{Rows: hi - lo, Cols: m.Cols, Data: m.Data[lo*m.Cols : hi*m.Cols]}
}
