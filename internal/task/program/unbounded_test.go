package program_test

import (
	"testing"

	"gonum.org/v1/gonum/floats"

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
