package workingset_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// sparseBlock returns a block with a penalty and a loss on new samples.
func sparseBlock(seed uint64, logistic, intercept bool, data linalg.Matrix, g *pb.Prox) *pb.Block {
	samples, size := data.Dims()
	target := matrix.Product(data, matrix.Column(append([]float64{2, -1, 1}, make([]float64, size-3)...))).Dense().Data
	for i, noise := range testkit.Normal(testkit.Rand(seed), samples) {
		if target[i] += 0.5 + noise; logistic {
			target[i] = math.Copysign(1, target[i])
		}
	}
	if intercept {
		size++
	}
	a, b := array.FromMatrix(data), array.FromVector(target)
	block := &pb.Block{Name: fmt.Sprint("x", seed), Shape: []int64{int64(size)}, Prox: g}
	block.Smooth = &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{A: a, B: b, Weight: new(0.5), Intercept: intercept}}}
	if logistic {
		block.Smooth.Kind = &pb.Smooth_Logistic{Logistic: &pb.Logistic{A: a, B: b, Intercept: intercept}}
	}
	return block
}

func run(t *testing.T, p *pb.Problem, options *pb.Options) *pb.Result {
	t.Helper()
	result, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Problem{Problem: p}, Options: options}, solve.Config{})
	if err != nil || result.GetSummary().GetStatus() != pb.Status_STATUS_SOLVED {
		t.Fatalf("error %v, summary %v", err, result.GetSummary())
	}
	return result
}

func TestSparseBlocksAgreeWithTheLinearisedStep(t *testing.T) {
	const features = 60
	free := array.FromVector(append(slices.Repeat([]float64{1}, features), 0))
	for name, c := range map[string]struct {
		intercept bool
		g         *pb.Prox
	}{
		"l1":                  {false, &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: new(1.5)}}}},
		"penalised intercept": {true, &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{}}}},
		"elastic net":         {true, &pb.Prox{Kind: &pb.Prox_ElasticNet{ElasticNet: &pb.ElasticNet{L1: 1, L2: 2, Weights: free}}}},
	} {
		for _, logistic := range []bool{false, true} {
			rng := testkit.Rand(1)
			first := sparseBlock(1, logistic, c.intercept, matrixtest.Gaussian(rng, 25, features), c.g)
			second := sparseBlock(2, logistic, c.intercept, matrixtest.Scattered(rng, 80, features, 8), c.g)
			p := &pb.Problem{Blocks: []*pb.Block{first, second}}
			t.Run(fmt.Sprint(name, " ", logistic), func(t *testing.T) {
				got, want := run(t, p, &pb.Options{Tol: 1e-7}), run(t, p, &pb.Options{Tol: 1e-7, Method: "mgsj-admm", MaxIter: 1e5})
				matrixtest.Close(t, "objective", []float64{got.Summary.Objective}, []float64{want.Summary.Objective}, 1e-6)
				for k, x := range got.Blocks {
					matrixtest.Close(t, x.Name, array.Floats(x.Array.Data), array.Floats(want.Blocks[k].Array.Data), 1e-3)
				}
				if got.Summary.Iterations > 5 {
					t.Errorf("%d iterations", got.Summary.Iterations)
				}
			})
		}
	}
}

func TestABlockWithLabelsOfOneClassIsSolved(t *testing.T) {
	block := sparseBlock(1, true, false, matrixtest.Gaussian(testkit.Rand(2), 20, 5), &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: new(0.5)}}})
	block.Smooth.GetLogistic().B = array.FromVector([]float64{1})
	p := &pb.Problem{Blocks: []*pb.Block{block}}
	got, want := run(t, p, &pb.Options{Tol: 1e-7}), run(t, p, &pb.Options{Tol: 1e-7, Method: "paper"})
	matrixtest.Close(t, "objective", []float64{got.Summary.Objective}, []float64{want.Summary.Objective}, 1e-6)
}
