package program_test

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// The steps on this program run off to 1e23, where a row that is missed by 1e8 seems to be met.
func TestAnUnboundedProgramsPointIsFeasibleBeyondRounding(t *testing.T) {
	m := &model{status: unbounded}
	lower := []float64{-inf, -inf, 0, -1, 1, 0, -inf, 1, -3, 1, 0, 2, -inf, 1, 1}
	upper := []float64{1, -1, inf, 4, 2, 5, inf, inf, inf, inf, inf, 3, inf, 2, 2}
	for j, cost := range []float64{-2, 1, -2, 1, 0, -1, 0, 0, 1, 2, 1, -2, 0, 0, 0} {
		m.addColumn(cost, interval{lower[j], upper[j]})
	}
	m.addRow(interval{-inf, 8}, map[int]float64{0: 1, 2: -3, 4: 1, 5: 3, 6: 2, 7: 2, 8: -3, 9: -6, 11: 2, 13: 3, 14: -2})
	m.addRow(interval{2, 5}, map[int]float64{1: 1, 2: -2, 3: -1, 4: 1, 7: -2, 8: -2, 9: -4, 10: 3, 12: 3, 13: 2, 14: 1})
	m.addRow(interval{2, 5}, map[int]float64{1: 1, 2: -2, 3: -1, 4: 1, 7: -2, 8: -2, 9: -4, 10: 3, 12: 3, 13: 2, 14: 1})
	m.addRow(interval{-inf, 0}, map[int]float64{0: -1, 1: 2, 4: -3, 5: 3, 7: -3, 11: 3, 12: -3})
	result := run(t, m.task(&pb.Options{Tol: 1e-6, MaxIter: 1000}), solve.Config{})
	if err := m.check(result, 1e-6); err != nil {
		t.Fatal(err)
	}
	if x := named(result.GetBlocks(), "x"); floats.Norm(x, 2) > 1e9 {
		t.Errorf("rounding hides whether %v is feasible", x)
	}
}

// The steps miss this ray, which lies on the cone's edge, and their only feasible point is far off.
func TestARayThatTheEngineFindsGetsAFeasiblePoint(t *testing.T) {
	m := conic{&model{name: "a ray on the edge", status: unbounded}, []*pb.Cone{{Kind: exponential, Size: 3}}}
	bounds := []interval{{-inf, -1}, {2, 2}, {-1, inf}, {2, 2}, {-1, inf}, {-inf, 3}, nonnegative}
	for j, cost := range []float64{0, 0, 3, -1, 3, 2, -3} {
		m.addColumn(cost, bounds[j])
	}
	m.p = []linalg.Entry{{Row: 2, Col: 2, Value: 1}, {Row: 4, Col: 4, Value: 1}}
	m.addRow(interval{3, inf}, map[int]float64{5: 1})
	m.addRow(interval{-1, inf}, map[int]float64{6: 1})
	m.addRow(nonnegative, map[int]float64{3: 1})
	m.expectRight(t, &pb.Options{MaxIter: 2000}, solve.Config{})
}

func TestTheEngineKeepsItsIterateIfTheStepsRunOff(t *testing.T) {
	m := &model{status: unbounded}
	bounds := []interval{{1, inf}, {-2, inf}, free, {-1, 4}, {-1, inf}, free, {-3, inf}}
	for j, cost := range []float64{0, -2, -3, 2, 1, -2, -2} {
		m.addColumn(cost, bounds[j])
	}
	a, b := []float64{3, 0, 2, 0, -2, 3}, []float64{0, 3, 3, -3, 3, -2}
	for i := range a {
		for j := range a {
			if v := a[i]*a[j] + b[i]*b[j]; v != 0 {
				m.p = append(m.p, linalg.Entry{Row: i, Col: j, Value: v})
			}
		}
	}
	m.addRow(interval{-inf, 0}, map[int]float64{1: -2, 2: -2, 4: -3, 5: -1, 6: 2})
	for k, m := range []*model{m, m.twice()} {
		result := run(t, m.task(&pb.Options{Tol: 1e-6, MaxIter: 1000, Shards: int32(1 + k)}), solve.Config{})
		if err := m.check(result, 1e-6); err != nil || len(result.GetSummary().GetBlockTimes()) == 0 {
			t.Errorf("%v; %v", err, result.GetSummary())
		}
	}
}
