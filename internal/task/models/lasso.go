package models

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// lassoModel is regression with the loss |A w + c - b|^2 / 2.
var lassoModel = regressionModel("lasso", "sparse linear regression, and with l2 the elastic net", loss{
	curvature: 1,
	term: func(a, b *pb.Array, intercept bool) *pb.Smooth {
		return &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{A: a, B: b, Intercept: intercept}}}
	},
	response: lassoResponse,
})

// lassoResponse moves most of the mean of b into the intercept, where it would
// otherwise dwarf the weights in the residuals. One deviation stays, so that the
// residuals have a scale even if the features explain nothing.
func lassoResponse(target []float64, intercept bool) (response, error) {
	if !intercept {
		return response{b: target, unexplained: target}, nil
	}
	mean := stat.Mean(target, nil)
	if floats.Min(target) == floats.Max(target) {
		mean = target[0] // without the rounding of a sum
	}
	r := response{b: slices.Clone(target), unexplained: slices.Clone(target)}
	floats.AddConst(-mean, r.unexplained)
	r.offset = mean - matrix.Norm(r.unexplained)/math.Sqrt(float64(len(target)))
	floats.AddConst(-r.offset, r.b)
	return r, nil
}
