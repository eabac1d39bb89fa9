// Package array converts between the Array message and matrices.
package array

import (
	"fmt"
	"math"
	"slices"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// MaxSide is the most rows or columns that an array or a block may have.
const MaxSide = math.MaxInt32

// MaxEntries is the most entries that a dense array or a block may have: 32 GiB.
const MaxEntries = 1 << 32

// Shape is the size of a block or of a constraint. A vector is one column.
type Shape struct{ Rows, Cols int }

// Len returns the number of entries.
func (s Shape) Len() int { return s.Rows * s.Cols }

// View returns data as a matrix of this shape.
func (s Shape) View(data []float64) linalg.Dense {
	return linalg.Dense{Rows: s.Rows, Cols: s.Cols, Data: data}
}

// Fits reports whether an array of this shape will do where another is wanted: a
// scalar stands for every entry, and a row will do for a column.
func (s Shape) Fits(want Shape) bool {
	return s == want || s.Len() == 1 || s == Shape{want.Cols, want.Rows} && min(s.Rows, s.Cols) == 1
}

func (s Shape) String() string { return fmt.Sprintf("%dx%d", s.Rows, s.Cols) }

// ParseShape checks a shape field. An empty one is a scalar.
func ParseShape(dims []int64) (Shape, error) {
	if len(dims) > 2 {
		return Shape{}, fault.Inputf("shape %v has %d dimensions; use [n] or [rows, cols]", dims, len(dims))
	}
	sides := [2]int{1, 1}
	for i, d := range dims {
		if d < 1 || d > MaxSide {
			return Shape{}, fault.Inputf("shape %v: each side must be from 1 to %d", dims, MaxSide)
		}
		sides[i] = int(d)
	}
	return Shape{sides[0], sides[1]}, nil
}

// ShapeOf returns the shape of an array without reading its entries.
func ShapeOf(a *pb.Array) (Shape, error) {
	sources := 0
	for _, set := range []bool{len(a.GetData()) > 0, len(a.GetValues()) > 0, len(a.GetRows()) > 0, a.GetSparse() != nil} {
		if set {
			sources++
		}
	}
	switch {
	case a.GetFile() != "":
		return Shape{}, fault.Inputf("file %q was not read by the client, and a server opens no paths; send its contents", a.GetFile())
	case a.GetWorkerFile() != "":
		return Shape{}, fault.Inputf("worker_file %q can only supply the data of a block's smooth term, on a worker with --data-root", a.GetWorkerFile())
	case sources != 1:
		return Shape{}, fault.Inputf("an array needs exactly one of data, values, rows, sparse and file; found %d", sources)
	case len(a.GetShape()) > 0:
		return ParseShape(a.GetShape())
	case len(a.GetRows()) > 0:
		return ParseShape([]int64{int64(len(a.GetRows())), int64(len(a.GetRows()[0].GetValues()))})
	case len(a.GetValues()) > 0:
		return Shape{len(a.GetValues()), 1}, nil
	case len(a.GetData()) == 8:
		return Shape{1, 1}, nil
	}
	return Shape{}, fault.Inputf("the array needs a shape")
}

// Raw returns an array as a dense or sparse matrix that may hold NaN and
// infinity. The matrix may share memory with a: do not change it.
func Raw(a *pb.Array) (linalg.Matrix, error) {
	shape, err := ShapeOf(a)
	if err != nil {
		return nil, err
	}
	data := a.GetValues()
	switch {
	case a.GetSparse() != nil:
		return sparse(shape, a.GetSparse())
	case len(a.GetRows()) > 0:
		if data, err = joinRows(shape, a.GetRows()); err != nil {
			return nil, err
		}
	case len(a.GetData())%8 != 0:
		return nil, fault.Inputf("data has %d bytes, which is not a whole number of float64 values", len(a.GetData()))
	case len(a.GetData()) > 0:
		data = Floats(a.GetData())
	}
	if len(data) != shape.Len() {
		return nil, fault.Inputf("shape %v needs %d entries, found %d", shape, shape.Len(), len(data))
	}
	return shape.View(data), nil
}

// Matrix is Raw for an array whose entries must be finite.
func Matrix(a *pb.Array) (linalg.Matrix, error) {
	m, err := Raw(a)
	if err != nil {
		return nil, err
	}
	return m, CheckFinite(m)
}

// Entries returns finite entries for the given shape: see RawEntries.
func Entries(a *pb.Array, shape Shape) ([]float64, error) {
	data, err := RawEntries(a, shape)
	if err != nil {
		return nil, err
	}
	return data, CheckFinite(shape.View(data))
}

// RawEntries returns the entries of an array that must fit the given shape.
func RawEntries(a *pb.Array, shape Shape) ([]float64, error) {
	m, err := Raw(a)
	if err != nil {
		return nil, err
	}
	rows, cols := m.Dims()
	found := Shape{rows, cols}
	switch {
	case shape.Len() > MaxEntries:
		return nil, fault.Inputf("shape %v has more than %d entries", shape, MaxEntries)
	case !found.Fits(shape):
		return nil, fault.Inputf("the array is %v, but %v is needed", found, shape)
	case found.Len() < shape.Len():
		return slices.Repeat(m.Dense().Data, shape.Len()), nil
	}
	return m.Dense().Data, nil
}

// CheckFinite names the first entry that is NaN or infinite.
func CheckFinite(m linalg.Matrix) error {
	refuse := func(i, j int, v float64) error {
		return fault.Inputf("the entry in row %d, column %d (counting from 1) is %v; every entry must be finite", i+1, j+1, v)
	}
	infinite := func(v float64) bool { return math.IsNaN(v - v) }
	if s, ok := m.(*linalg.Sparse); ok {
		if k := slices.IndexFunc(s.Values, infinite); k >= 0 {
			next, _ := slices.BinarySearch(s.Starts, k+1)
			return refuse(next-1, int(s.Columns[k]), s.Values[k])
		}
		return nil
	}
	d := m.Dense()
	if linalg.SurelyFinite(d.Data) {
		return nil
	}
	if k := slices.IndexFunc(d.Data, infinite); k >= 0 {
		return refuse(k/d.Cols, k%d.Cols, d.Data[k])
	}
	return nil
}

// FromMatrix returns a message that shares memory with m.
func FromMatrix(m linalg.Matrix) *pb.Array {
	rows, cols := m.Dims()
	dims := []int64{int64(rows), int64(cols)}
	s, ok := m.(*linalg.Sparse)
	if !ok {
		return FromData(dims, m.Dense().Data)
	}
	starts := make([]int64, len(s.Starts))
	for i, start := range s.Starts {
		starts[i] = int64(start)
	}
	return &pb.Array{Shape: dims, Sparse: &pb.SparseRows{RowStarts: starts, Columns: s.Columns, Values: s.Values}}
}

// FromVector returns a message that shares memory with v.
func FromVector(v []float64) *pb.Array { return FromData([]int64{int64(len(v))}, v) }

// FromData returns a message with the given shape that shares memory with data.
func FromData(dims []int64, data []float64) *pb.Array {
	return &pb.Array{Shape: dims, Data: Bytes(data)}
}

func joinRows(shape Shape, rows []*structpb.ListValue) ([]float64, error) {
	var data []float64
	for i, row := range rows {
		if len(row.GetValues()) != len(rows[0].GetValues()) {
			return nil, fault.Inputf("row %d has %d entries, but the first has %d", i+1, len(row.GetValues()), len(rows[0].GetValues()))
		}
		for j, v := range row.GetValues() {
			number, ok := v.GetKind().(*structpb.Value_NumberValue)
			if !ok {
				return nil, fault.Inputf("the entry in row %d, column %d (counting from 1) is not a number", i+1, j+1)
			}
			data = append(data, number.NumberValue)
		}
	}
	if len(rows) != shape.Rows && shape.Cols > 1 {
		return nil, fault.Inputf("shape %v does not match the %d rows given", shape, len(rows))
	}
	return data, nil
}
