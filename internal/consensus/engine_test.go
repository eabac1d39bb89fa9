package consensus_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/consensus"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/problem"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// Forty blocks share a sum. Told that they are alone, each understates its norm
// twentyfold, under which plain Jacobi steps diverge.
func TestTooLowANormEstimateStillConverges(t *testing.T) {
	const count = 40
	sum := &pb.Constraint{Name: "sum", Rhs: array.FromVector([]float64{count})}
	spec := &pb.Problem{Constraints: []*pb.Constraint{sum}}
	for i := range count {
		name := fmt.Sprint("x", i)
		spec.Blocks = append(spec.Blocks, &pb.Block{Name: name, Shape: []int64{1}, Prox: &pb.Prox{Kind: &pb.Prox_SquaredL2{SquaredL2: &pb.SquaredL2{}}}})
		sum.Terms = append(sum.Terms, &pb.Term{Block: name})
	}
	e := start(t, spec, consensus.Settings{Penalty: 10, PenaltyRule: consensus.FixedPenalty}, func(plan *problem.Plan) {
		for _, setup := range plan.Setups[:count] {
			setup.Links[0].Crowding = 1
		}
	})
	var progress pb.Progress
	for range 3000 {
		if err := e.Iterate(t.Context(), &progress); err != nil {
			t.Fatal(err)
		}
	}
	if factor := must(e.State(t.Context())).Caution; factor < 2 {
		t.Errorf("the factor on norms is %g: the low estimate went unnoticed", factor)
	}
	for name, x := range must(e.Point(t.Context())).Blocks {
		if math.Abs(x.Data[0]-1) > 1e-6 {
			t.Fatalf("%s = %g, want 1", name, x.Data[0])
		}
	}
}

func TestSteadyIterationAllocatesNothing(t *testing.T) {
	const n = 24
	rng := testkit.Rand(1)
	x := linalg.Dense{Rows: n, Cols: n, Data: testkit.Normal(rng, n*n)}
	for k := range x.Data {
		x.Data[k] += 3
	}
	data, shape := array.FromMatrix(x), []int64{n, n}
	ridge := &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{}}}
	spec := &pb.Problem{
		Blocks: []*pb.Block{
			{Name: "E", Shape: shape, Prox: &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{}}}},
			{Name: "H", Shape: shape, Prox: &pb.Prox{Kind: &pb.Prox_Nuclear{Nuclear: &pb.Nuclear{}}}},
			{Name: "Z", Shape: shape, Smooth: ridge},
			{Name: "G", Shape: shape, Smooth: ridge, Prox: &pb.Prox{Kind: &pb.Prox_Nonnegative{Nonnegative: &pb.Nonnegative{}}}},
		},
		Constraints: []*pb.Constraint{
			{Name: "fit", Rhs: data, Terms: []*pb.Term{{Block: "E"}, {Block: "Z", Left: data}, {Block: "G", Right: data}}},
			{Name: "copy", Terms: []*pb.Term{{Block: "G"}, {Block: "H", Scale: new(-1.0)}}},
		},
	}
	e := start(t, spec, consensus.Settings{AndersonBytes: 3 * 16 * 4 * n * n, PenaltyRule: consensus.FixedPenalty, MetricRule: consensus.FixedMetric}, nil)
	var progress pb.Progress
	ctx := t.Context()
	iterate := func() {
		if err := e.Iterate(ctx, &progress); err != nil {
			t.Fatal(err)
		}
	}
	for range 40 {
		iterate()
	}
	if allocations := testing.AllocsPerRun(20, iterate); allocations > 0 {
		t.Errorf("an iteration allocates %g times", allocations)
	}
}
