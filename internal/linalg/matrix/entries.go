package matrix

import (
	"math"
	"slices"

	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// IsSparse reports whether m stores only some of its entries.
func IsSparse(m linalg.Matrix) bool {
	if w, ok := m.(WithOnes); ok {
		return IsSparse(w.Data)
	}
	_, ok := m.(*linalg.Sparse)
	return ok
}

// Stored returns the number of entries that a product with m reads.
func Stored(m linalg.Matrix) int {
	rows, cols := m.Dims()
	switch m := m.(type) {
	case *linalg.Sparse:
		return len(m.Values)
	case WithOnes:
		return Stored(m.Data) + rows
	}
	return rows * cols
}

// StoredIn is Stored for a message, which it does not check.
func StoredIn(a *pb.Array) int {
	stored := len(a.GetData())/8 + len(a.GetValues()) + len(a.GetSparse().GetValues())
	for _, row := range a.GetRows() {
		stored += len(row.GetValues())
	}
	return stored
}

// Each visits the nonzero entries of m, in order within each row.
func Each(m linalg.Matrix, visit func(i, j int, v float64)) {
	switch m := m.(type) {
	case *linalg.Sparse:
		for i := range m.Rows {
			columns, values := m.Row(i)
			for k, v := range values {
				if v != 0 {
					visit(i, int(columns[k]), v)
				}
			}
		}
	case WithOnes:
		Each(m.Data, visit)
		rows, cols := m.Data.Dims()
		for i := range rows {
			visit(i, cols, 1)
		}
	default:
		d := m.Dense()
		for i := range d.Rows {
			for j, v := range d.Row(i) {
				if v != 0 {
					visit(i, j, v)
				}
			}
		}
	}
}

// Compact returns m as a sparse matrix if so many of its entries are zero that
// products are quicker that way.
func Compact(m linalg.Matrix) linalg.Matrix {
	d, ok := m.(linalg.Dense)
	if !ok {
		return m
	}
	room := max(len(d.Data)/16, min(d.Rows, d.Cols))
	for _, v := range d.Data {
		if v != 0 {
			if room--; room < 0 {
				return m
			}
		}
	}
	return d.Sparse()
}

// DiagonalOf returns the diagonal of a square matrix.
func DiagonalOf(m linalg.Matrix) []float64 {
	n, _ := m.Dims()
	d := make([]float64, n)
	Each(m, func(i, j int, v float64) {
		if i == j {
			d[i] = v
		}
	})
	return d
}

// MultipleOfIdentity reports whether m = scale I.
func MultipleOfIdentity(m linalg.Matrix) (scale float64, ok bool) {
	rows, cols := m.Dims()
	if rows != cols {
		return 0, false
	}
	count, ok := 0, true
	Each(m, func(i, j int, v float64) {
		ok = ok && i == j && (count == 0 || v == scale)
		scale, count = v, count+1
	})
	return scale, ok && (count == rows || count == 0)
}

// NormSqBound returns the smaller of |m|_F^2 and |m|_1 |m|_inf. Both bound the
// squared spectral norm, the second exactly for a diagonal matrix.
func NormSqBound(m linalg.Matrix) float64 {
	rows, cols := m.Dims()
	rowSums, columnSums := make([]float64, rows), make([]float64, cols)
	var frobenius float64
	Each(m, func(i, j int, v float64) {
		rowSums[i] += math.Abs(v)
		columnSums[j] += math.Abs(v)
		frobenius += v * v
	})
	return min(frobenius, MaxAbs(rowSums)*MaxAbs(columnSums))
}

// MaxAbs returns the largest magnitude in v.
func MaxAbs(v []float64) float64 {
	_, largest := linalg.Magnitudes(v)
	return largest
}

// Norm returns |v|, also where its square would overflow or underflow.
func Norm(v []float64) float64 {
	if sq := linalg.Dot(v, v); sq > 1e-280 && sq < 1e280 {
		return math.Sqrt(sq)
	}
	largest := MaxAbs(v)
	if largest == 0 {
		return 0
	}
	var sum float64
	for _, x := range v {
		sum += (x / largest) * (x / largest)
	}
	return largest * math.Sqrt(sum)
}

// Position returns the index in s.Values of the entry in row i and column j.
func Position(s *linalg.Sparse, i, j int) (k int, stored bool) {
	columns, _ := s.Row(i)
	k, stored = slices.BinarySearch(columns, int32(j))
	return s.Starts[i] + k, stored
}

// Upper returns a copy of the upper triangle of s, with the diagonal.
func Upper(s *linalg.Sparse) *linalg.Sparse {
	u := &linalg.Sparse{Rows: s.Rows, Cols: s.Cols, Starts: make([]int, s.Rows+1)}
	for i := range s.Rows {
		from, _ := Position(s, i, i)
		u.Columns = append(u.Columns, s.Columns[from:s.Starts[i+1]]...)
		u.Values = append(u.Values, s.Values[from:s.Starts[i+1]]...)
		u.Starts[i+1] = len(u.Values)
	}
	return u
}
