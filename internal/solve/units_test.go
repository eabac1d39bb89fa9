package solve_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// uneven writes a problem with each of its rows multiplied by row[i], and each entry
// of x divided by unit[j]. The optimum is the same for every spread.
type uneven struct {
	maker
	row, unit []float64
}

const unevenRows, unevenCols = 8, 14

func unevenBy(spread float64, seed uint64) uneven {
	u := uneven{maker: plain(seed)}
	for k := range unevenRows + unevenCols {
		if factor := math.Pow(spread, u.Float64()-0.5); k < unevenRows {
			u.row = append(u.row, factor)
		} else {
			u.unit = append(u.unit, factor)
		}
	}
	return u
}

// byRow returns a with row i multiplied by factors[i]^power.
func byRow(a linalg.Dense, factors []float64, power float64) linalg.Dense {
	a.Data = slices.Clone(a.Data)
	for i, factor := range factors {
		floats.Scale(math.Pow(factor, power), a.Row(i))
	}
	return a
}

func (u uneven) features(a linalg.Dense) linalg.Dense { return byRow(a.T(), u.unit, 1).T() }

// feasible returns a and b of a system with a positive solution.
func (u uneven) feasible(cols int) (a, b linalg.Dense) {
	a = positive(u.normal(unevenRows, unevenCols, 1))
	return byRow(u.features(a), u.row, 1), byRow(product(a, positive(u.normal(unevenCols, cols, 0.3))), u.row, 1)
}

func (u uneven) slopes(sign float64, cols int) linalg.Dense {
	c := positive(u.normal(unevenCols, cols, 1))
	floats.Scale(sign, c.Data)
	return byRow(c, u.unit, 1)
}

func filled(n int, v float64) linalg.Dense { return column(slices.Repeat([]float64{v}, n)...) }

var unevenCases = map[string]func(u uneven) *pb.Problem{
	"slacks": func(u uneven) *pb.Problem {
		a, b := u.feasible(1)
		return u.problem([]*pb.Block{block("x", nonnegative(), linear(u.slopes(-1, 1), nil), unevenCols), block("s", nonnegative(), nil, unevenRows)},
			equal("rows", of(b), times(a.Sparse(), "x"), plus("s")))
	},
	"ranges on matrices": func(u uneven) *pb.Problem {
		a, b := u.feasible(3)
		cost := &pb.Prox{Kind: &pb.Prox_Linear{Linear: &pb.Linear{C: of(u.slopes(-1, 3))}}}
		limits := &pb.Prox{Kind: &pb.Prox_Box{Box: &pb.Box{Lower: new(0.0), Uppers: of(b)}}}
		return u.problem([]*pb.Block{block("x", cost, nil, unevenCols, 3), block("copy", nonnegative(), nil, unevenCols, 3), block("z", limits, nil, unevenRows, 3)},
			equal("rows", nil, times(a, "x"), minus("z")), equal("same", nil, plus("x"), minus("copy")))
	},
	"soft limits": func(u uneven) *pb.Problem {
		a, b := u.feasible(1)
		fine := &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weight: new(3.0), Weights: of(byRow(filled(unevenRows, 1), u.row, -1))}}}
		return u.problem([]*pb.Block{block("x", nonnegative(), linear(u.slopes(1, 1), nil), unevenCols), block("miss", fine, nil, unevenRows)},
			equal("rows", of(b), times(a, "x"), plus("miss")))
	},
	"a quadratic with fixed entries": func(u uneven) *pb.Problem {
		a, b := u.feasible(1)
		root, values := u.features(u.normal(30, unevenCols, 1)), filled(unevenCols, math.NaN())
		values.Data[2] = 1 / u.unit[2]
		f := &pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: &pb.Quadratic{P: of(product(root.T(), root)), Q: of(u.slopes(1, 1)), Weight: new(2.0)}}}
		return u.problem([]*pb.Block{block("x", &pb.Prox{Kind: &pb.Prox_Fixed{Fixed: &pb.Fixed{Values: of(values)}}}, f, unevenCols)}, equal("rows", of(b), times(a, "x")))
	},
	"a net under a coupling": func(u uneven) *pb.Problem {
		weights := byRow(filled(unevenCols, 1), u.unit, 1)
		net := &pb.ElasticNet{L1: 2, L2: 5, Weights: of(weights), L2Weights: of(byRow(weights, u.unit, 1))}
		p := u.problem([]*pb.Block{block("x", &pb.Prox{Kind: &pb.Prox_ElasticNet{ElasticNet: net}}, nil, unevenCols)})
		p.Couplings = []*pb.Coupling{{Terms: []*pb.Term{times(u.features(u.normal(40, unevenCols, 1)), "x")}, Smooth: squares(nil, of(u.normal(40, 1, 3)), nil)}}
		return p
	},
	"nonnegative least squares": func(u uneven) *pb.Problem {
		fit := squares(of(u.features(u.normal(40, unevenCols, 1))), of(u.normal(40, 1, 1)), new(2.0))
		fit.GetLeastSquares().Intercept = true
		return u.problem([]*pb.Block{block("x", nonnegative(), fit, unevenCols+1)})
	},
	"logistic": func(u uneven) *pb.Problem {
		labels := filled(80, 1)
		copy(labels.Data, filled(30, -1).Data)
		f := &pb.Logistic{A: of(u.features(u.normal(80, unevenCols, 1))), B: of(labels), Weight: new(2.0), Intercept: true}
		return u.problem([]*pb.Block{block("x", nonnegative(), &pb.Smooth{Kind: &pb.Smooth_Logistic{Logistic: f}}, unevenCols+1)})
	},
	"a chain": func(u uneven) *pb.Problem {
		a, b := u.feasible(1)
		mix := byRow(positive(u.normal(unevenRows, 3, 1)), u.row, -1).T()
		limits := &pb.Prox{Kind: &pb.Prox_Box{Box: &pb.Box{Uppers: of(byRow(b, filled(unevenRows, 1.1).Data, 1))}}}
		return u.problem([]*pb.Block{block("x", nonnegative(), linear(u.slopes(-1, 1), nil), unevenCols), block("z", limits, nil, unevenRows)},
			equal("made", nil, times(a, "x"), minus("z")), equal("used", of(product(mix, b)), times(mix, "z")))
	},
	"goods": func(u uneven) *pb.Problem {
		p := u.problem(nil, equal("demand", of(byRow(filled(unevenCols, 1.5), u.unit, -1))))
		stock := &pb.Prox{Kind: &pb.Prox_Box{Box: &pb.Box{Lower: new(0.0), Uppers: of(byRow(filled(unevenCols, 1), u.unit, -1))}}}
		for _, name := range []string{"a", "b", "c"} {
			p.Blocks = append(p.Blocks, block(name, stock, linear(u.slopes(1, 1), nil), unevenCols))
			p.Constraints[0].Terms = append(p.Constraints[0].Terms, plus(name))
		}
		return p
	},
	"a diagonal": func(u uneven) *pb.Problem {
		return u.problem([]*pb.Block{block("w", ball(2), squares(nil, of(u.normal(unevenRows, 1, 1)), nil), unevenRows), block("s", nonnegative(), nil, unevenRows)},
			equal("rows", of(byRow(positive(u.normal(unevenRows, 1, 0.1)), u.row, 1)), &pb.Term{Block: "w", Diagonal: array.FromVector(u.row)}, plus("s")))
	},
}

func eachUnevenCase(t *testing.T, check func(t *testing.T, build func(uneven) *pb.Problem)) {
	for name, build := range unevenCases {
		t.Run(name, func(t *testing.T) { check(t, build) })
	}
}

func TestRowsAndEntriesInOtherUnitsChangeNeitherAnswerNorEffort(t *testing.T) {
	eachUnevenCase(t, func(t *testing.T, build func(uneven) *pb.Problem) {
		for seed := range uint64(4) {
			even := build(unevenBy(1, seed))
			exact := solved(t, even, &pb.Options{Tol: 1e-9})
			checkOptimal(t, even, exact, 1e-6)
			for _, spread := range []float64{1e3, 1e8} {
				p := build(unevenBy(spread, seed))
				before := proto.CloneOf(p)
				got := solved(t, p, &pb.Options{MaxIter: 3*exact.Summary.Iterations + 20}).Summary
				if want := exact.Summary.Objective; math.Abs(got.Objective/want-1) > 1e-3 {
					t.Errorf("seed %d, spread %g: objective %g, want %g", seed, spread, got.Objective, want)
				}
				if !proto.Equal(p, before) {
					t.Error("the solve changed the problem")
				}
			}
		}
	})
}

func TestResultsAndWarmStartsAreInTheUsersUnits(t *testing.T) {
	eachUnevenCase(t, func(t *testing.T, build func(uneven) *pb.Problem) {
		p := build(unevenBy(1e3, 7))
		result := solved(t, p, &pb.Options{Tol: 1e-10})
		checkOptimal(t, p, result, 1e-5)
		for name, warm := range map[string]*pb.WarmStart{"state": {State: result.State}, "arrays": {Blocks: result.Blocks, Duals: result.Duals}} {
			task := taskOf(p, nil)
			task.WarmStart = warm
			if n := run(t, task, pb.Status_STATUS_SOLVED).Summary.Iterations; n > 3 {
				t.Errorf("from %s: %d iterations", name, n)
			}
		}
		for _, c := range result.State.Constraints {
			if y, ok := byName(result.Duals)[c.Name]; ok && !floats.EqualApprox(array.Floats(c.Multiplier.Data), y, 1e-5) {
				t.Errorf("the state's multiplier of %q is not the result's", c.Name)
			}
		}
	})
}

// The least-norm portfolio for a budget and a return, whose row is far the smaller.
func TestASmallRowBesideALargeOneIsMet(t *testing.T) {
	returns := []float64{1e-4, 2e-4, 6e-4}
	rows := linalg.Dense{Rows: 2, Cols: 3, Data: append([]float64{1, 1, 1}, returns...)}
	p := plain(0).problem([]*pb.Block{block("x", nonnegative(), squares(nil, nil, nil), 3)}, equal("rows", of(column(1, 3.7e-4)), times(rows, "x")))
	want := []float64{1.0/3 - 0.1, 1.0/3 - 0.05, 1.0/3 + 0.15}
	if x := joined(solved(t, p, nil).Blocks); !floats.EqualApprox(x, want, 1e-3) {
		t.Errorf("x = %v, want %v", x, want)
	}
}

func TestCertificatesAreInTheUsersUnits(t *testing.T) {
	for seed := range uint64(6) {
		u := unevenBy(1e4, seed)
		a, b := u.feasible(1)
		linalg.Axpby(a.Row(1), u.row[1]/u.row[0], a.Row(0), 0, a.Row(1))
		b.Data[1] = 2 * u.row[1] / u.row[0] * b.Data[0]
		p := u.problem([]*pb.Block{block("x", nil, linear(linalg.NewDense(unevenCols, 1), nil), unevenCols)}, equal("rows", of(b), times(a, "x")))
		y := column(byName(run(t, taskOf(p, nil), pb.Status_STATUS_INFEASIBLE).Certificate)["rows"]...)
		if gap := -floats.Dot(b.Data, y.Data); !(floats.Norm(product(a.T(), y).Data, 2) < 1e-5*gap) {
			t.Errorf("seed %d: A'y = %v and <b, y> = %g", seed, product(a.T(), y).Data, -gap)
		}

		a, b = u.feasible(1)
		c := u.slopes(1, 1)
		p = u.problem([]*pb.Block{block("x", nil, linear(c, nil), unevenCols)}, equal("rows", of(b), times(a, "x")))
		d := column(byName(run(t, taskOf(p, nil), pb.Status_STATUS_UNBOUNDED).Certificate)["x"]...)
		if fall := -floats.Dot(c.Data, d.Data); !(floats.Norm(product(a, d).Data, 2) < 1e-5*fall) {
			t.Errorf("seed %d: A d = %v and <c, d> = %g", seed, product(a, d).Data, -fall)
		}
	}
}

func TestMistakesInAnUnevenProblemQuoteTheUsersNumbers(t *testing.T) {
	p := unevenCases["slacks"](unevenBy(1e6, 1))
	p.Blocks[1].Prox = box(7, 5)
	if _, err := solve.Run(t.Context(), taskOf(p, nil), solve.Config{}); err == nil || !strings.Contains(err.Error(), "lower is 7 and upper is 5;") {
		t.Errorf("got %v", err)
	}
}
