package program_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// expectSharded is expectRight on four shards.
func expectSharded(t *testing.T, m *model, options *pb.Options, config solve.Config) *pb.Result {
	t.Helper()
	options.Shards, options.MaxIter = 4, 20000
	result := run(t, m.task(options), config)
	if err := m.check(result, 1e-4); err != nil || result.GetSummary().GetFigures()["shards"] != 4 {
		t.Errorf("%s: %v; %v", m.name, err, result.GetSummary())
	}
	return result
}

func TestShardsTakeTheStepsOfTheWholeProgram(t *testing.T) {
	var whole, sharded int64
	for seed := range uint64(12) {
		rng, border := testkit.Rand(seed), [][2]int{{3, 0}, {0, 3}, {3, 3}, {0, 0}}[seed%4]
		m := bordered(rng, 16, border[0], border[1], seed%3 == 0).disguised(rng, 1)
		one, four := expectRight(t, m, 1e-4), expectSharded(t, m, &pb.Options{}, solve.Config{})
		whole, sharded = whole+one.GetSummary().GetIterations(), sharded+four.GetSummary().GetIterations()
		engine := func(shards int32) []float64 {
			options := &pb.Options{Shards: shards, Penalty: 1, PenaltyRule: "fixed", NoAnderson: true, NoBb: true, MaxIter: 1}
			return named(run(t, m.task(options), solve.Config{}).GetBlocks(), "x")
		}
		if a, b := engine(1), engine(4); linalg.DistSq(a, b) > 1e-6*linalg.Dot(a, a) {
			t.Errorf("%s: the engine's steps differ by %g", m.name, linalg.DistSq(a, b))
		}
	}
	if sharded > whole+whole/50 {
		t.Errorf("%d iterations on shards, and %d whole", sharded, whole)
	}
}

func TestShardsFindCertificatesAndServeTheEngineAlone(t *testing.T) {
	for seed := range uint64(2) {
		m := bordered(testkit.Rand(seed), 8, 2, 2, false)
		expectSharded(t, m.cut(1e-2), &pb.Options{}, solve.Config{})
		expectSharded(t, m.cut(1e-2).dual(unbounded), &pb.Options{}, solve.Config{})
		s := expectSharded(t, bordered(testkit.Rand(seed), 8, 2, 2, true), &pb.Options{Method: "ebb"}, solve.Config{}).GetSummary()
		if _, took := s.GetFigures()["interior_point_steps"]; took {
			t.Errorf("a named method took interior-point steps: %v", s)
		}
	}
}

func TestWorkersGiveTheSameBits(t *testing.T) {
	pool, err := worker.NewPool(workertest.Addresses(t, 3, workertest.Options{}), worker.Options{})
	if err != nil {
		t.Fatal(err)
	}
	remote := func() solve.Config { return solve.Config{Site: pool.Site("", 0)} }
	same := func(here, there *pb.Result) {
		if !slices.Equal(named(here.GetBlocks(), "x"), named(there.GetBlocks(), "x")) {
			t.Errorf("%v on workers, but %v here", there.GetSummary(), here.GetSummary())
		}
	}
	m := bordered(testkit.Rand(5), 16, 3, 3, true)
	same(expectSharded(t, m, &pb.Options{}, solve.Config{}), expectSharded(t, m, &pb.Options{}, remote()))

	m = planted(testkit.Rand(5), 40, 30, 0)
	there := run(t, m.task(nil), remote())
	if same(expectRight(t, m, 1e-4), there); !strings.Contains(there.GetSummary().GetMessage(), "solved whole") {
		t.Errorf("no word that the program was not cut: %v", there.GetSummary())
	}
}

func TestLostWorkerIsAnErrorAndTheCheckpointResumes(t *testing.T) {
	pool, err := worker.NewPool(workertest.Addresses(t, 2, workertest.Options{}), worker.Options{})
	if err != nil {
		t.Fatal(err)
	}
	m, site := bordered(testkit.Rand(6), 16, 3, 3, false), &failingSite{Site: pool.Site("", 0)}
	var saved *pb.Checkpoint
	save := func(c *pb.Checkpoint) error {
		saved = proto.CloneOf(c)
		return nil
	}
	_, err = solve.Run(t.Context(), m.task(&pb.Options{Shards: 4}), solve.Config{
		Site: site, Save: save, Progress: func(p *pb.Progress) { site.lost = p.GetIteration() >= 4 },
	})
	if !errors.Is(err, fault.ErrLost) || len(saved.GetState().GetBlocks()) == 0 {
		t.Fatalf("got %v after the checkpoint %v", err, saved)
	}
	unbroken, resumed := expectSharded(t, m, &pb.Options{}, solve.Config{}), expectSharded(t, m, &pb.Options{}, solve.Config{Resume: saved})
	if a, b := unbroken.GetSummary().GetIterations(), resumed.GetSummary().GetIterations(); a != b {
		t.Errorf("%d iterations with a lost worker, and %d without", b, a)
	}
}

// failingSite is its own only team, whose exchanges fail once lost is set.
type failingSite struct {
	blocks.Site
	blocks.Team
	lost bool
}

func (s *failingSite) Open(ctx context.Context, setups []*pb.BlockSetup) (_ blocks.Team, err error) {
	s.Team, err = s.Site.Open(ctx, setups)
	return s, err
}

func (s *failingSite) Run(ctx context.Context, calls []*blocks.Call) error {
	if s.lost {
		return fault.ErrLost
	}
	return s.Team.Run(ctx, calls)
}

func TestShardsKeepToTheMemoryBudget(t *testing.T) {
	m := bordered(testkit.Rand(1), 16, 3, 3, false)
	result, err := solve.Run(t.Context(), m.task(&pb.Options{Shards: 4, MemoryBudget: 1000, MaxIter: 20}), solve.Config{})
	if _, sharded := result.GetSummary().GetFigures()["shards"]; sharded || err != nil {
		t.Errorf("%v, %v", result.GetSummary(), err)
	}
}
