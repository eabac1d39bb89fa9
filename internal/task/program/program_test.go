package program_test

import (
	"errors"
	"flag"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/mps"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// expectRight solves a model and checks the result against it.
func expectRight(t *testing.T, m *model, tol float64) *pb.Result {
	t.Helper()
	result := run(t, m.task(&pb.Options{Tol: tol, MaxIter: 20000}), solve.Config{})
	if err := m.check(result, tol); err != nil {
		t.Errorf("%s at tol %g: %v; %v", m.name, tol, err, result.GetSummary())
	}
	return result
}

func expectNear(t *testing.T, what string, got []float64, want ...float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-7*(1+math.Abs(b)) }) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func TestQuickSubsetOfThePublicSets(t *testing.T) {
	const subset = "^(HS.*|CVXQP1_S|DUALC1|QADLITTL|QSHARE2B|afiro|blend|e226|recipe|share2b|forest6|klein1|woodinfe)$"
	for _, m := range append(publicSet(t, "qp", subset), publicSet(t, "lp", subset)...) {
		expectRight(t, m, 1e-6)
	}
}

const workshop = `NAME workshop
OBJSENSE MAX
ROWS
 N profit
 L wood
 L hours
COLUMNS
 tables profit 5 wood 6
 tables hours 1
 chairs profit 4 wood 4
 chairs hours 2
 stools profit 1 wood 4
RHS
 rhs wood 24 hours 6
 rhs profit -100
ENDATA`

func TestMaximumHasItsSignItsNamesAndItsPrices(t *testing.T) {
	program, err := mps.Read(strings.NewReader(workshop), mps.Options{})
	if err != nil {
		t.Fatal(err)
	}
	result := run(t, &pb.Task{Kind: &pb.Task_Program{Program: program}}, solve.Config{})
	expectNear(t, "objective", []float64{result.GetSummary().GetObjective()}, 121)
	expectNear(t, "x", named(result.GetBlocks(), "x"), 3, 1.5, 0)
	expectNear(t, "rows", named(result.GetDuals(), "rows"), 0.75, 0.5)
	expectNear(t, "bounds", named(result.GetDuals(), "bounds"), 0, 0, -2)
	expectNear(t, "activities", values(result.GetRowActivities()), 24, 6)
	if s := result.GetSummary(); s.LowerBound != nil || s.GetUpperBound() < 121 || s.GetUpperBound() > 121+1e-6 || !s.GetMaximize() {
		t.Errorf("summary %v", s)
	}
	gap, ok := result.GetSummary().GetFigures()["duality_gap"]
	if !ok || gap > 1e-4 || !slices.Equal(result.GetColumnNames(), []string{"tables", "chairs", "stools"}) {
		t.Errorf("names %q, summary %v", result.GetColumnNames(), result.GetSummary())
	}
}

var seeds = flag.Uint64("seeds", 40, "how many random programs each test draws")

func small(seed uint64) *model {
	rng := testkit.Rand(seed)
	n := 1 + rng.IntN(25)
	m := planted(rng, rng.IntN(25), n, rng.IntN(2)*rng.IntN(2*n))
	m.name += "/seed" + strconv.FormatUint(seed, 10)
	return m
}

func TestPlantedSolutionsAreFoundInAnyUnits(t *testing.T) {
	for seed := range *seeds {
		m, rng := small(seed), testkit.Rand(seed)
		expectRight(t, m, 1e-4)
		expectRight(t, m.disguised(rng, 4), 1e-6)
		expectRight(t, m.costing(1e9), 1e-4)
		expectRight(t, m.boxed(1e12), 1e-4)
		tiny := m.costing(1e-9)
		if x := named(expectRight(t, tiny, 1e-4).GetBlocks(), "x"); math.Abs(m.objective(x)-m.optimum) > 1e-4*(1+math.Abs(m.optimum)) {
			t.Errorf("%s: with tiny costs the objective is %g, not %g", m.name, m.objective(x), m.optimum)
		}
	}
}

func TestNarrowMissesAreProvedAtTheDefaultTolerance(t *testing.T) {
	for seed := range *seeds {
		m := small(seed)
		if len(m.p) > 0 {
			continue
		}
		barely := m.cut(1e-5)
		expectRight(t, barely, 1e-4)
		expectRight(t, barely.costing(1e9), 1e-4)
		expectRight(t, barely.dual(unbounded), 1e-4)
		room := m.cut(-1e-5)
		room.status = solved
		expectRight(t, room, 1e-4)
	}
}

func TestPerturbedProgramsGetACheckedVerdict(t *testing.T) {
	for seed := range *seeds {
		expectRight(t, small(seed).perturbed(testkit.Rand(seed)), 1e-6)
	}
}

func TestRoundingNoiseInTheMatrixDoesNotSpoilTheScaling(t *testing.T) {
	for _, m := range publicSet(t, "lp", "^(blend|bore3d|sc50a|share1b)$") {
		expectRight(t, m.noisy(testkit.Rand(1)), 1e-6)
	}
}

func TestAbsurdMagnitudesGiveNoWrongVerdict(t *testing.T) {
	for seed := range *seeds {
		m, rng := small(seed).perturbed(testkit.Rand(seed)), testkit.Rand(seed)
		factor := math.Pow(10, float64(rng.IntN(601)-300))
		if m.q[rng.IntN(len(m.q))] *= factor; len(m.a) > 0 {
			m.a[rng.IntN(len(m.a))].Value *= math.Pow(10, float64(rng.IntN(601)-300))
		}
		result, err := solve.Run(t.Context(), m.task(&pb.Options{MaxIter: 300}), solve.Config{})
		if err == nil {
			err = m.check(result, 1e-4)
		}
		if err != nil && !errors.Is(err, errNoVerdict) && !errors.Is(err, fault.ErrInput) {
			t.Errorf("%s: %v", m.name, err)
		}
	}
}

func TestDegenerateShapes(t *testing.T) {
	unit := []linalg.Entry{{Value: 1}}
	for _, m := range []*model{
		{name: "no rows", q: []float64{1, -2}, columns: []interval{{-1, 1}, {0, 3}}, status: solved, optimum: -7},
		{name: "no limits", p: unit, q: []float64{-3}, columns: []interval{free}, status: solved, optimum: -4.5},
		{name: "nothing", q: []float64{0}, columns: []interval{free}, status: solved},
		{name: "fixed", q: []float64{2}, columns: []interval{{3, 3}}, status: solved, optimum: 6},
		{name: "free row", a: unit, rows: []interval{free}, q: []float64{1}, columns: []interval{{2, inf}}, status: solved, optimum: 2},
		{name: "empty row", rows: []interval{{0, 0}}, q: []float64{1}, columns: []interval{{2, inf}}, status: solved, optimum: 2},
		{name: "no objective", a: unit, rows: []interval{{2, 5}}, q: []float64{0}, columns: []interval{free}, status: solved},
		{name: "empty row that fails", rows: []interval{{1e-9, 1}}, q: []float64{1}, columns: []interval{nonnegative}, status: infeasible},
		{name: "row against bound", a: unit, rows: []interval{{2, 5}}, q: []float64{0}, columns: []interval{{0, 1}}, status: infeasible},
		{name: "tiny row against bound", a: []linalg.Entry{{Value: 1e-12}}, rows: []interval{{2e-12, 1}}, q: []float64{1}, columns: []interval{{0, 1}}, status: infeasible},
		{name: "infeasible with a ray", a: unit, rows: []interval{{2, 5}}, q: []float64{0, -1}, columns: []interval{{0, 1}, free}, status: infeasible},
		{name: "noise against a bound", a: []linalg.Entry{{Value: 1}, {Row: 1, Value: 1}, {Row: 1, Col: 1, Value: 1}}, rows: []interval{{-inf, -1e-17}, {2, 5}},
			q: []float64{1, 1}, columns: []interval{nonnegative, {0, 7}}, status: solved, optimum: 2},
		{name: "free cost", q: []float64{1}, columns: []interval{free}, status: unbounded},
		{name: "empty column", a: unit, rows: []interval{{2, 5}}, q: []float64{1, -1e-9}, columns: []interval{free, nonnegative}, status: unbounded},
		{name: "flat direction", p: unit, q: []float64{1, -1}, columns: []interval{free, nonnegative}, status: unbounded},
		{name: "nearly flat", p: []linalg.Entry{{Value: 1e-12}}, q: []float64{-1}, columns: []interval{nonnegative}, status: solved, optimum: -5e11},
		{name: "far limit", a: []linalg.Entry{{Value: 1e-12}}, rows: []interval{{-inf, 1}}, q: []float64{-1}, columns: []interval{nonnegative}, status: solved, optimum: -1e12},
		kleeMinty(15),
	} {
		expectRight(t, m, 1e-4)
	}
}

// The iterates pass 1e-4 on all three measures long before they near the optimum.
func TestIllConditionedProgramIsNotSolvedTooSoon(t *testing.T) {
	expectRight(t, convexFit(10000), 1e-4)
}

func TestEngineSolvesAloneWhenNoFactorFits(t *testing.T) {
	m := planted(testkit.Rand(1), 20, 30, 60)
	result := run(t, m.task(&pb.Options{Tol: 1e-6, MemoryBudget: 1}), solve.Config{})
	if err := m.check(result, 1e-6); err != nil {
		t.Error(err)
	}
}

func TestEveryMethodSolvesAProgram(t *testing.T) {
	m := planted(testkit.Rand(2), 20, 30, 10)
	for _, method := range []string{"paper", "pladmm-psap", "pgs-admm", "mgsj-admm"} {
		if err := m.check(run(t, m.task(&pb.Options{Method: method}), solve.Config{}), 1e-4); err != nil {
			t.Errorf("%s: %v", method, err)
		}
	}
}

func TestWarmStartAtASolutionStopsAtOnce(t *testing.T) {
	m := production(testkit.Rand(3), 5, 10)
	first, task := expectRight(t, m, 1e-6), m.task(&pb.Options{Tol: 1e-6})
	task.WarmStart = &pb.WarmStart{Blocks: first.GetBlocks(), Duals: first.GetDuals(), State: first.GetState()}
	again := run(t, task, solve.Config{})
	if err := m.check(again, 1e-6); err != nil || again.GetSummary().GetIterations() > 3 {
		t.Errorf("%v after %d iterations", err, again.GetSummary().GetIterations())
	}

	m.q[1] *= 100
	task.Kind = m.task(nil).GetKind()
	if err := m.check(run(t, task, solve.Config{}), 1e-6); err != nil {
		t.Errorf("with a changed cost: %v", err)
	}
	task.WarmStart.Blocks[0].Array = array.FromVector([]float64{1, 2})
	if _, err := solve.Run(t.Context(), task, solve.Config{}); !errors.Is(err, fault.ErrInput) {
		t.Errorf("with x of another size: %v", err)
	}
}

func TestStoppedSolveResumesFromItsCheckpoint(t *testing.T) {
	m, stop := production(testkit.Rand(4), 10, 20), make(chan struct{})
	var saved *pb.Checkpoint
	first := run(t, m.task(nil), solve.Config{
		Stop: stop, SaveEvery: time.Hour,
		Save: func(c *pb.Checkpoint) error { saved = c; return nil },
		Progress: func(p *pb.Progress) {
			if p.GetIteration() == 14 {
				close(stop)
			}
		},
	})
	if first.GetSummary().GetStatus() != pb.Status_STATUS_CANCELLED || len(named(first.GetBlocks(), "x")) != len(m.q) || saved == nil {
		t.Fatalf("stopped with %v", first.GetSummary())
	}
	if err := m.check(run(t, m.task(nil), solve.Config{Resume: saved}), 1e-4); err != nil {
		t.Error(err)
	}
}

func TestBadProgramsAreRefusedByCause(t *testing.T) {
	square := func(v ...float64) *pb.Array { return array.FromData([]int64{2, 2}, v) }
	vector := func(v ...float64) *pb.Array { return array.FromVector(v) }
	for want, p := range map[string]*pb.Program{
		"no variables":                      {},
		"not convex":                        {P: square(1, 2, 2, 1)},
		"is maximised":                      {P: square(1, 0, 0, 1), Maximize: true},
		"not symmetric":                     {P: square(1, 1, 0, 1)},
		"program.p: the matrix is 3x1":      {P: vector(1, 2, 3)},
		"program.q: the entry in row 2":     {Q: vector(1, math.NaN())},
		"program.q: the array is 3x1":       {Q: vector(1, 2, 3), A: square(1, 1, 1, 1)},
		"program.a: the entry in row 1":     {A: square(1, inf, 1, 1)},
		"program.a: file":                   {A: &pb.Array{File: "a.npy"}},
		"program.constant":                  {Q: vector(1), Constant: inf},
		"1 names for 2 columns":             {Q: vector(1, 2), ColumnNames: []string{"a"}},
		"1 names for 2 rows":                {A: square(1, 1, 1, 1), RowNames: []string{"a"}},
		"no matrix a":                       {Q: vector(1), RowLower: vector(1)},
		`column "b" lies between`:           {Lower: vector(0, 2), Upper: vector(1, 1), ColumnNames: []string{"a", "b"}},
		"row 2 (counting from 1) lies betw": {A: square(1, 1, 1, 1), RowLower: vector(0, 1e20)},
		"bounds NaN":                        {Lower: vector(math.NaN())},
	} {
		_, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Program{Program: p}}, solve.Config{})
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestCheckSeesAHugeClaimWithoutAllocatingIt(t *testing.T) {
	a := &pb.Array{Shape: []int64{1, 1 << 30}, Sparse: &pb.SparseRows{RowStarts: []int64{0, 0}}}
	estimate, err := solve.Check(&pb.Task{Kind: &pb.Task_Program{Program: &pb.Program{A: a}}})
	if err != nil || estimate.Bytes < 100<<30 {
		t.Errorf("%+v, %v", estimate, err)
	}
}
