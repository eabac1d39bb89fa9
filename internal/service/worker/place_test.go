package worker

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func machines(cores ...int32) []*remote {
	workers := make([]*remote, len(cores))
	for i, n := range cores {
		workers[i] = &remote{DescribeResponse: &pb.DescribeResponse{Cores: n, MaxMemory: 100}}
	}
	return workers
}

func costing(costs ...float64) []need {
	needs := make([]need, len(costs))
	for i, cost := range costs {
		needs[i].setup = &pb.BlockSetup{Index: int32(i), Cost: cost}
	}
	return needs
}

// holders returns each block's worker.
func holders(t *testing.T, needs []need, workers []*remote) []int {
	t.Helper()
	placed, err := place(needs, workers)
	if err != nil {
		t.Fatal(err)
	}
	held := slices.Repeat([]int{-1}, len(needs))
	for i, s := range placed.shares {
		for _, n := range s.needs {
			held[n.setup.GetIndex()] = i
		}
	}
	return held
}

// shortest tries every placement.
func shortest(costs, loads []float64) float64 {
	if len(costs) == 0 {
		return slices.Max(loads)
	}
	best := math.Inf(1)
	for i := range loads {
		loads[i] += costs[0]
		best = min(best, shortest(costs[1:], loads))
		loads[i] -= costs[0]
	}
	return best
}

func TestEveryRoundIsWithinFourThirdsOfTheBest(t *testing.T) {
	rng := testkit.Rand(1)
	for range 200 {
		const rounds = 3
		workers := machines(slices.Repeat([]int32{2}, 1+rng.IntN(3))...)
		needs := costing(make([]float64, 1+rng.IntN(12))...)
		for _, n := range needs {
			n.setup.Round, n.setup.Cost = rng.Int32N(rounds), float64(1+rng.IntN(50))
		}
		held := holders(t, needs, workers)
		for round := range int32(rounds) {
			var costs []float64
			loads := make([]float64, len(workers))
			for i, n := range needs {
				if n.setup.GetRound() == round {
					costs = append(costs, n.cost())
					loads[held[i]] += n.cost()
				}
			}
			if best := shortest(costs, make([]float64, len(workers))); slices.Max(loads) > best*4/3 {
				t.Fatalf("costs %v were split as %v; the best takes %v", costs, loads, best)
			}
		}
	}
}

func TestPlacement(t *testing.T) {
	check := func(name string, needs []need, workers []*remote, want ...int) {
		t.Helper()
		if got := holders(t, needs, workers); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
	check("no estimates", costing(0, 0, math.NaN(), 0), machines(1, 1), 0, 1, 0, 1)
	check("by cores", costing(5, 5, 5, 5), machines(1, 4), 1, 1, 1, 0)

	needs := costing(9, 8, 7)
	needs[1].setup.Round, needs[2].setup.Round = 1, 2
	check("rounds are spread too", needs, machines(1, 1, 1), 0, 1, 2)

	workers := machines(2, 2)
	workers[0].Jobs = 1
	check("away from other jobs", costing(5), workers, 1)

	needs, workers = costing(9, 2), machines(1, 1)
	needs[1].files, workers[0].Files = []string{"a"}, map[string]int64{"a": 1}
	check("beside its file", needs, workers, 1, 0)

	needs = costing(9, 8, 2)
	needs[0].memory, needs[1].memory, needs[2].memory = 40, 40, 90
	check("where it fits", needs, machines(1, 1), 1, 1, 0)

	needs[2].files = []string{"b"}
	if _, err := place(needs, workers); !errors.Is(err, fault.ErrInput) {
		t.Errorf("a file that no worker has gave %v", err)
	}
}

func TestAWorkerThatStallsIsUsedOnlyWhereItsWorkOutweighsTheWait(t *testing.T) {
	for name, c := range map[string]struct {
		seconds float64 // of each of 12 blocks
		memory  int64
		want    []int
	}{
		"short steps":       {1e-3, 1, []int{8, 4, 0}},
		"long steps":        {1, 1, []int{6, 3, 3}},
		"no room elsewhere": {1e-3, 25, []int{4, 4, 4}},
	} {
		workers, needs := machines(1, 1, 1), costing(slices.Repeat([]float64{c.seconds * workEachSecond}, 12)...)
		workers[1].pace, workers[1].Stall, workers[2].pace, workers[2].Stall = 0.5, 1e-6, 0.5, 0.016
		for i := range needs {
			needs[i].memory = c.memory
		}
		got := make([]int, len(workers))
		placed, err := place(needs, workers)
		if err != nil || len(placed.shares) != len(workers) {
			t.Fatalf("%s: %v, %v", name, placed, err)
		}
		for _, s := range placed.shares {
			got[slices.Index(workers, s.worker)] = len(s.needs)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v blocks, want %v", name, got, c.want)
		}
	}
}

// joined appends the multiplier of a constraint between blocks.
func joined(needs []need, entries float64, blocks ...int32) []need {
	return append(needs, need{entries: entries, setup: &pb.BlockSetup{Index: int32(len(needs)), Multiplier: &pb.MultiplierSetup{Blocks: blocks}}})
}

func TestPlacementWeighsWorkAgainstBytes(t *testing.T) {
	for name, c := range map[string]struct {
		needs []need
		want  []int // -1 is the coordinator
	}{
		"a small constraint is cut":    {joined(costing(1e6, 1e6), 10, 0, 1), []int{0, 1, -1}},
		"a large one is not":           {joined(costing(1e6, 1e6), 1e4, 0, 1), []int{0, 0, 0}},
		"agents keep what is theirs":   {joined(joined(joined(costing(1e7, 1e7, 1e7, 1e7), 24, 0, 2), 5000, 0, 1), 5000, 2, 3), []int{0, 0, 1, 1, -1, 0, 1}},
		"a chain is cut in the middle": {joined(joined(joined(costing(1e7, 1e7, 1e7, 1e7), 900, 0, 1), 900, 1, 2), 900, 2, 3), []int{0, 0, 1, 1, 0, -1, 1}},
	} {
		if got := holders(t, c.needs, machines(1, 1)); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestShardsArePlacedInRuns(t *testing.T) {
	needs := costing(slices.Repeat([]float64{5}, 12)...)
	for i, n := range needs {
		n.setup.Home = int32(1 + i%6)
	}
	if got, want := holders(t, needs, machines(1, 2)), []int{0, 0, 1, 1, 1, 1, 0, 0, 1, 1, 1, 1}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
