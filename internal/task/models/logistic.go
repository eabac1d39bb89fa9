package models

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// logisticModel is regression with the loss sum_j log(1 + exp(-b_j (A w + c)_j)).
var logisticModel = regressionModel("logistic", "sparse logistic regression on two classes", loss{
	curvature: 0.25,
	term: func(a, b *pb.Array, intercept bool) *pb.Smooth {
		return &pb.Smooth{Kind: &pb.Smooth_Logistic{Logistic: &pb.Logistic{A: a, B: b, Intercept: intercept}}}
	},
	response: logisticResponse,
})

// logisticResponse turns the larger label into 1 and the smaller into 0.
func logisticResponse(target []float64, intercept bool) (response, error) {
	low, high := floats.Min(target), floats.Max(target)
	if low == high {
		return response{}, fault.Inputf("target: every label is %v; logistic needs two classes", low)
	}
	r := response{b: make([]float64, len(target)), unexplained: make([]float64, len(target))}
	for i, label := range target {
		if label != low && label != high {
			return response{}, fault.Inputf("target: logistic needs two classes, but there are %v, %v and, in sample %d (counting from 1), %v; use lasso to predict a quantity",
				low, high, i+1, label)
		}
		if label == high {
			r.b[i] = 1
		}
	}
	chance := 0.5
	if intercept {
		chance = stat.Mean(r.b, nil)
	}
	for i, b := range r.b {
		r.unexplained[i] = b - chance
	}
	return r, nil
}
