package solve_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/catalog/operator"
	"github.com/padmm/padmm/internal/catalog/prox"
	"github.com/padmm/padmm/internal/catalog/smooth"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func taskOf(p *pb.Problem, options *pb.Options) *pb.Task {
	return &pb.Task{Kind: &pb.Task_Problem{Problem: p}, Options: options}
}

func run(t *testing.T, task *pb.Task, want pb.Status) *pb.Result {
	t.Helper()
	result, err := solve.Run(t.Context(), task, solve.Config{})
	if err != nil {
		t.Fatal(err)
	}
	if s := result.Summary; s.Status != want {
		t.Fatalf("%v after %d iterations with residuals %g and %g, want %v", s.Status, s.Iterations, s.PrimalResidual, s.DualResidual, want)
	}
	return result
}

func solved(t *testing.T, p *pb.Problem, options *pb.Options) *pb.Result {
	t.Helper()
	return run(t, taskOf(p, options), pb.Status_STATUS_SOLVED)
}

func byName(arrays []*pb.NamedArray) map[string][]float64 {
	values := map[string][]float64{}
	for _, a := range arrays {
		values[a.Name] = array.Floats(a.Array.Data)
	}
	return values
}

func joined(arrays []*pb.NamedArray) (all []float64) {
	for _, a := range arrays {
		all = append(all, array.Floats(a.Array.Data)...)
	}
	return all
}

// optimality evaluates the KKT conditions of the problem as the user wrote it.
// It returns the largest violation, and the objective.
func optimality(p *pb.Problem, result *pb.Result) (violation, objective float64) {
	x, y := byName(result.Blocks), byName(result.Duals)
	shapes, pull := map[string]array.Shape{}, map[string][]float64{}
	for _, b := range p.Blocks {
		shapes[b.Name], pull[b.Name] = must(array.ParseShape(b.Shape)), make([]float64, len(x[b.Name]))
		if b.Smooth != nil {
			objective += must(smooth.New(b.Smooth, shapes[b.Name])).Gradient(pull[b.Name], x[b.Name])
		}
	}
	// visit sums the terms, and pulls back the multiplier that the sum is given.
	visit := func(terms []*pb.Term, multiplier func(sum linalg.Dense) []float64) {
		shape := must(operator.OutShape(terms[0], shapes[terms[0].Block]))
		sum := linalg.NewDense(shape.Rows, shape.Cols)
		for k, term := range terms {
			must(operator.New(terms[k:k+1], shapes[term.Block])).Apply(sum.Data, 1, x[term.Block], 1)
		}
		dual := multiplier(sum)
		for k, term := range terms {
			must(operator.New(terms[k:k+1], shapes[term.Block])).Adjoint(pull[term.Block], 1, dual, 1)
		}
	}
	for _, c := range p.Constraints {
		visit(c.Terms, func(sum linalg.Dense) []float64 {
			if c.Rhs != nil {
				floats.Sub(sum.Data, must(array.Entries(c.Rhs, array.Shape{Rows: sum.Rows, Cols: sum.Cols})))
			}
			violation = max(violation, floats.Norm(sum.Data, 2))
			return y[c.Name]
		})
	}
	for _, c := range p.Couplings {
		visit(c.Terms, func(sum linalg.Dense) []float64 {
			gradient := make([]float64, len(sum.Data))
			objective += must(smooth.New(c.Smooth, array.Shape{Rows: sum.Rows, Cols: sum.Cols})).Gradient(gradient, sum.Data)
			return gradient
		})
	}
	for _, b := range p.Blocks {
		g, point := must(prox.New(b.Prox, shapes[b.Name], 0)), pull[b.Name]
		objective += g.Value(x[b.Name])
		g.Prox(point, floats.SubTo(point, x[b.Name], point), 1)
		violation = max(violation, floats.Distance(point, x[b.Name], 2))
	}
	return violation, objective
}

func checkOptimal(t *testing.T, p *pb.Problem, result *pb.Result, within float64) {
	t.Helper()
	violation, objective := optimality(p, result)
	if !(violation <= within) || math.Abs(objective-result.Summary.Objective) > 1e-9*(1+math.Abs(objective)) {
		t.Errorf("KKT violation %g; objective %g, reported as %g", violation, objective, result.Summary.Objective)
	}
}

func eachCase(t *testing.T, check func(t *testing.T, build func(maker) *pb.Problem)) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) { check(t, c.make) })
	}
}

func TestSolutionsMeetTheOptimalityConditions(t *testing.T) {
	eachCase(t, func(t *testing.T, build func(maker) *pb.Problem) {
		for seed := range uint64(8) {
			p := build(plain(seed))
			checkOptimal(t, p, solved(t, p, &pb.Options{Tol: 1e-9}), 1e-6)
		}
	})
}

func TestEveryMethodReachesTheOptimum(t *testing.T) {
	for name, options := range map[string]*pb.Options{
		"paper":             {Method: "paper"},
		"paper, sigma 0":    {Method: "paper", Sigma: new(0.0)},
		"paper, fixed step": {Method: "paper", FixedStep: true},
		"pladmm-psap":       {Method: "pladmm-psap"},
		"pgs-admm":          {Method: "pgs-admm"},
		"mgsj-admm":         {Method: "mgsj-admm"},
		"plain":             {NoAnderson: true, NoBb: true},
		"no memory":         {MemoryBudget: 1},
	} {
		t.Run(name, func(t *testing.T) {
			options.Tol, options.MaxIter = 1e-7, 100_000
			for _, c := range cases {
				if c.name == "covariance" || c.name == "coupled" || c.name == "denoise" || c.name == "ball" {
					p := c.make(plain(1))
					checkOptimal(t, p, solved(t, p, options), 1e-4)
				}
			}
		})
	}
}

func TestAverageConvergesLikeOneOverK(t *testing.T) {
	for _, average := range []string{"uniform", "linear"} {
		p := cases[len(cases)-1].make(plain(1))
		after := func(iterations int64) float64 {
			options := &pb.Options{Method: "paper", Average: average, Tol: 1e-12, MaxIter: iterations}
			violation, _ := optimality(p, run(t, taskOf(p, options), pb.Status_STATUS_ITERATION_LIMIT))
			return violation
		}
		want := map[string]float64{"uniform": 10, "linear": 100}[average]
		if gain := after(400) / after(4000); gain < want/2 || gain > want*2 {
			t.Errorf("%s: ten times the iterations gained a factor %g, want about %g", average, gain, want)
		}
		checkOptimal(t, p, solved(t, p, &pb.Options{Method: "paper", Average: average, Tol: 1e-3}), 2e-2)
	}
}

func TestScalingChangesNeitherAnswerNorEffort(t *testing.T) {
	options := &pb.Options{Tol: 1e-7}
	eachCase(t, func(t *testing.T, build func(maker) *pb.Problem) {
		base := solved(t, build(plain(4)), options)
		for _, factor := range []float64{1e-6, 1e6} {
			for _, scales := range [][3]float64{{factor, 1, 1}, {1, factor, 1}, {1, 1, factor}} {
				m := plain(4)
				m.data, m.cost, m.row = scales[0], scales[1], scales[2]
				result := solved(t, build(m), options)
				x, want := joined(result.Blocks), joined(base.Blocks)
				floats.Scale(1/m.data, x)
				if off := floats.Distance(x, want, 2) / floats.Norm(want, 2); off > 1e-4 || result.Summary.Iterations > 2*base.Summary.Iterations {
					t.Errorf("scales %v: off by %g after %d iterations, against %d", scales, off, result.Summary.Iterations, base.Summary.Iterations)
				}
			}
		}
	})
}

func TestWarmStartAtASolutionStopsAtOnce(t *testing.T) {
	eachCase(t, func(t *testing.T, build func(maker) *pb.Problem) {
		p := build(plain(5))
		rough, accurate := solved(t, p, nil), solved(t, p, &pb.Options{Tol: 1e-9})
		for name, warm := range map[string]*pb.WarmStart{
			"state":                    {State: rough.State},
			"arrays":                   {Blocks: accurate.Blocks, Duals: accurate.Duals},
			"arrays and another state": {Blocks: accurate.Blocks, Duals: accurate.Duals, State: &pb.State{Version: 1}},
		} {
			task := taskOf(p, nil)
			task.WarmStart = warm
			if n := run(t, task, pb.Status_STATUS_SOLVED).Summary.Iterations; n > 3 {
				t.Errorf("from %s: %d iterations", name, n)
			}
		}
	})
}

// Gauss-Seidel ADMM diverges on these three columns (Chen, He, Ye and Yuan).
func TestThreeBlockCounterexample(t *testing.T) {
	sum := equal("sum", array.FromVector([]float64{3, 4, 5}))
	p := &pb.Problem{Constraints: []*pb.Constraint{sum}}
	for i, column := range [][]float64{{1, 1, 1}, {1, 1, 2}, {1, 2, 2}} {
		name := fmt.Sprint("x", i)
		p.Blocks = append(p.Blocks, block(name, nil, nil, 1))
		sum.Terms = append(sum.Terms, times(linalg.Dense{Rows: 3, Cols: 1, Data: column}, name))
	}
	for _, options := range []*pb.Options{{}, {NoAnderson: true}, {Method: "paper", Penalty: 1}} {
		options.Tol = 1e-8
		if x := joined(solved(t, p, options).Blocks); !floats.EqualApprox(x, []float64{1, 1, 1}, 1e-6) {
			t.Errorf("%v: x = %v", options, x)
		}
	}
	plainADMM := &pb.Options{Method: "pgs-admm", Penalty: 1, PenaltyRule: "fixed", MaxIter: 1000}
	result := run(t, taskOf(p, plainADMM), pb.Status_STATUS_ITERATION_LIMIT)
	if last := result.History[len(result.History)-1]; last.Feasibility < 1e3 {
		t.Errorf("Gauss-Seidel ADMM should diverge, but the last iterate misses by %v", last.Feasibility)
	}
	if x := joined(result.Blocks); floats.Norm(x, 2) > 10 {
		t.Errorf("x = %v is far worse than an iterate that the solve has passed", x)
	}
}

// In each, a denominator of the residuals vanishes, or there is nothing to iterate on.
func TestDegenerateProblems(t *testing.T) {
	target := array.FromVector([]float64{1, -3, 2})
	ones := linalg.Dense{Rows: 1, Cols: 3, Data: []float64{1, 1, 1}}
	for name, c := range map[string]struct {
		p    *pb.Problem
		want []float64
	}{
		"nothing":          {plain(0).problem([]*pb.Block{block("x", nil, nil, 3)}), []float64{0, 0, 0}},
		"a set alone":      {plain(0).problem([]*pb.Block{block("x", box(1, 1), nil, 3)}), []float64{1, 1, 1}},
		"no constraint":    {plain(0).problem([]*pb.Block{block("x", nil, squares(nil, target, nil), 3)}), []float64{1, -3, 2}},
		"a linear cost":    {plain(0).problem([]*pb.Block{block("x", box(-1, 2), linear(ones.T(), nil), 3)}), []float64{-1, -1, -1}},
		"already feasible": {plain(0).problem([]*pb.Block{block("x", nil, squares(nil, target, nil), 3)}, equal("sum", nil, times(ones, "x"))), []float64{1, -3, 2}},
		"fixed":            {plain(0).problem([]*pb.Block{block("x", l1(nil), nil, 3)}, equal("is", target, plus("x"))), []float64{1, -3, 2}},
		"a zero operator": {plain(0).problem([]*pb.Block{block("x", nil, squares(nil, target, nil), 3)},
			equal("none", nil, times(linalg.NewDense(2, 3), "x"))), []float64{1, -3, 2}},
		"a zero solution": {plain(0).problem([]*pb.Block{block("x", nil, squares(nil, target, nil), 3), block("w", l1(new(100.0)), nil, 3)},
			equal("copy", nil, plus("x"), minus("w"))), make([]float64, 6)},
		"an idle bound": {plain(0).problem([]*pb.Block{block("x", nil, squares(nil, target, nil), 3), block("w", box(-1e12, 1e12), nil, 3)},
			equal("copy", nil, plus("x"), minus("w"))), []float64{1, -3, 2, 1, -3, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			result := solved(t, c.p, &pb.Options{Tol: 1e-8, MaxIter: 300})
			if x := joined(result.Blocks); !floats.EqualApprox(x, c.want, 1e-6) {
				t.Errorf("x = %v, want %v", x, c.want)
			}
		})
	}
}

// The data of min |Z|_* + |E|_1, X Z + E = X are shrunk, and the weight of E raised
// to match. Z stays the same, while its gradients shrink beside those of E.
func TestABlockInOtherUnitsIsSolvedAsWell(t *testing.T) {
	errorOfZ := func(scale float64, want []float64, tol float64) ([]float64, float64) {
		x := plain(3).graded(14, 10)
		floats.Scale(scale, x.Data)
		p := plain(0).problem([]*pb.Block{block("E", l1(new(0.3/scale)), nil, 14, 10), block("Z", nuclear(nil), nil, 14, 14)},
			equal("fit", of(x), plus("E"), &pb.Term{Block: "Z", Right: of(x)}))
		z := byName(solved(t, p, &pb.Options{Tol: tol}).Blocks)["Z"]
		if want == nil {
			return z, 0
		}
		return z, floats.Distance(z, want, 2) / floats.Norm(want, 2)
	}
	want, _ := errorOfZ(1, nil, 1e-9)
	for _, scale := range []float64{1e-6, 1, 1e6} {
		if _, off := errorOfZ(scale, want, 1e-6); off > 1e-3 {
			t.Errorf("scale %g: Z is off by %g", scale, off)
		}
	}
}

func TestHugeBoundsThatStandForInfinityDoNoHarm(t *testing.T) {
	for _, name := range []string{"program", "ball"} {
		want := solved(t, named(name)(plain(2)), &pb.Options{Tol: 1e-9}).Summary
		for _, upper := range []float64{1e6, 1e10, 1e20, 1e30} {
			p := named(name)(plain(2))
			p.Blocks[len(p.Blocks)-1].Prox = box(0, upper)
			if got := solved(t, p, &pb.Options{Tol: 1e-6}).Summary; math.Abs(got.Objective/want.Objective-1) > 1e-4 {
				t.Errorf("%s under %g: objective %g, want %g", name, upper, got.Objective, want.Objective)
			}
		}
	}
	// Nothing but the bounds gives this one a scale.
	for _, upper := range []float64{1e6, 1e10, 1e20, 1e30} {
		cost := linear(linalg.Dense{Rows: 2, Cols: 1, Data: []float64{-1, -2}}, nil)
		p := plain(0).problem([]*pb.Block{block("x", box(-upper, upper), cost, 2), block("z", ball(math.Sqrt(5)), nil, 2)}, equal("copy", nil, plus("x"), minus("z")))
		if x := joined(solved(t, p, &pb.Options{Tol: 1e-6}).Blocks); !floats.EqualApprox(x, []float64{1, 2, 1, 2}, 1e-4) {
			t.Errorf("under %g: x = %v", upper, x)
		}
	}
}
