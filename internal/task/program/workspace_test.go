package program_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// changes each turn a program into its successor. Its last row sums its last two columns,
// which lie between 0 and 1, and the last of which has a negative cost.
var changes = map[string]func(*rand.Rand, *model){
	"nothing": func(*rand.Rand, *model) {},
	"costs": func(rng *rand.Rand, m *model) {
		for range 3 {
			m.q[rng.IntN(len(m.q))] += coarse(rng.NormFloat64() / 4)
		}
	},
	"row limits": func(rng *rand.Rand, m *model) { m.rows[rng.IntN(len(m.rows))].shift(coarse(rng.NormFloat64() / 4)) },
	"bounds":     func(rng *rand.Rand, m *model) { m.columns[rng.IntN(len(m.q))].shift(coarse(rng.NormFloat64() / 4)) },
	"no bounds":  func(rng *rand.Rand, m *model) { m.columns[rng.IntN(len(m.q))] = free },
	"equalities to inequalities": func(_ *rand.Rand, m *model) {
		for i, limits := range m.rows {
			if limits.lower == limits.upper {
				m.rows[i].upper = inf
			}
		}
	},
	"units of the limits": func(rng *rand.Rand, m *model) {
		factor := []float64{0x1p-10, 0x1p10}[rng.IntN(2)]
		for _, list := range [][]interval{m.rows, m.columns} {
			for i, limits := range list {
				list[i] = interval{factor * limits.lower, factor * limits.upper}
			}
		}
	},
	"matrix": func(rng *rand.Rand, m *model) { m.a[rng.IntN(len(m.a))].Value += 0.25 },
	"curvature": func(rng *rand.Rand, m *model) {
		m.addSquare(1, []linalg.Entry{{Col: rng.IntN(len(m.q)), Value: 1}})
	},
	"shape": func(_ *rand.Rand, m *model) { m.addColumn(1, nonnegative) },
	"contradiction": func(_ *rand.Rand, m *model) {
		m.rows[len(m.rows)-1], m.status = interval{2 + 1e-5, inf}, infeasible
	},
	"ray": func(_ *rand.Rand, m *model) { m.columns[len(m.q)-1].upper, m.status = inf, unbounded },
}

func (v *interval) shift(by float64) { v.lower, v.upper = v.lower+by, v.upper+by }

// Each change is followed by the way back, so that most programs have a solution.
func TestWorkspaceAgreesWithColdSolves(t *testing.T) {
	const tol = 1e-6
	var repeats, resolved int
	testkit.Generated(t, 6, 100, 1, func(seed uint64) testkit.Outcome {
		rng, options := testkit.Rand(seed), &pb.Options{Tol: tol, MaxIter: 20000}
		base := planted(rng, 12, 16, []int{0, 8, 40}[seed%3])
		if seed%6 == 5 {
			base, options.Shards = bordered(rng, 2, 2, 2, true), 2
		}
		base.addRow(nonnegative, map[int]float64{base.addColumn(1, interval{0, 1}): 1, base.addColumn(-1, interval{0, 1}): 1})
		config := solve.Config{Workspace: new(solve.Workspace)}
		baseCold := run(t, base.task(options), config)
		names := slices.Sorted(maps.Keys(changes))
		rng.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		for _, name := range names {
			next := base.copy(" with " + name)
			next.status = 0
			changes[name](rng, next)
			colds := []*pb.Result{run(t, next.task(options), solve.Config{}), baseCold}
			for k, m := range []*model{next, base} {
				cold, warm := colds[k].GetSummary(), run(t, m.task(options), config)
				if m.optimum = cold.GetObjective(); m.status == 0 {
					m.status = cold.GetStatus()
				}
				if err := m.check(warm, tol); err != nil {
					return testkit.Outcome{Wrong: err.Error(), Text: fmt.Sprintf("%s, step %d: %v; cold: %v", next.name, k, warm.GetSummary(), cold)}
				}
				if m.status == solved {
					repeats++
				}
				if warm.GetSummary().GetIterations() == 1 {
					resolved++
				}
			}
		}
		return testkit.Outcome{Solved: true}
	})
	t.Logf("%d of %d solutions needed no cold solve", resolved, repeats)
	if 2*resolved < repeats {
		t.Error("that is under half")
	}
}
