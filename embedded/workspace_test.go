package embedded_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/padmm/padmm/client"
	"github.com/padmm/padmm/embedded"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The least x1^2 + x2^2 with x1 <= 1, as the demand x1 + x2 rises.
func ExampleWorkspace() {
	demand := &pb.Array{Values: []float64{0}}
	task := &pb.Task{Kind: &pb.Task_Program{Program: &pb.Program{
		P: client.Array(mat.NewDiagDense(2, []float64{2, 2})), Upper: &pb.Array{Values: []float64{1, 10}},
		A: client.Array(mat.NewDense(1, 2, []float64{1, 1})), RowLower: demand,
	}}}
	var workspace embedded.Workspace
	for _, level := range []float64{1, 3, 4} {
		demand.Values[0] = level
		result, err := workspace.Solve(context.Background(), task)
		if err != nil {
			log.Panic(err)
		}
		x, _ := result.Block("x")
		fmt.Printf("%.3f\n", mat.Formatted(x.T()))
	}
	// Output:
	// [0.500  0.500]
	// [1.000  2.000]
	// [1.000  3.000]
}

// expectAsCold compares the status, the objective and the first block with a cold solve's.
func expectAsCold(t *testing.T, w *embedded.Workspace, task *pb.Task, tol float64) (warm, cold *client.Result) {
	t.Helper()
	cold, coldErr := embedded.Solve(t.Context(), task)
	warm, err := w.Solve(t.Context(), task)
	if err := errors.Join(coldErr, err); err != nil {
		t.Fatal(err)
	}
	name, objective := cold.GetBlocks()[0].GetName(), cold.GetSummary().GetObjective()
	got, _ := warm.Block(name)
	want, _ := cold.Block(name)
	if warm.GetSummary().GetStatus() != cold.GetSummary().GetStatus() ||
		cold.Solved() && !(mat.EqualApprox(got, want, tol) && math.Abs(warm.GetSummary().GetObjective()-objective) <= tol*math.Abs(objective)) {
		t.Fatalf("the workspace gives %v, and a cold solve %v", warm.GetSummary(), cold.GetSummary())
	}
	return warm, cold
}

func TestWorkspaceFollowsLambda(t *testing.T) {
	lasso := client.Model("lasso", random(2, 30, 12))
	lasso.GetModel().Target, lasso.Options.Tol = client.Array(random(3, 30, 1)), 1e-9
	for _, task := range []*pb.Task{rpca(), lasso} {
		var w embedded.Workspace
		for _, lambda := range []float64{0.3, 0.29, 0.1, 5, 0.2} {
			task.GetModel().Lambda = &lambda
			expectAsCold(t, &w, task, 1e-4)
		}
		if warm, cold := expectAsCold(t, &w, task, 1e-4); warm.GetSummary().GetIterations() > max(cold.GetSummary().GetIterations()/2, 1) {
			t.Errorf("from its solution, %s took %v; from 0, %v", task.GetModel().GetName(), warm.GetSummary(), cold.GetSummary())
		}
	}
}

func TestWorkspaceTakesAnyTaskAfterAnyOther(t *testing.T) {
	all := tasks()
	all["wider"] = client.Model("rpca", random(5, 6, 10))
	var w embedded.Workspace
	for _, first := range all {
		for _, second := range all {
			if _, err := w.Solve(t.Context(), first); err != nil {
				t.Fatal(err)
			}
			expectAsCold(t, &w, second, 1e-2)
		}
	}
}

func TestWorkspaceForgetsTheScaleOfTheData(t *testing.T) {
	var w, ofModel embedded.Workspace
	for _, scale := range []float64{1, 1e6, 1e-6, 1, 1e-3, 1e-5} {
		model, data := rpca(), random(1, 12, 9)
		data.Scale(scale, data)
		model.GetModel().Data, model.Options.MaxIter = client.Array(data), 1000
		expectAsCold(t, &ofModel, model, 1e-5*max(scale, 1))

		task := tasks()["problem"]
		task.Options.Tol = 1e-8
		task.GetProblem().GetConstraints()[0].Rhs = vector(scale, -2*scale)
		expectAsCold(t, &w, task, 1e-5)
	}
}

func TestWorkspaceSeesMatricesChangeInPlace(t *testing.T) {
	c, w := newController(2, 3, 0, false), new(embedded.Workspace)
	program := c.task.GetProgram()
	for k := range 8 {
		result, _ := expectAsCold(t, w, c.task, 1e-7)
		clear(result.GetBlocks()[0].GetArray().GetData())
		switch k {
		case 2:
			program.GetA().GetSparse().GetValues()[0] *= 2
		case 4:
			program.GetP().GetSparse().GetValues()[5] *= 9
		case 6: // the old message is no longer the workspace's business
			old := program.GetA().GetSparse()
			program.A.Sparse = &pb.SparseRows{RowStarts: old.GetRowStarts(), Columns: old.GetColumns(), Values: append([]float64{}, old.GetValues()...)}
			clear(old.GetValues())
		}
	}
}

func TestWorkspaceOutlivesErrorsAndStops(t *testing.T) {
	c, w := newController(2, 3, 0, false), new(embedded.Workspace)
	warmUp := func() {
		t.Helper()
		expectAsCold(t, w, c.task, 1e-7)
		c.start[0] += 0.1
		if result, _ := expectAsCold(t, w, c.task, 1e-7); result.GetSummary().GetIterations() != 1 {
			t.Errorf("the re-solve ended with %v", result.GetSummary())
		}
	}
	program := c.task.GetProgram()
	for _, entry := range []*float64{&c.costs[0], &c.start[0], &program.GetP().GetSparse().GetValues()[0], &program.GetA().GetSparse().GetValues()[0]} {
		warmUp()
		good := *entry
		*entry = math.NaN()
		_, want := embedded.Solve(t.Context(), c.task)
		if _, err := w.Solve(t.Context(), c.task); err == nil || want == nil || err.Error() != want.Error() {
			t.Errorf("got %v, want %v", err, want)
		}
		*entry = good
	}

	warmUp()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := w.Solve(ctx, c.task); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call returned %v", err)
	}
	stop := make(chan struct{})
	close(stop)
	if result, err := w.Solve(t.Context(), c.task, embedded.WithStop(stop)); err != nil || result.GetSummary().GetStatus() != pb.Status_STATUS_CANCELLED {
		t.Errorf("a stopped call returned %v, %v", result, err)
	}

	warmUp()
	var heard []*pb.Progress
	result, err := w.Solve(t.Context(), c.task, embedded.WithProgress(func(p *pb.Progress) { heard = append(heard, p) }))
	if err != nil || len(heard) != 1 || math.Abs(heard[0].GetObjective()-result.GetSummary().GetObjective()) > 1e-9 {
		t.Errorf("the progress was %v, and the result %v, %v", heard, result, err)
	}
}

func TestWorkspaceFollowsTheSenseAndTheConstant(t *testing.T) {
	task, w := tasks()["program"], new(embedded.Workspace)
	for k := range 6 {
		task.GetProgram().Maximize, task.GetProgram().Constant = k/2 == 1, float64(1+k)
		expectAsCold(t, w, task, 1e-7)
	}
}
