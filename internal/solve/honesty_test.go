package solve_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func column(v ...float64) linalg.Dense { return linalg.Dense{Rows: len(v), Cols: 1, Data: v} }

// In each, a large entry that does not matter makes the residuals look small.
func TestSolvedMeansNearTheOptimum(t *testing.T) {
	m := plain(0)
	for name, c := range map[string]struct {
		p    *pb.Problem
		want float64
	}{
		"the median of data with an offset": {m.problem([]*pb.Block{block("x", nil, nil, 1), block("r", l1(nil), nil, 5)},
			equal("fit", of(column(1e5, 1e5+1, 1e5+2, 1e5+3, 1e5+9)), times(column(1, 1, 1, 1, 1), "x"), minus("r"))), 11},
		"a prohibitive cost": {m.problem([]*pb.Block{block("x", box(0, 100), linear(column(1e6, -1), nil), 2), block("s", nonnegative(), nil, 1)},
			equal("budget", of(column(50)), times(column(1, 1).T(), "x"), plus("s"))), -50},
		"an idle budget": {m.problem([]*pb.Block{block("x", nonnegative(), linear(column(-1, -1), nil), 2), block("s", nonnegative(), nil, 3)},
			equal("rows", of(column(3, 3, 1e5)), times(linalg.Dense{Rows: 3, Cols: 2, Data: []float64{1, 2, 2, 1, 1, 1}}, "x"), plus("s"))), -2},
	} {
		t.Run(name, func(t *testing.T) {
			if got := solved(t, c.p, nil).Summary.Objective; math.Abs(got/c.want-1) > 2e-3 {
				t.Errorf("objective %g, want %g", got, c.want)
			}
		})
	}
}

func TestAnOptimumOfZeroIsReached(t *testing.T) {
	for seed := range uint64(6) {
		m := plain(seed)
		a := m.normal(30, 8, 1)
		exact := m.problem([]*pb.Block{block("x", nil, nil, 8), block("r", l1(nil), nil, 30)},
			equal("fit", of(product(a, m.normal(8, 1, 1))), times(a, "x"), minus("r")))
		meeting := m.problem([]*pb.Block{block("x", box(0.1, 0.2), nil, 8), block("z", ball(9), nil, 30)})
		meeting.Couplings = []*pb.Coupling{{Name: "gap", Terms: []*pb.Term{times(a, "x"), minus("z")}, Smooth: squares(nil, nil, nil)}}
		for _, p := range []*pb.Problem{exact, meeting} {
			if got := solved(t, p, &pb.Options{MaxIter: 500}).Summary.Objective; got > 1e-5 {
				t.Errorf("seed %d: objective %g", seed, got)
			}
		}
	}
}

func TestAHugePenaltyDoesNotPassForOptimality(t *testing.T) {
	for seed := range uint64(6) {
		build := func() *pb.Problem {
			m := plain(seed)
			return m.problem([]*pb.Block{block("x", nonnegative(), linear(positive(m.normal(4, 1, 1)), nil), 4), block("z", box(1, 2), nil, 4)},
				equal("copy", nil, plus("x"), minus("z")), equal("total", of(column(6)), times(column(1, 1, 1, 1).T(), "z")))
		}
		want := solved(t, build(), nil).Summary.Objective
		got := must(solve.Run(t.Context(), taskOf(build(), &pb.Options{Penalty: 1e20, PenaltyRule: "fixed", MaxIter: 200}), solve.Config{})).Summary
		if got.Status == pb.Status_STATUS_SOLVED && got.Objective > 1.001*want {
			t.Errorf("seed %d: solved at %g, but the optimum is %g", seed, got.Objective, want)
		}
	}
}

// The twin's distance from x is then nearly all of the constraint's residual.
func TestFeaturesInOtherUnitsUnderAProx(t *testing.T) {
	for seed := range uint64(4) {
		m := plain(seed)
		a := m.normal(60, 7, 1)
		b := product(a, m.normal(7, 1, 1))
		floats.Add(b.Data, m.normal(60, 1, 1).Data)
		for k := range a.Data {
			a.Data[k] *= math.Pow(10, float64(k%7-3))
		}
		p := m.problem([]*pb.Block{block("x", l1(nil), nil, 7), block("r", l1(nil), nil, 60)}, equal("fit", of(b), times(a, "x"), minus("r")))
		checkOptimal(t, p, solved(t, p, &pb.Options{Tol: 1e-8, MaxIter: 5000}), 1e-3)
	}
}

// On two blocks these methods are linearised ADMM, which converges for any penalty.
func TestBaselinesUpdateTheMultiplierAfterTheLastRound(t *testing.T) {
	m := plain(1)
	a, want := m.normal(30, 8, 1), m.normal(8, 1, 1)
	p := m.problem([]*pb.Block{block("x", nil, nil, 8), block("r", l1(nil), nil, 30)}, equal("fit", of(product(a, want)), times(a, "x"), minus("r")))
	for _, method := range []string{"pgs-admm", "mgsj-admm"} {
		result := solved(t, p, &pb.Options{Method: method, PenaltyRule: "fixed", Tol: 1e-6, MaxIter: 1000})
		if x := byName(result.Blocks)["x"]; !floats.EqualApprox(x, want.Data, 1e-5) {
			t.Errorf("%s: x = %v, want %v", method, x, want.Data)
		}
	}
}

// More free variables than equations leave a ray for almost any cost.
func TestUnboundedOverManyBlocksAtATightTolerance(t *testing.T) {
	for seed := range uint64(12) {
		m := plain(seed)
		var blocks []*pb.Block
		rows := equal("rows", array.FromVector([]float64{1, 2, 3, 4}))
		for i := range 6 {
			name := fmt.Sprint("x", i)
			blocks = append(blocks, block(name, nil, linear(m.normal(2, 1, 1), nil), 2))
			rows.Terms = append(rows.Terms, times(m.normal(4, 2, 1), name))
		}
		task := taskOf(m.problem(blocks, rows), &pb.Options{Tol: 1e-8, MaxIter: 5000})
		task.WarmStart = &pb.WarmStart{State: run(t, task, pb.Status_STATUS_UNBOUNDED).State}
		run(t, task, pb.Status_STATUS_UNBOUNDED)
	}
}
