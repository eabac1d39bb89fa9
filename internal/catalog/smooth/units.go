package smooth

import (
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/units"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Units says in which other units a function can be stated. The zero value allows none.
type Units struct {
	// Restate returns h with h(x) = f(unit .* x).
	Restate func(*units.Change) *pb.Smooth
	// Slopes, if set, is the cost of each entry.
	Slopes *pb.Array
	// Curvature, if set, returns a matrix whose columns are as long as the roots of the
	// Hessian's diagonal. The columns of the block must then share one unit.
	Curvature func() (linalg.Matrix, error)
}

// UnitsOf reads none of the entries of spec.
func UnitsOf(spec *pb.Smooth, shape array.Shape) Units {
	if slices.ContainsFunc(Arrays(spec), func(a *pb.Array) bool { return a.GetWorkerFile() != "" }) {
		return Units{}
	}
	switch kind := spec.GetKind().(type) {
	case *pb.Smooth_Quadratic:
		return quadraticUnits(kind.Quadratic, shape)
	case *pb.Smooth_LeastSquares:
		old := kind.LeastSquares
		return dataUnits(old.GetA(), old.GetIntercept(), shape, func(a *pb.Array) *pb.Smooth {
			return &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{A: a, B: old.GetB(), Weight: old.Weight, Intercept: old.GetIntercept()}}}
		})
	case *pb.Smooth_Logistic:
		old := kind.Logistic
		return dataUnits(old.GetA(), old.GetIntercept(), shape, func(a *pb.Array) *pb.Smooth {
			return &pb.Smooth{Kind: &pb.Smooth_Logistic{Logistic: &pb.Logistic{A: a, B: old.GetB(), Weight: old.Weight, Intercept: old.GetIntercept()}}}
		})
	}
	if spec != nil {
		return Units{}
	}
	return Units{Restate: func(*units.Change) *pb.Smooth { return nil }}
}

// dataUnits are those of a loss of a x, whose matrix takes them up. Without one, the
// curvature is even as it is.
func dataUnits(a *pb.Array, intercept bool, shape array.Shape, with func(a *pb.Array) *pb.Smooth) Units {
	if a == nil {
		return Units{}
	}
	return Units{
		Restate:   func(c *units.Change) *pb.Smooth { return with(c.Matrix(a, nil, c.Rows)) },
		Curvature: func() (linalg.Matrix, error) { return parseData(a, intercept, shape) },
	}
}
