package smooth

import (
	"fmt"
	"math"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// unseenEntries stands for the size of a worker's file, so that such blocks
// count as large, and all alike.
const unseenEntries = 1 << 24

// New returns the function that spec describes on a block of the given shape,
// or nil for a nil spec. The function shares memory with spec.
func New(spec *pb.Smooth, shape array.Shape) (f Function, err error) {
	var field string
	switch kind := spec.GetKind().(type) {
	case *pb.Smooth_LeastSquares:
		field = "least_squares"
		f, err = newLeastSquares(kind.LeastSquares, shape)
	case *pb.Smooth_Quadratic:
		field = "quadratic"
		f, err = newQuadratic(kind.Quadratic, shape)
	case *pb.Smooth_Laplacian:
		field = "laplacian"
		f, err = newLaplacian(kind.Laplacian, shape)
	case *pb.Smooth_Logistic:
		field = "logistic"
		f, err = newLogistic(kind.Logistic, shape)
	default:
		if spec != nil {
			return nil, fault.Inputf("no function is named; use least_squares, quadratic, laplacian or logistic")
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s.%w", field, err)
	}
	return f, nil
}

// Arrays returns the arrays that are set in spec, not copies of them.
func Arrays(spec *pb.Smooth) []*pb.Array {
	return slices.DeleteFunc([]*pb.Array{
		spec.GetLeastSquares().GetA(), spec.GetLeastSquares().GetB(),
		spec.GetQuadratic().GetP(), spec.GetQuadratic().GetQ(),
		spec.GetLaplacian().GetGraph(),
		spec.GetLogistic().GetA(), spec.GetLogistic().GetB(),
	}, func(a *pb.Array) bool { return a == nil })
}

// Cost returns the rough number of flops in one gradient. It reads no entries.
func Cost(spec *pb.Smooth, shape array.Shape) float64 {
	stored := func(a *pb.Array) float64 {
		if a.GetWorkerFile() != "" {
			return unseenEntries
		}
		return float64(matrix.StoredIn(a))
	}
	rows, cols := float64(shape.Rows), float64(shape.Cols)
	pass := 2 * rows * cols
	switch kind := spec.GetKind().(type) {
	case *pb.Smooth_LeastSquares:
		return pass + 2*cols*min(2*stored(kind.LeastSquares.GetA()), rows*rows)
	case *pb.Smooth_Quadratic:
		return pass + 2*cols*stored(kind.Quadratic.GetP())
	case *pb.Smooth_Laplacian:
		if kind.Laplacian.GetOver() == overColumns {
			cols = rows
		}
		return pass + 2*cols*stored(kind.Laplacian.GetGraph())
	case *pb.Smooth_Logistic:
		const perExponential = 40
		return pass + 4*cols*stored(kind.Logistic.GetA()) + perExponential*stored(kind.Logistic.GetB())
	}
	return 0
}

func parseWeight(weight *float64) (float64, error) {
	if weight == nil {
		return 1, nil
	}
	if !(*weight >= 0) || math.IsInf(*weight, 0) {
		return 0, fault.Inputf("weight is %v; it must be finite and at least 0, or the function is not convex", *weight)
	}
	return *weight, nil
}

// parseData returns the a of a regression, with its column of ones if it has an
// intercept.
func parseData(a *pb.Array, intercept bool, shape array.Shape) (linalg.Matrix, error) {
	features, besides := shape.Rows, ""
	if intercept {
		features, besides = features-1, " besides the intercept"
	}
	if features == 0 {
		return nil, fault.Inputf("intercept: the block is %v; it needs a row for each feature and one more", shape)
	}
	var data linalg.Matrix
	if a == nil {
		data = matrix.Identity(features)
	} else {
		m, err := array.Matrix(a)
		if err != nil {
			return nil, fmt.Errorf("a: %w", err)
		}
		data = matrix.Compact(m)
	}
	if rows, cols := data.Dims(); cols != features {
		return nil, fault.Inputf("a: the matrix is %dx%d, but the block is %v; it needs %d columns%s", rows, cols, shape, features, besides)
	}
	if intercept {
		return matrix.WithOnes{Data: data}, nil
	}
	return data, nil
}

// parseEntries reads an array that is zero if absent.
func parseEntries(field string, a *pb.Array, shape array.Shape) ([]float64, error) {
	if shape.Len() > array.MaxEntries {
		return nil, fault.Inputf("%s: shape %v has more than %d entries", field, shape, array.MaxEntries)
	}
	if a == nil {
		return make([]float64, shape.Len()), nil
	}
	entries, err := array.Entries(a, shape)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", field, err)
	}
	return entries, nil
}

// imageShape returns the shape of a x.
func imageShape(a linalg.Matrix, shape array.Shape) array.Shape {
	rows, _ := a.Dims()
	return array.Shape{Rows: rows, Cols: shape.Cols}
}

// meanSquare returns the mean eigenvalue of a' a.
func meanSquare(a linalg.Matrix) float64 {
	var sum float64
	matrix.Each(a, func(_, _ int, v float64) { sum += v * v })
	_, cols := a.Dims()
	return sum / float64(cols)
}

// imageTerms bounds the norm of |a| |x|, the terms that a x is added up from.
func imageTerms(a linalg.Matrix, x linalg.Dense) float64 {
	rows, _ := a.Dims()
	lengths, sums := make([]float64, x.Rows), make([]float64, rows)
	for j := range lengths {
		lengths[j] = matrix.Norm(x.Row(j))
	}
	matrix.Each(a, func(i, j int, v float64) { sums[i] += math.Abs(v) * lengths[j] })
	return matrix.Norm(sums)
}

// relative returns |image| / (norm |d|), or 0 if the image is 0.
func relative(image []float64, norm float64, d []float64) float64 {
	length := matrix.Norm(image)
	if length == 0 {
		return 0
	}
	return length / norm / matrix.Norm(d)
}
