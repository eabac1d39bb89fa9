package program_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/service/worker"
	"github.com/padmm/padmm/internal/service/worker/workertest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// A small program in three shards is mostly border, and presolve leaves some shards nothing.
func TestShardsReachEveryVerdictOnTheProgramAsGiven(t *testing.T) {
	cut := 0
	for seed := range *seeds {
		m, rng := small(seed), testkit.Rand(seed)
		variants := []*model{m, m.disguised(rng, 3), m.boxed(1e12), m.perturbed(rng)}
		if len(m.p) == 0 {
			variants = append(variants, m.cut(1e-5), m.cut(1e-5).dual(unbounded))
		}
		for _, variant := range variants {
			result := run(t, variant.task(&pb.Options{Shards: 3, MaxIter: 20000}), solve.Config{})
			if err := variant.check(result, 1e-4); err != nil {
				t.Errorf("%s: %v; %v", variant.name, err, result.GetSummary())
			}
			if result.GetSummary().GetFigures()["shards"] > 1 {
				cut++
			}
		}
	}
	if cut < 2*int(*seeds) {
		t.Errorf("only %d programs were cut", cut)
	}
}

// Neither program has an upper bound on any column. One is linked by rows, and the other by a column too.
func TestShardsBoundTheOptimumByWhatTheRowsImply(t *testing.T) {
	m := production(testkit.Rand(1), 40, 4)
	for j := range m.columns {
		m.columns[j] = nonnegative
	}
	shared := m.copy("/capacity")
	for i, v := range m.rows {
		if v.lower == -inf {
			shared.a = append(shared.a, linalg.Entry{Row: i, Col: len(m.q), Value: -1})
		}
	}
	shared.addColumn(2, nonnegative)
	for _, m := range []*model{m, shared} {
		s := expectSharded(t, m, &pb.Options{}, solve.Config{}).GetSummary()
		if gap := 1 - s.GetLowerBound()/s.GetObjective(); gap < 0 || gap > 1e-7 {
			t.Errorf("%s: %v", m.name, s)
		}
	}
}

func TestShardsNameTheWeakestPartOfTheWhole(t *testing.T) {
	for seed := range uint64(4) {
		m := bordered(testkit.Rand(seed), 16, 3, 3, false)
		result := run(t, m.task(&pb.Options{Shards: 4, MaxIter: 1}), solve.Config{})
		x, y, z := named(result.GetBlocks(), "x"), named(result.GetDuals(), "rows"), named(result.GetDuals(), "bounds")
		ax, _ := times(m.a, false, len(y), x)
		ay, _ := times(m.a, true, len(x), y)
		var most float64
		var want string
		consider := func(kind string, i int, term float64) {
			if math.Abs(term) > most {
				most, want = math.Abs(term), fmt.Sprintf("%s %d (counting from 1) adds most", kind, i+1)
			}
		}
		for i := range y {
			consider("row", i, support(m.rows[i:], y[i:i+1])-y[i]*ax[i])
		}
		for j := range x {
			consider("column", j, support(m.columns[j:], z[j:j+1])-z[j]*x[j])
			consider("column", j, x[j]*(m.q[j]+ay[j]+z[j]))
		}
		if got := result.GetSummary().GetMessage(); !strings.Contains(got, want) {
			t.Errorf("want %q in %q", want, got)
		}
	}
}

func TestShardsTakeAWarmStartAndAMaximum(t *testing.T) {
	m := bordered(testkit.Rand(3), 16, 3, 3, false)
	task := m.costing(-1).task(&pb.Options{Shards: 4})
	task.GetProgram().Maximize = true
	var shown float64
	cold := run(t, task, solve.Config{Progress: func(p *pb.Progress) { shown = p.GetObjective() }})
	expectNear(t, "the maximum, as reported and as shown", []float64{cold.GetSummary().GetObjective(), shown}, -m.optimum, -m.optimum)
	task.WarmStart = &pb.WarmStart{Blocks: cold.GetBlocks(), Duals: cold.GetDuals()}
	if s := run(t, task, solve.Config{}).GetSummary(); s.GetStatus() != solved || s.GetIterations() != 1 {
		t.Errorf("%v", s)
	}
}

// Beyond the setups and the answer, the coordinator hears only of the border.
func TestNoPointOfAShardedProgramTravelsBeforeTheAnswer(t *testing.T) {
	pool, err := worker.NewPool(workertest.Addresses(t, 2, workertest.Options{}), worker.Options{})
	if err != nil {
		t.Fatal(err)
	}
	m := bordered(testkit.Rand(4), 400, 3, 3, false)
	var last, most int64
	expectSharded(t, m, &pb.Options{}, solve.Config{Site: pool.Site("", 0), Progress: func(p *pb.Progress) {
		received := pool.Traffic().ReceivedBytes
		if p.GetIteration() > 1 { // before it, the counts of the scaling outweigh so small a point
			most = max(most, received-last)
		}
		last = received
	}})
	if point := int64(8 * (2*len(m.q) + len(m.rows))); most > point/2 {
		t.Errorf("%d bytes came in one iteration, and a point has %d", most, point)
	}
}

// The plan is fixed by its bounds, by a row, and by two rows that meet.
func TestShardsRemoveLinkingColumnsThatAreFixed(t *testing.T) {
	rng, m := testkit.Rand(1), &model{name: "a plan on scenarios", status: solved, optimum: math.NaN()}
	plan := []int{m.addColumn(1, interval{3, 3}), m.addColumn(1, nonnegative), m.addColumn(-1, free), m.addColumn(2, nonnegative)}
	m.addRow(interval{4, 4}, map[int]float64{plan[1]: 2})
	m.addRow(interval{1, inf}, map[int]float64{plan[2]: 1})
	for range 12 {
		a, b := m.addColumn(1+rng.Float64(), nonnegative), m.addColumn(1+rng.Float64(), nonnegative)
		for _, j := range plan {
			m.addRow(interval{5 * rng.Float64(), inf}, map[int]float64{j: 1, a: rng.Float64(), b: rng.Float64()})
		}
	}
	missing := m.copy("/infeasible")
	m.addRow(interval{-inf, 1}, map[int]float64{plan[2]: 1})
	if s := expectSharded(t, m, &pb.Options{}, solve.Config{}).GetSummary(); s.GetFigures()["linking_columns"] != 1 {
		t.Errorf("%v", s)
	}
	missing.addRow(interval{-inf, 0.5}, map[int]float64{plan[2]: 1})
	missing.status = infeasible
	if s := expectSharded(t, missing, &pb.Options{}, solve.Config{}).GetSummary(); s.GetIterations() != 1 {
		t.Errorf("presolve did not prove it: %v", s)
	}
}

// The steps find this ray only once presolve has reduced rows and columns that link the shards.
func TestWholePresolveHasTheLastWord(t *testing.T) {
	for _, m := range publicSet(t, "lp", "^forplan$") {
		m = m.cut(1e-5).dual(unbounded)
		if err := m.check(run(t, m.task(&pb.Options{Tol: 1e-6, Shards: 4, MaxIter: 1000}), solve.Config{}), 1e-6); err != nil {
			t.Error(err)
		}
	}
}
