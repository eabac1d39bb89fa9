//go:build linux

package deploy

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A known task has been solved in this process, undisturbed.
type known struct {
	name string
	task *pb.Task
	want *client.Result
}

// everyKind returns each kind of task, whole and in shards.
func everyKind(t *testing.T) (all []known) {
	rng := testkit.Rand(1)
	for _, kind := range []struct {
		name string
		task *pb.Task
	}{
		{"rpca", client.Model("rpca", lowRank(rng, 400, 16, func() float64 { return 10 * rng.NormFloat64() }))},
		{"complete", client.Model("complete", lowRank(rng, 400, 16, math.NaN))},
		{"lrr", client.Model("lrr", normal(rng, 60, 8))},
		{"latlrr", client.Model("latlrr", normal(rng, 20, 12))},
		{"dglrr", client.Model("dglrr", normal(rng, 24, 20))},
		{"lasso", regression(rng, "lasso")},
		{"logistic", regression(rng, "logistic")},
		{"problem", agents(rng)},
		{"lp", scenarios(rng, false)},
		{"qp", scenarios(rng, true)},
	} {
		for _, shards := range []int32{1, 4} {
			task := proto.CloneOf(kind.task)
			task.Options = &pb.Options{Tol: tolerance, Shards: shards}
			want, err := solve.Run(t.Context(), task, solve.Config{})
			if want.GetSummary().GetStatus() != pb.Status_STATUS_SOLVED {
				t.Fatalf("%s in %d shards, undisturbed: %v, %v", kind.name, shards, want.GetSummary(), err)
			}
			all = append(all, known{fmt.Sprintf("%s/%d", kind.name, shards), task, &client.Result{Result: want}})
		}
	}
	return all
}

// check returns an error unless a result is the undisturbed one, to tolerance.
func (k known) check(got *client.Result) error {
	objective, want := got.GetSummary().GetObjective(), k.want.GetSummary().GetObjective()
	if !got.Solved() || !(math.Abs(objective-want) <= 100*tolerance*math.Abs(want)) {
		return fmt.Errorf("%v with objective %v; undisturbed it is %v", got.GetSummary().GetStatus(), objective, want)
	}
	var errorSq, sizeSq float64
	for _, block := range k.want.GetBlocks() {
		x, err := got.Block(block.GetName())
		if err != nil {
			return err
		}
		y, _ := k.want.Block(block.GetName())
		x.Sub(x, y)
		errorSq, sizeSq = errorSq+math.Pow(mat.Norm(x, 2), 2), sizeSq+math.Pow(mat.Norm(y, 2), 2)
	}
	// Near an optimum the objective may change by only the square of the distance.
	if !(errorSq <= 100*tolerance*sizeSq) {
		return fmt.Errorf("the blocks are off by %.1e", math.Sqrt(errorSq/sizeSq))
	}
	return nil
}

func regression(rng *rand.Rand, name string) *pb.Task {
	const samples = 600
	x := normal(rng, samples, 40)
	y := mat.NewVecDense(samples, nil)
	for i := range samples {
		y.SetVec(i, math.Copysign(1, x.At(i, 0)-x.At(i, 1)+rng.NormFloat64()))
	}
	task := client.Model(name, x)
	task.GetModel().Target, task.GetModel().Lambda = client.Array(y), new(2.0)
	return task
}

// agents each meet a constraint of their own, and share three resources.
func agents(rng *rand.Rand) *pb.Task {
	var p client.Problem
	var shared []*pb.Term
	for i := range 6 {
		x := p.Block(fmt.Sprint("x", i), 40)
		x.Prox = &pb.Prox{Kind: &pb.Prox_SquaredL2{SquaredL2: &pb.SquaredL2{}}}
		p.Constrain(fmt.Sprint("own", i), normal(rng, 10, 1).ColView(0), client.Term(1, normal(rng, 10, 40), x, nil))
		shared = append(shared, client.Term(1, normal(rng, 3, 40), x, nil))
	}
	p.Constrain("shared", normal(rng, 3, 1).ColView(0), shared...)
	return p.Task()
}

// scenarios is a program in two stages: groups of rows that share the first columns.
func scenarios(rng *rand.Rand, quadratic bool) *pb.Task {
	const first, groups, rows, own = 3, 16, 5, 8
	const m, n = groups * rows, first + groups*own
	a := mat.NewDense(m, n, nil)
	for i := range m {
		for j := range n {
			if j < first || (j-first)/own == i/rows {
				a.Set(i, j, rng.Float64())
			}
		}
	}
	positive := func(n int) []float64 {
		v := make([]float64, n)
		for i := range v {
			v[i] = 1 + rng.Float64()
		}
		return v
	}
	vector := func(v []float64) *pb.Array { return client.Array(mat.NewVecDense(len(v), v)) }
	costs := positive(n)
	for j := range first {
		costs[j] *= groups
	}
	program := &pb.Program{A: client.Array(a), Q: vector(costs), RowLower: vector(positive(m)), Lower: vector(make([]float64, n))}
	if quadratic {
		program.P = client.Array(mat.NewDiagDense(n, positive(n)))
	}
	return &pb.Task{Kind: &pb.Task_Program{Program: program}}
}
