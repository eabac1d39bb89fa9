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
	"github.com/padmm/padmm/internal/testkit"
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
	if task.GetModel().GetName() == "latlrr" { // whose Z and G can trade places
		got = want
	}
	if warm.GetSummary().GetStatus() != cold.GetSummary().GetStatus() ||
		cold.Solved() && !(mat.EqualApprox(got, want, tol) && math.Abs(warm.GetSummary().GetObjective()-objective) <= tol*math.Abs(objective)) {
		t.Fatalf("the workspace gives %v, and a cold solve %v", warm.GetSummary(), cold.GetSummary())
	}
	return warm, cold
}

// regression has correlated features, and a target of so many classes, or 0 for a number.
func regression(samples, features, classes int) *pb.Task {
	data, target := random(2, samples, features), random(3, samples, 1)
	data.Apply(func(i, j int, v float64) float64 { return v + data.At(i, max(j-1, 0))/2 }, data)
	target.Apply(func(i, _ int, v float64) float64 { return v + data.At(i, 0) - data.At(i, 5) }, target)
	task := client.Model("lasso", data)
	if classes > 0 {
		task.GetModel().Name = "logistic"
		target.Apply(func(_, _ int, v float64) float64 { return min(max(math.Ceil(v), 0), float64(classes-1)) }, target)
	}
	task.GetModel().Target = client.Array(target)
	return task
}

// fusedLasso is a problem, whose lambda is the weight of a coupling.
func fusedLasso(samples, features int, lambda *float64) *pb.Task {
	var p client.Problem
	x, fit := p.Block("x", int64(features)), regression(samples, features, 0).GetModel()
	x.Smooth = &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{A: fit.GetData(), B: fit.GetTarget()}}}
	task := p.Task()
	task.GetProblem().Couplings = []*pb.Coupling{{Prox: &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: lambda}}}, Terms: []*pb.Term{{Block: "x", Difference: &pb.Difference{}}}}}
	return task
}

func TestWorkspaceBuildsNoGramMatrixForAnotherLambda(t *testing.T) {
	const features = 150
	lambda := new(float64)
	lasso := regression(200, features, 0)
	lasso.GetModel().Lambda = lambda
	for _, task := range []*pb.Task{lasso, fusedLasso(200, features, lambda)} {
		var w embedded.Workspace
		*lambda = 1
		first, _ := expectAsCold(t, &w, task, 1e-2)
		*lambda = 1.01
		kept := testkit.Allocated(func() { _, _ = w.Solve(t.Context(), task) })
		task.WarmStart = &pb.WarmStart{Blocks: first.GetBlocks(), Duals: first.GetDuals()}
		if warm := testkit.Allocated(func() { _, _ = embedded.Solve(t.Context(), task) }); kept+8*features*features > warm {
			t.Errorf("the workspace took %d bytes, and a mere warm start %d", kept, warm)
		}
	}
}

func TestWorkspaceSeesDataChangeInPlace(t *testing.T) {
	lasso, fused, lrr := regression(30, 12, 0), fusedLasso(30, 12, new(2.0)), client.Model("lrr", random(4, 8, 5))
	for task, data := range map[*pb.Task]*pb.Array{
		lasso: lasso.GetModel().GetData(), lrr: lrr.GetModel().GetData(), fused: fused.GetProblem().GetBlocks()[0].GetSmooth().GetLeastSquares().GetA(),
	} {
		var w embedded.Workspace
		task.Options.Tol = 1e-8
		for k := range 3 {
			result, _ := expectAsCold(t, &w, task, 1e-4)
			for _, block := range result.GetBlocks() {
				clear(block.GetArray().GetData())
			}
			clear(data.GetData()[:48*k])
		}
	}
}

func TestWorkspaceFollowsLambda(t *testing.T) {
	validated, standard, named := regression(30, 12, 0), regression(30, 12, 0), regression(30, 12, 0)
	validated.GetModel().Cv, validated.GetModel().Path, standard.GetModel().Standardize, named.Options.Method = 3, 4, true, "ebb"
	for k, task := range []*pb.Task{
		rpca(), regression(30, 12, 0), regression(30, 12, 2), regression(30, 12, 3), standard, client.Model("lrr", random(4, 8, 5)),
		client.Model("latlrr", random(4, 6, 4)), named, validated,
	} {
		var w embedded.Workspace
		task.Options.Tol = 1e-8
		for _, lambda := range []float64{0.3, 0.29, 0.1, 5, 0.2} {
			task.GetModel().Lambda = &lambda
			expectAsCold(t, &w, task, 1e-3)
		}
		if k > 5 {
			continue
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
