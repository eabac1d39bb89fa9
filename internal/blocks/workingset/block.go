package workingset

import (
	"context"
	"slices"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg/matrix"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// terms is a block's data term, and its penalty with factors for each entry.
type terms struct {
	kind                 Loss
	data, target         *pb.Array
	weight               *float64
	intercept            bool
	l1, l2               float64
	l1Weights, l2Weights *pb.Array
}

func termsOf(spec *pb.Block) (t terms) {
	if f := spec.GetSmooth().GetLeastSquares(); f != nil {
		t = terms{kind: Squared, data: f.GetA(), target: f.GetB(), weight: f.Weight, intercept: f.GetIntercept()}
	} else if f := spec.GetSmooth().GetLogistic(); f != nil {
		t = terms{kind: Logistic, data: f.GetA(), target: f.GetB(), weight: f.Weight, intercept: f.GetIntercept()}
	}
	if g := spec.GetProx().GetL1(); g != nil {
		t.l1, t.l1Weights = orOne(g.Weight), g.GetWeights()
	} else if g := spec.GetProx().GetElasticNet(); g != nil {
		t.l1, t.l2, t.l1Weights, t.l2Weights = g.GetL1(), g.GetL2(), g.GetWeights(), g.GetL2Weights()
		if t.l2Weights == nil {
			t.l2Weights = t.l1Weights
		}
	}
	return t
}

func orOne(weight *float64) float64 {
	if weight == nil {
		return 1
	}
	return *weight
}

// Suits reports, from shapes alone, whether a block has a data term and a sparse penalty.
func Suits(spec *pb.Block, shape array.Shape) bool {
	t := termsOf(spec)
	return t.data != nil && t.target != nil && t.l1 > 0 && orOne(t.weight) > 0 && shape.Cols == 1
}

// ForBlock returns a Solver for the terms of a block that Suits, which have been checked.
// The block is the first entries of its W. It returns nil for data that it cannot use,
// such as labels of one class.
func ForBlock(ctx context.Context, spec *pb.Block, shape array.Shape) *Solver {
	t := termsOf(spec)
	data, err := array.Raw(t.data)
	if err != nil {
		return nil
	}
	samples, features := data.Dims()
	target, err := array.Entries(t.target, array.Shape{Rows: samples, Cols: 1})
	if err != nil {
		return nil
	}
	l1, l2 := factors(t.l1, t.l1Weights, shape), factors(t.l2, t.l2Weights, shape)
	if t.intercept && l1[features]+l2[features] > 0 { // which makes it a feature like any other
		if t.intercept = false; matrix.IsSparse(data) {
			data = matrix.WithOnes{Data: data}.Sparse()
		} else {
			data = matrix.WithOnes{Data: data}.Dense()
		}
	}
	described, err := Describe(ctx, NewSamples(t.kind, data, target, slices.Repeat([]float64{orOne(t.weight)}, samples), nil), t.kind)
	if err != nil {
		return nil
	}
	if _, overflows := described.Overflow(); overflows {
		return nil
	}
	solver, _, err := NewSolver(ctx, described, t.intercept)
	if err != nil {
		return nil
	}
	solver.SetPenalty(func(j int) (float64, float64) { return l1[j], l2[j] })
	return solver
}

func factors(factor float64, weights *pb.Array, shape array.Shape) []float64 {
	out := slices.Repeat([]float64{factor}, shape.Len())
	if entries, err := array.Entries(weights, shape); weights != nil && err == nil {
		for j, weight := range entries {
			out[j] *= weight
		}
	}
	return out
}
