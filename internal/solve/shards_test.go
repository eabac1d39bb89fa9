package solve_test

import (
	"math"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/array/spill"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// spoiled returns a matrix of rank 2, with every eleventh entry replaced.
func spoiled(rows, cols int, by float64) *pb.Array {
	rng, m := testkit.Rand(uint64(rows)), linalg.NewDense(rows, cols)
	left, right := linalg.Dense{Rows: rows, Cols: 2, Data: testkit.Normal(rng, 2*rows)}, linalg.Dense{Rows: 2, Cols: cols, Data: testkit.Normal(rng, 2*cols)}
	linalg.Gemm(false, false, 1, left, right, 0, m)
	for k := 0; k < len(m.Data); k += 11 {
		m.Data[k] = by
	}
	return array.FromMatrix(m)
}

func panelTasks() map[string]*pb.Task {
	model := func(name string, data *pb.Array, options *pb.Options) *pb.Task {
		return &pb.Task{Kind: &pb.Task_Model{Model: &pb.Model{Name: name, Data: data}}, Options: options}
	}
	weights := array.FromData([]int64{40, 6}, testkit.Normal(testkit.Rand(1), 240))
	for k, v := range array.Floats(weights.GetData()) {
		array.Floats(weights.GetData())[k] = 0.1 + 0.1*math.Abs(v)
	}
	nuclear := &pb.Prox{Kind: &pb.Prox_Nuclear{Nuclear: &pb.Nuclear{Weight: new(0.7)}}}
	file := &pb.Problem{
		Blocks: []*pb.Block{
			{Name: "a", Shape: []int64{40, 6}, Prox: nuclear}, {Name: "b", Shape: []int64{40, 6}, Prox: nuclear},
			{Name: "c", Shape: []int64{40, 6}, Prox: &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weights: weights}}}},
		},
		Constraints: []*pb.Constraint{
			{Name: "first", Terms: []*pb.Term{{Block: "a"}, {Block: "c", Scale: new(2.0)}}, Rhs: spoiled(40, 6, 9)},
			{Name: "second", Terms: []*pb.Term{{Block: "b"}, {Block: "c"}}, Rhs: array.FromVector([]float64{1})},
		},
	}
	lrr := model("lrr", array.FromData([]int64{60, 8}, testkit.Normal(testkit.Rand(2), 480)), &pb.Options{Tol: 1e-6})
	lrr.GetModel().Lambda = new(0.045)
	return map[string]*pb.Task{
		"tall rpca":     model("rpca", spoiled(90, 12, 9), &pb.Options{Tol: 1e-7}),
		"wide rpca":     model("rpca", spoiled(12, 90, 9), &pb.Options{KktEvery: 3}),
		"averaged rpca": model("rpca", spoiled(50, 8, 9), &pb.Options{Method: "paper", Average: "linear", MaxIter: 40}),
		"complete":      model("complete", spoiled(90, 12, math.NaN()), &pb.Options{Tol: 1e-6}),
		"lrr":           lrr,
		"problem file":  {Kind: &pb.Task_Problem{Problem: file}, Options: &pb.Options{}},
	}
}

func inShards(t *testing.T, task *pb.Task, shards int32, config solve.Config) *pb.Result {
	t.Helper()
	task = proto.CloneOf(task)
	task.Options.Shards = shards
	result, err := solve.Run(t.Context(), task, config)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestShardsTakeTheStepsOfTheWhole(t *testing.T) {
	for name, task := range panelTasks() {
		whole := inShards(t, task, 1, solve.Config{})
		for _, shards := range []int32{2, 7, 13} {
			cut := inShards(t, task, shards, solve.Config{})
			got, want := cut.GetSummary(), whole.GetSummary()
			if got.GetStatus() != want.GetStatus() || got.GetIterations() != want.GetIterations() || got.GetMessage() != want.GetMessage() ||
				math.Abs(got.GetObjective()/want.GetObjective()-1) > 1e-8 || !(math.Abs(got.GetLowerBound()/want.GetLowerBound()-1) < 1e-6) ||
				math.Abs(got.GetKktResidual()/want.GetKktResidual()-1) > 1e-2 {
				t.Errorf("%s in %d shards: got %v, want %v", name, shards, got, want)
			}
			wanted := append(whole.GetBlocks(), whole.GetDuals()...)
			for k, a := range append(cut.GetBlocks(), cut.GetDuals()...) {
				x, y := array.Floats(a.GetArray().GetData()), array.Floats(wanted[k].GetArray().GetData())
				if !(linalg.DistSq(x, y) <= 1e-12*linalg.Dot(y, y)) {
					t.Errorf("%s in %d shards: %s differs", name, shards, a.GetName())
				}
			}
		}
	}
}

func TestAPlaceholderInOneShardHidesNothing(t *testing.T) {
	data := spoiled(80, 12, 9)
	task := &pb.Task{Kind: &pb.Task_Model{Model: &pb.Model{Name: "rpca", Data: data}}, Options: &pb.Options{Tol: 1e-7}}
	array.Floats(data.GetData())[100] = 1e3
	want := array.Floats(inShards(t, task, 1, solve.Config{}).GetBlocks()[0].GetArray().GetData())
	array.Floats(data.GetData())[100] = 1e20
	result := inShards(t, task, 4, solve.Config{})
	l, s := array.Floats(result.GetBlocks()[0].GetArray().GetData()), array.Floats(result.GetBlocks()[1].GetArray().GetData())
	if miss := linalg.DistSq(l, want) / linalg.Dot(want, want); result.GetSummary().GetStatus() != pb.Status_STATUS_SOLVED || !(miss < 1e-8) || s[100] != 1e20 {
		t.Errorf("%v, with L off by %v and %v in S", result.GetSummary().GetStatus(), math.Sqrt(miss), s[100])
	}
}

func TestACheckpointResumesUnderAnyCut(t *testing.T) {
	for name, task := range panelTasks() {
		var saved *pb.Checkpoint
		early := proto.CloneOf(task)
		early.Options.MaxIter = 6
		before := inShards(t, early, 3, solve.Config{Save: func(c *pb.Checkpoint) error { saved = c; return nil }}).GetHistory()[5]
		for _, shards := range []int32{1, 5} {
			after := inShards(t, task, shards, solve.Config{Resume: saved}).GetHistory()[5] // it repeats the saved iteration
			if math.Abs(after.GetObjective()/before.GetObjective()-1) > 1e-8 {
				t.Errorf("%s: resumed at %v, saved at %v", name, after, before)
			}
		}
	}
}

func TestASolutionInShardsIsAWarmStart(t *testing.T) {
	for _, name := range []string{"tall rpca", "wide rpca", "complete"} {
		task := panelTasks()[name]
		task.WarmStart = &pb.WarmStart{State: inShards(t, task, 4, solve.Config{}).GetState()}
		if again := inShards(t, task, 4, solve.Config{}).GetSummary(); again.GetStatus() != pb.Status_STATUS_SOLVED || again.GetIterations() > 3 {
			t.Errorf("%s: %v after %d iterations", name, again.GetStatus(), again.GetIterations())
		}
	}
}

func TestResultsAndCheckpointsMayLieOnDisk(t *testing.T) {
	store := spill.New(t.TempDir(), 1)
	defer store.Close()
	pool, err := worker.NewPool(workertest.Addresses(t, 2, workertest.Options{}), worker.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for i, name := range []string{"wide rpca", "tall rpca", "wide rpca", "tall rpca"} {
		task, stopped := panelTasks()[name], i < 2
		if task.Options.Shards = 30; stopped { // of a solved one, L travels by its factors
			task.Options.MaxIter = 9
		}
		var results [3]*pb.Result
		var states [3][]byte
		for k, arrays := range []*spill.Store{spill.Memory, store, store} {
			config := solve.Config{Save: func(c *pb.Checkpoint) (err error) {
				states[k], err = proto.Marshal(c.GetState())
				return err
			}}
			if k == 2 {
				config.Site = pool.Site("", 0)
			}
			if results[k], err = solve.Run(spill.With(t.Context(), arrays), task, config); err != nil {
				t.Fatal(err)
			}
			if results[k].Summary, results[k].History = nil, nil; !proto.Equal(results[0], results[k]) || stopped && string(states[0]) != string(states[k]) {
				t.Errorf("%s, run %d: they differ from those in memory", name, k)
			}
		}
	}
}

func TestAProblemThatCannotBeCutSaysSo(t *testing.T) {
	task := panelTasks()["problem file"]
	task.GetProblem().Blocks[2].Prox = &pb.Prox{Kind: &pb.Prox_L2{L2: &pb.L2{}}}
	if message := inShards(t, task, 4, solve.Config{}).GetSummary().GetMessage(); !strings.Contains(message, "kept whole") {
		t.Errorf("the message is %q", message)
	}
	task = panelTasks()["tall rpca"]
	task.Options.Shards = 91
	if _, err := solve.Run(t.Context(), task, solve.Config{}); err == nil || !strings.Contains(err.Error(), "only 90 rows") {
		t.Errorf("got %v", err)
	}
}
