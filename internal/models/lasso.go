package models

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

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

// lassoResponse moves the mean of b into the intercept, where it would otherwise
// dwarf the weights in the residuals.
func lassoResponse(target []float64, intercept bool) (response, error) {
	if !intercept {
		return response{b: target, unexplained: target}, nil
	}
	r := response{b: make([]float64, len(target)), offset: stat.Mean(target, nil)}
	if floats.Min(target) == floats.Max(target) {
		r.offset = target[0] // without the rounding of a mean
	}
	for i, v := range target {
		r.b[i] = v - r.offset
	}
	r.unexplained = r.b
	return r, nil
}
