package linalg

import (
	"cmp"
	"slices"
)

// Sparse is a matrix in compressed sparse row form. Within a row, columns
// ascend and do not repeat.
type Sparse struct {
	Rows, Cols int
	Starts     []int // Rows+1 offsets into Columns and Values
	Columns    []int32
	Values     []float64
}

// Entry is one element of a sparse matrix.
type Entry struct {
	Row, Col int
	Value    float64
}

// NewSparse builds a matrix from entries in any order, which it sorts in place.
// Repeated positions add up.
func NewSparse(rows, cols int, entries []Entry) *Sparse {
	slices.SortStableFunc(entries, func(a, b Entry) int {
		return cmp.Or(cmp.Compare(a.Row, b.Row), cmp.Compare(a.Col, b.Col))
	})
	s := &Sparse{Rows: rows, Cols: cols, Starts: make([]int, rows+1)}
	for k, e := range entries {
		if k > 0 && e.Row == entries[k-1].Row && e.Col == entries[k-1].Col {
			s.Values[len(s.Values)-1] += e.Value
			continue
		}
		s.Columns, s.Values = append(s.Columns, int32(e.Col)), append(s.Values, e.Value)
		s.Starts[e.Row+1]++
	}
	for i := range rows {
		s.Starts[i+1] += s.Starts[i]
	}
	return s
}

// Dims implements Matrix.
func (s *Sparse) Dims() (rows, cols int) { return s.Rows, s.Cols }

// Row returns views of the columns and values of row i.
func (s *Sparse) Row(i int) ([]int32, []float64) {
	lo, hi := s.Starts[i], s.Starts[i+1]
	return s.Columns[lo:hi], s.Values[lo:hi]
}

// T returns a transposed copy.
func (s *Sparse) T() *Sparse {
	t := &Sparse{s.Cols, s.Rows, make([]int, s.Cols+1), make([]int32, len(s.Columns)), make([]float64, len(s.Values))}
	for _, j := range s.Columns {
		t.Starts[j+1]++
	}
	for j := range s.Cols {
		t.Starts[j+1] += t.Starts[j]
	}
	next := slices.Clone(t.Starts)
	for i := range s.Rows {
		columns, values := s.Row(i)
		for k, j := range columns {
			t.Columns[next[j]], t.Values[next[j]] = int32(i), values[k]
			next[j]++
		}
	}
	return t
}

// Dense implements Matrix.
func (s *Sparse) Dense() Dense {
	m := NewDense(s.Rows, s.Cols)
	for i := range s.Rows {
		columns, values := s.Row(i)
		for k, j := range columns {
			m.Data[i*s.Cols+int(j)] = values[k]
		}
	}
	return m
}

// Sparse implements Matrix.
func (s *Sparse) Sparse() *Sparse { return s }
