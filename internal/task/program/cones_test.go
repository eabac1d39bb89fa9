package program_test

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/task/program"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func (m conic) expectRight(t *testing.T, options *pb.Options, config solve.Config) *pb.Result {
	t.Helper()
	options.Tol, options.MaxIter = cmp.Or(options.GetTol(), 1e-6), cmp.Or(options.GetMaxIter(), 200)
	result := run(t, m.task(options), config)
	if err := m.check(result, options.GetTol()); err != nil {
		t.Errorf("%s: %v; %v", m.name, err, result.GetSummary())
	}
	return result
}

func TestPlantedConesAreSolvedInAnyUnits(t *testing.T) {
	for seed := range uint64(30) {
		m := plantedCones(seed)
		m.expectRight(t, &pb.Options{}, solve.Config{})
		m.inOtherUnits(testkit.Rand(seed), 3).expectRight(t, &pb.Options{}, solve.Config{})
	}
}

func TestConesGetCertificates(t *testing.T) {
	for seed := range uint64(20) {
		rng, m := testkit.Rand(seed), plantedCones(seed)
		m.contradicted(rng, 1e-2).inOtherUnits(rng, 1).expectRight(t, &pb.Options{}, solve.Config{})
		m.opened(rng, 1e-2).inOtherUnits(rng, 1).expectRight(t, &pb.Options{}, solve.Config{})
		m.opened(rng, 1).contradicted(rng, 1).expectRight(t, &pb.Options{}, solve.Config{})
	}
}

func TestEngineSolvesConesAlone(t *testing.T) {
	for seed := range uint64(5) {
		options := &pb.Options{Tol: 1e-4, MaxIter: 20000, Method: "ebb"}
		if seed == 4 {
			options.Method, options.MemoryBudget = "", 1
		}
		if s := plantedCones(seed).expectRight(t, options, solve.Config{}).GetSummary(); s.GetFigures()["interior_point_steps"] > 0 {
			t.Errorf("interior-point steps were taken: %v", s)
		}
	}
}

func TestShardsWithConesTakeTheStepsOfTheWhole(t *testing.T) {
	pool, err := worker.NewPool(workertest.Addresses(t, 2, workertest.Options{}), worker.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for seed := range uint64(2) {
		m := scenarios(seed, 12)
		whole := m.expectRight(t, &pb.Options{Shards: 1}, solve.Config{}).GetSummary()
		here := m.expectRight(t, &pb.Options{Shards: 4}, solve.Config{})
		there := m.expectRight(t, &pb.Options{Shards: 4}, solve.Config{Site: pool.Site("", 0)})
		if s := here.GetSummary(); s.GetFigures()["shards"] != 4 || s.GetIterations() > whole.GetIterations()+3 {
			t.Errorf("%v on shards, but %v whole", s, whole)
		}
		if !slices.Equal(named(here.GetBlocks(), "x"), named(there.GetBlocks(), "x")) {
			t.Errorf("%v on workers, but %v here", there.GetSummary(), here.GetSummary())
		}
		m.contradicted(testkit.Rand(seed), 1).expectRight(t, &pb.Options{Shards: 4}, solve.Config{})
		m.opened(testkit.Rand(seed), 1).expectRight(t, &pb.Options{Shards: 4}, solve.Config{})
	}
}

func TestWarmStartsSaveStepsOnCones(t *testing.T) {
	var cold, warm int64
	for seed := range uint64(10) {
		m := plantedCones(seed)
		first := m.expectRight(t, &pb.Options{}, solve.Config{})
		from := func(m conic) *pb.Summary {
			task := m.task(&pb.Options{Tol: 1e-6, MaxIter: 200})
			task.WarmStart = &pb.WarmStart{Blocks: first.GetBlocks(), Duals: first.GetDuals()}
			result := run(t, task, solve.Config{})
			if err := m.check(result, 1e-6); err != nil {
				t.Errorf("%s: %v; %v", m.name, err, result.GetSummary())
			}
			return result.GetSummary()
		}
		if s := from(m); s.GetIterations() != 1 {
			t.Errorf("%s: a start at the solution takes %d iterations", m.name, s.GetIterations())
		}
		cold, warm = cold+first.GetSummary().GetIterations(), warm+from(m.inOtherUnits(testkit.Rand(seed), 1e-4)).GetIterations()
	}
	if 4*warm > 3*cold {
		t.Errorf("%d iterations from near the solutions, and %d from afar", warm, cold)
	}
}

func TestBadConesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		`cones {kind: KIND_SECOND_ORDER size: 3}`:                                                         "program.cones[0] has first 0 and size 3",
		`cones {kind: KIND_SECOND_ORDER size: 2}`:                                                         "row 1 (counting from 1) is in program.cones[0]",
		`cones {kind: KIND_SECOND_ORDER size: 2} row_lower {values: [0, 0]} row_upper {values: [inf, 4]}`: "row 2 (counting from 1) is in program.cones[0]",
	} {
		spec := &pb.Program{}
		if err := prototext.Unmarshal([]byte("a {shape: [2, 1] values: [1, 2]}"+text), spec); err != nil {
			t.Fatal(err)
		}
		if _, err := program.New(spec, &pb.Options{}); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
