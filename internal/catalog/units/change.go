package units

import (
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Change is a change of units of a block or a constraint: entry (i, j) gets the unit
// Rows[i] Cols[j], where a nil list stands for ones. Its methods return new arrays,
// and nil for nil.
type Change struct {
	Shape      array.Shape
	Rows, Cols []float64
	// Err is the first mistake in an array, which is then returned as it is.
	Err error
}

// Times multiplies each entry of an array of the block's shape by its unit.
func (c *Change) Times(a *pb.Array) *pb.Array { return c.Scale(a, c.Shape, c.Rows, c.Cols) }

// Over divides it.
func (c *Change) Over(a *pb.Array) *pb.Array {
	return c.Scale(a, c.Shape, Reciprocals(c.Rows), Reciprocals(c.Cols))
}

// Scale multiplies the rows and columns of an array that fits the shape.
func (c *Change) Scale(a *pb.Array, shape array.Shape, rows, cols []float64) *pb.Array {
	if a == nil || c.Err != nil {
		return a
	}
	var data []float64
	if data, c.Err = array.RawEntries(a, shape); c.Err != nil {
		return a
	}
	return array.FromMatrix(matrix.Scaled(shape.View(data), rows, cols))
}

// Matrix is Scale for a matrix, which stays sparse if it is.
func (c *Change) Matrix(a *pb.Array, rows, cols []float64) *pb.Array {
	if a == nil || rows == nil && cols == nil {
		return a
	}
	m, err := array.Raw(a)
	if err != nil {
		c.Err = err
		return a
	}
	return array.FromMatrix(matrix.Scaled(m, rows, cols))
}

// Reciprocals returns 1 over each value, and nil for nil.
func Reciprocals(v []float64) []float64 {
	out := slices.Clone(v)
	for k := range out {
		out[k] = 1 / out[k]
	}
	return out
}
