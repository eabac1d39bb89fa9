package operator

import (
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// diagonal is x -> factors .* x.
type diagonal struct {
	shapes
	factors []float64
}

// diagonalShape returns the shape in which to read the factors: that of the
// block, or one column.
func diagonalShape(a *pb.Array, in array.Shape) (array.Shape, error) {
	found, err := array.ShapeOf(a)
	vector := min(found.Rows, found.Cols) == 1
	switch {
	case err != nil:
		return in, err
	case found == in, vector && found.Len() == in.Len() && in.Rows == 1:
		return in, nil
	case found.Len() == 1, found.Rows == in.Rows && found.Cols == 1, vector && found.Len() == in.Len() && in.Cols == 1:
		return array.Shape{Rows: in.Rows, Cols: 1}, nil
	}
	return in, fault.Inputf("the array is %v, but the block is %v; give a factor for each entry, or a vector of %d for the rows", found, in, in.Rows)
}

func newDiagonal(a *pb.Array, in array.Shape) (Operator, error) {
	shape, err := diagonalShape(a, in)
	if err != nil {
		return nil, err
	}
	factors, err := array.Entries(a, shape)
	if err != nil {
		return nil, err
	}
	if constant(factors) {
		return scaled{shapes{in, in}, factors[0]}, nil
	}
	if shape != in {
		byRow := factors
		factors = make([]float64, in.Len())
		for k := range factors {
			factors[k] = byRow[k/in.Cols]
		}
	}
	return diagonal{shapes{in, in}, factors}, nil
}

func constant(v []float64) bool { return slices.Equal(v[1:], v[:len(v)-1]) }

func (d diagonal) Apply(dst []float64, alpha float64, x []float64, beta float64) {
	dst, x = dst[:len(d.factors)], x[:len(d.factors)]
	if beta == 0 {
		for k, f := range d.factors {
			dst[k] = alpha * f * x[k]
		}
		return
	}
	for k, f := range d.factors {
		dst[k] = alpha*f*x[k] + beta*dst[k]
	}
}

func (d diagonal) Adjoint(dst []float64, alpha float64, y []float64, beta float64) {
	d.Apply(dst, alpha, y, beta)
}

func (d diagonal) NormSq() float64 {
	largest := matrix.MaxAbs(d.factors)
	return largest * largest
}

func (d diagonal) Form() Form {
	factors := d.in.View(d.factors)
	byRow := make([]float64, 0, factors.Rows)
	for i := 0; i < factors.Rows && constant(factors.Row(i)); i++ {
		byRow = append(byRow, factors.At(i, 0))
	}
	switch {
	case len(byRow) == factors.Rows:
		return Form{Left, 1, matrix.Diagonal(byRow)}
	case slices.Equal(d.factors[factors.Cols:], d.factors[:len(d.factors)-factors.Cols]):
		return Form{Right, 1, matrix.Diagonal(factors.Row(0))}
	}
	return Form{Kind: General}
}
