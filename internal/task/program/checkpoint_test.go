package program_test

import (
	"math"
	"os"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/files/mps"
	"github.com/padmm/padmm/internal/files/resultdir"
	"github.com/padmm/padmm/internal/service/checkpoint"
	"github.com/padmm/padmm/internal/service/durable"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// stoppedAt returns the checkpoint of a solve that an iteration limit has ended.
func stoppedAt(t *testing.T, task *pb.Task, iteration int64) (saved *pb.Checkpoint) {
	t.Helper()
	task = proto.CloneOf(task)
	task.Options.MaxIter = iteration
	run(t, task, solve.Config{Save: func(c *pb.Checkpoint) error {
		saved = proto.CloneOf(c)
		return nil
	}})
	return saved
}

func TestResumedInteriorStepsAreThoseOfAnUnbrokenSolve(t *testing.T) {
	for seed := range uint64(4) {
		m := bordered(testkit.Rand(seed), 16, 3, 3, seed%2 == 0)
		task := m.task(&pb.Options{Shards: 4})
		unbroken, saved := run(t, task, solve.Config{}), stoppedAt(t, task, 4)
		resumed := run(t, task, solve.Config{Resume: saved})
		if resumed.GetSummary().GetIterations() != unbroken.GetSummary().GetIterations() || !slices.Equal(named(resumed.GetBlocks(), "x"), named(unbroken.GetBlocks(), "x")) {
			t.Errorf("%v when resumed, but %v", resumed.GetSummary(), unbroken.GetSummary())
		}
		// Presolve leaves another program on other shards, so the steps may begin again.
		onOne := m.task(&pb.Options{Shards: 1})
		whole, afresh := run(t, onOne, solve.Config{Resume: saved}), run(t, onOne, solve.Config{})
		if err := m.check(whole, 1e-4); err != nil || whole.GetSummary().GetIterations() > saved.GetState().GetIteration()+afresh.GetSummary().GetIterations() {
			t.Errorf("on one shard: %v; %v", err, whole.GetSummary())
		}
	}
}

func TestInteriorStepsGoOnInOtherShardsIfPresolveLeavesTheSameProgram(t *testing.T) {
	rng, m := testkit.Rand(1), &model{name: "nothing to presolve", status: solved, optimum: math.NaN()}
	plan := m.addColumn(6, nonnegative)
	for range 12 {
		a, b := m.addColumn(1+rng.Float64(), nonnegative), m.addColumn(1+rng.Float64(), nonnegative)
		for range 4 {
			m.addRow(interval{1 + 5*rng.Float64(), inf}, map[int]float64{plan: 0.3, a: rng.Float64(), b: rng.Float64()})
		}
	}
	task := m.task(&pb.Options{Shards: 4})
	unbroken, saved := expectSharded(t, m, task.GetOptions(), solve.Config{}), stoppedAt(t, task, 5)
	whole := run(t, m.task(&pb.Options{Shards: 1}), solve.Config{Resume: saved})
	if err := m.check(whole, 1e-4); err != nil || whole.GetSummary().GetIterations() > unbroken.GetSummary().GetIterations()+1 {
		t.Errorf("on one shard: %v; %v", err, whole.GetSummary())
	}
}

func TestStateThatIsNoInteriorPointStartsTheStepsAfresh(t *testing.T) {
	m := production(testkit.Rand(4), 10, 20)
	task := m.task(&pb.Options{})
	for k := range stoppedAt(t, task, 4).GetState().GetBlocks() {
		for _, missing := range []int{0, 1} {
			saved := stoppedAt(t, task, 4)
			block := saved.GetState().GetBlocks()[k]
			block.X = array.FromVector(make([]float64, len(values(block.GetX()))-missing))
			if err := m.check(run(t, task, solve.Config{Resume: saved}), 1e-4); err != nil {
				t.Errorf("%s: %v", block.GetName(), err)
			}
		}
	}
}

// Presolve removes a row and a column of the program. Version 1 is the engine's state.
func TestStoredStatesOpen(t *testing.T) {
	file, err := os.Open("testdata/plant.mps")
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	program, err := mps.Read(file, mps.Options{})
	if err != nil {
		t.Fatal(err)
	}
	task := &pb.Task{Kind: &pb.Task_Program{Program: program}}
	for _, dir := range []string{"testdata/v1/checkpoint", "testdata/v2/checkpoint"} {
		folder, err := checkpoint.New(durable.Disk{}, dir, task)
		if err != nil {
			t.Fatal(err)
		}
		saved, err := folder.Load(func(err error) { t.Error(err) })
		if err != nil || saved == nil {
			t.Fatalf("%s: %v", dir, err)
		}
		expectNear(t, dir, named(run(t, task, solve.Config{Resume: saved}).GetBlocks(), "x"), 2, 3, 0, 1)
	}
	if task.WarmStart, err = resultdir.WarmStart("testdata/v1/result", nil); err != nil || task.GetWarmStart().GetState() == nil {
		t.Fatalf("no state: %v", err)
	}
	task.WarmStart.Blocks, task.WarmStart.Duals = nil, nil
	expectNear(t, "state.bin", named(run(t, task, solve.Config{}).GetBlocks(), "x"), 2, 3, 0, 1)
}
