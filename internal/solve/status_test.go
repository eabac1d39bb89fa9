package solve_test

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/solve"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func named(name string) func(maker) *pb.Problem {
	for _, c := range cases {
		if c.name == name {
			return c.make
		}
	}
	panic(name)
}

// Farkas: A x = b has no solution x >= 0 exactly if A' y >= 0 and <b, y> < 0 for some y.
func TestInfeasibleComesWithAFarkasVector(t *testing.T) {
	for seed := range uint64(12) {
		m := plain(seed)
		m.cost = math.Pow(1e6, float64(seed%3)-1)
		a, b := m.normal(6, 15, 1), m.normal(6, 1, 1)
		positive(linalg.Dense{Data: a.Row(0)})
		b.Data[0] = -0.1
		p := m.problem([]*pb.Block{block("x", nonnegative(), linear(m.normal(15, 1, 1), m.weight(1, 1)), 15)}, equal("rows", of(b), times(a, "x")))
		y := byName(run(t, taskOf(p, nil), pb.Status_STATUS_INFEASIBLE).Certificate)["rows"]
		pulled := product(a.T(), linalg.Dense{Rows: 6, Cols: 1, Data: y})
		if floats.Min(pulled.Data) < -1e-7 || floats.Dot(b.Data, y) > -1e-4 {
			t.Errorf("seed %d: min A'y = %g and <b, y> = %g", seed, floats.Min(pulled.Data), floats.Dot(b.Data, y))
		}
	}
}

func TestDisjointSetsAreInfeasibleAndTouchingOnesAreNot(t *testing.T) {
	pair := func(lower float64) *pb.Task {
		return taskOf(plain(0).problem([]*pb.Block{block("x", ball(2), nil, 4), block("z", box(lower, 5), nil, 4)}, equal("meet", nil, plus("x"), minus("z"))), nil)
	}
	run(t, pair(1.01), pb.Status_STATUS_INFEASIBLE)
	run(t, pair(1), pb.Status_STATUS_SOLVED)
}

func TestUnboundedComesWithARay(t *testing.T) {
	for seed := range uint64(12) {
		m := plain(seed)
		m.cost = math.Pow(1e6, float64(seed%3)-1)
		a, c := m.normal(5, 14, 1), m.normal(14, 1, 1)
		for i := range a.Rows { // the vector of ones is a ray
			floats.AddConst(-floats.Sum(a.Row(i))/14, a.Row(i))
		}
		floats.AddConst(-floats.Sum(c.Data)/14-0.1, c.Data)
		p := m.problem([]*pb.Block{block("x", nonnegative(), linear(c, m.weight(1, 1)), 14)}, equal("rows", of(m.normal(5, 1, 1)), times(a, "x")))
		d := byName(run(t, taskOf(p, nil), pb.Status_STATUS_UNBOUNDED).Certificate)["x"]
		image := product(a, linalg.Dense{Rows: 14, Cols: 1, Data: d})
		if floats.Min(d) < 0 || floats.Norm(image.Data, 2) > 1e-7 || floats.Dot(c.Data, d) > -1e-4 {
			t.Errorf("seed %d: min d = %g, |A d| = %g and <c, d> = %g", seed, floats.Min(d), floats.Norm(image.Data, 2), floats.Dot(c.Data, d))
		}
	}
}

func TestFarSolutionsAreNotMistakenForNone(t *testing.T) {
	pull := linalg.Dense{Rows: 2, Cols: 1, Data: []float64{-1, -1}}
	flat := &pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: &pb.Quadratic{P: of(linalg.Dense{Rows: 2, Cols: 2, Data: []float64{1, 0, 0, 1e-6}}), Q: of(pull)}}}
	thin := linalg.Dense{Rows: 2, Cols: 2, Data: []float64{1, 1, 1, 1.001}}
	for name, c := range map[string]struct {
		p    *pb.Problem
		last float64
	}{
		"little curvature": {plain(0).problem([]*pb.Block{block("x", nonnegative(), flat, 2)}), 1e6},
		"a wide box":       {plain(0).problem([]*pb.Block{block("x", box(0, 1e9), linear(pull, nil), 2)}), 1e9},
		"parallel rows":    {plain(0).problem([]*pb.Block{block("x", l1(nil), nil, 2)}, equal("rows", array.FromVector([]float64{0, 1}), times(thin, "x"))), 1e3},
	} {
		t.Run(name, func(t *testing.T) {
			if x := joined(solved(t, c.p, &pb.Options{Tol: 1e-7}).Blocks); math.Abs(x[1]/c.last-1) > 1e-3 {
				t.Errorf("x = %v, want %g last", x, c.last)
			}
		})
	}
}

func TestOverflowIsANumericalError(t *testing.T) {
	m := plain(1)
	m.data = 1e200
	summary := run(t, taskOf(named("separation")(m), nil), pb.Status_STATUS_NUMERICAL_ERROR).Summary
	if summary.PrimalResidual <= 1 && summary.DualResidual <= 1 {
		t.Errorf("the residuals %g and %g hide it", summary.PrimalResidual, summary.DualResidual)
	}
}

// A growing penalty freezes the iterate at a feasible point short of the optimum.
func TestFeasibleAloneIsNotSolved(t *testing.T) {
	options := &pb.Options{Method: "pgs-admm", PenaltyRule: "growing", Penalty: 1e3, MaxIter: 1500}
	summary := run(t, taskOf(named("denoise")(plain(1)), options), pb.Status_STATUS_ITERATION_LIMIT).Summary
	if summary.Iterations != 1500 || summary.PrimalResidual > 1e-4 {
		t.Errorf("primal residual %g after %d iterations", summary.PrimalResidual, summary.Iterations)
	}
}

func TestALargeConstraintDoesNotHideASmallOne(t *testing.T) {
	m := plain(2)
	m.row = 1e8
	p := named("two-sided")(m)
	x := byName(solved(t, p, nil).Blocks)
	if gap := floats.Distance(x["G"], x["H"], 2); gap > 1e-4*max(floats.Norm(x["G"], 2), floats.Norm(x["H"], 2)) {
		t.Errorf("G and H differ by %g", gap)
	}
}

func TestIteratesDoNotDependOnThreads(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	eachCase(t, func(t *testing.T, build func(maker) *pb.Problem) {
		var results [][]float64
		for _, threads := range []int{1, 4} {
			runtime.GOMAXPROCS(threads)
			results = append(results, joined(solved(t, build(plain(6)), nil).Blocks))
		}
		if !slices.Equal(results[0], results[1]) {
			t.Error("the answers differ")
		}
	})
}

func TestStopEndsWithinAnIterationAndResumes(t *testing.T) {
	task := taskOf(named("two-sided")(plain(1)), &pb.Options{Tol: 1e-8})
	stop := make(chan struct{})
	var saved *pb.Checkpoint
	stopped := must(solve.Run(t.Context(), task, solve.Config{
		Stop: stop, SaveEvery: time.Hour,
		Save: func(c *pb.Checkpoint) error { saved = c; return nil },
		Progress: func(p *pb.Progress) {
			if p.Iteration == 60 {
				close(stop)
			}
		},
	}))
	if s := stopped.Summary; s.Status != pb.Status_STATUS_CANCELLED || s.Iterations != 60 || len(stopped.Blocks) != 4 {
		t.Fatalf("%v with %d blocks", s, len(stopped.Blocks))
	}
	resumed, whole := must(solve.Run(t.Context(), task, solve.Config{Resume: saved})), run(t, task, pb.Status_STATUS_SOLVED)
	if !floats.EqualApprox(joined(resumed.Blocks), joined(whole.Blocks), 1e-6) || resumed.Summary.Iterations > whole.Summary.Iterations+25 {
		t.Errorf("resumed: %v; undisturbed: %v", resumed.Summary, whole.Summary)
	}
	for k, p := range resumed.History {
		if p.Iteration != int64(k+1) {
			t.Fatalf("record %d is of iteration %d", k, p.Iteration)
		}
	}
	if got, want := resumed.History[59].DualResidual, stopped.Summary.DualResidual; math.Abs(got/want-1) > 1e-6 {
		t.Errorf("the repeated iteration has residual %g, want %g", got, want)
	}
}

func TestLimitsAndFailuresEndASolve(t *testing.T) {
	p := named("program")(plain(1))
	run(t, taskOf(p, &pb.Options{TimeLimit: durationpb.New(1)}), pb.Status_STATUS_TIME_LIMIT)

	full := errors.New("disk full")
	if _, err := solve.Run(t.Context(), taskOf(p, nil), solve.Config{Save: func(*pb.Checkpoint) error { return full }}); !errors.Is(err, full) {
		t.Errorf("a failed checkpoint gave %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := solve.Run(ctx, taskOf(p, nil), solve.Config{Progress: func(*pb.Progress) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled context gave %v", err)
	}
}

func TestBadTasksAreRefusedByName(t *testing.T) {
	for want, spoil := range map[string]func(*pb.Task, *pb.Problem){
		"blocks: the problem has none":   func(_ *pb.Task, p *pb.Problem) { p.Blocks = nil },
		`blocks[1].name: "x" is already`: func(_ *pb.Task, p *pb.Problem) { p.Blocks[1].Name = "x" },
		`blocks[1].name: "../r" cannot`:  func(_ *pb.Task, p *pb.Problem) { p.Blocks[1].Name = "../r" },
		"shape is missing":               func(_ *pb.Task, p *pb.Problem) { p.Blocks[1].Shape = nil },
		"more than":                      func(_ *pb.Task, p *pb.Problem) { p.Blocks[1].Shape = []int64{1 << 30, 1 << 30} },
		`there is no block "s"`:          func(_ *pb.Task, p *pb.Problem) { p.Constraints[0].Terms[1].Block = "s" },
		"is 59x1, but terms[0] is 60x1":  func(_ *pb.Task, p *pb.Problem) { p.Blocks[1].Shape[0] = 59 },
		"rhs is 2x1":                     func(_ *pb.Task, p *pb.Problem) { p.Constraints[0].Rhs = array.FromVector([]float64{1, 2}) },
		"row 3, column 1":                func(_ *pb.Task, p *pb.Problem) { array.Floats(p.Constraints[0].Rhs.Data)[2] = math.NaN() },
		`in constraint "fit"`:            func(_ *pb.Task, p *pb.Problem) { array.Floats(p.Constraints[0].Terms[0].Left.Data)[2] = math.Inf(1) },
		"opens no paths":                 func(_ *pb.Task, p *pb.Problem) { p.Constraints[0].Rhs = &pb.Array{File: "b.npy"} },
		"smooth is missing":              func(_ *pb.Task, p *pb.Problem) { p.Couplings = []*pb.Coupling{{Terms: []*pb.Term{plus("x")}}} },
		`block "r": smooth: quadratic`: func(_ *pb.Task, p *pb.Problem) { // r gets a twin
			p.Blocks[1].Smooth = &pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: &pb.Quadratic{P: of(plain(1).normal(60, 60, 1))}}}
		},
		"version 7":                   func(_ *pb.Task, p *pb.Problem) { p.Version = 7 },
		"tol is NaN":                  func(k *pb.Task, _ *pb.Problem) { k.Options.Tol = math.NaN() },
		"use one of ebb":              func(k *pb.Task, _ *pb.Problem) { k.Options.Method = "admm" },
		"belong to the method paper":  func(k *pb.Task, _ *pb.Problem) { k.Options.Sigma = proto.Float64(0.5) },
		"needs one of problem":        func(k *pb.Task, _ *pb.Problem) { k.Kind = nil },
		"warm start: the saved state": func(k *pb.Task, _ *pb.Problem) { k.WarmStart = &pb.WarmStart{State: &pb.State{Version: 1}} },
		`warm start: block "x"`: func(k *pb.Task, _ *pb.Problem) {
			k.WarmStart = &pb.WarmStart{Blocks: []*pb.NamedArray{{Name: "x", Array: array.FromVector([]float64{1, 2})}}}
		},
	} {
		p := named("deviations")(plain(1))
		task := taskOf(p, &pb.Options{})
		spoil(task, p)
		if _, err := solve.Run(t.Context(), task, solve.Config{}); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want bad input with %q", err, want)
		}
	}
}

// One column is so large that its weight hides in the norm of the others.
func TestAnUnevenLassoIsNotSolvedAboveItsOptimum(t *testing.T) {
	objective := func(scale float64) *pb.Summary {
		m := plain(8)
		a, b, weights := m.normal(60, 5, 1), m.normal(60, 1, 1), []float64{4, 0, 4, 4, 4}
		for i := range a.Rows {
			a.Row(i)[1] *= scale
		}
		g := &pb.Prox{Kind: &pb.Prox_L1{L1: &pb.L1{Weights: array.FromVector(weights)}}}
		p := m.problem([]*pb.Block{block("x", g, squares(of(a), of(b), nil), 5)})
		return must(solve.Run(t.Context(), taskOf(p, &pb.Options{MaxIter: 2000}), solve.Config{})).Summary
	}
	want := objective(1).Objective
	for _, scale := range []float64{1e2, 1e4, 1e6} {
		if got := objective(scale); got.Status != pb.Status_STATUS_SOLVED || got.Objective > 1.0005*want {
			t.Errorf("scale %g: %v, want the objective %g", scale, got, want)
		}
	}
}

// The cost falls along the iterates' path, and only another block's curvature bounds it.
func TestCurvatureInAnotherBlockRulesOutARay(t *testing.T) {
	for seed := range uint64(10) {
		m := plain(seed)
		c, root := m.normal(6, 1, 1), m.graded(6, 6)
		cost := &pb.Prox{Kind: &pb.Prox_Linear{Linear: &pb.Linear{C: of(c)}}}
		curved := &pb.Smooth{Kind: &pb.Smooth_Quadratic{Quadratic: &pb.Quadratic{P: of(product(root.T(), root))}}}
		for _, p := range []*pb.Problem{
			m.problem([]*pb.Block{block("x", cost, curved, 6)}),
			m.problem([]*pb.Block{block("z", nil, curved, 6), block("x", cost, nil, 6)}, equal("copy", nil, plus("z"), minus("x"))),
			m.problem([]*pb.Block{block("z", nil, squares(of(root), nil, nil), 6), block("x", cost, nil, 6)}, equal("copy", nil, plus("z"), minus("x"))),
		} {
			for _, options := range []*pb.Options{{Tol: 1e-8}, {Tol: 1e-8, NoAnderson: true, Penalty: 1, PenaltyRule: "fixed", MaxIter: 300}} {
				if s := must(solve.Run(t.Context(), taskOf(p, options), solve.Config{})).Summary; s.Status == pb.Status_STATUS_UNBOUNDED {
					t.Errorf("seed %d: unbounded after %d iterations", seed, s.Iterations)
				}
			}
		}
	}
}

func TestProgressShowsTheObjectiveThatWasStated(t *testing.T) {
	task := &pb.Task{}
	if err := prototext.Unmarshal([]byte(`problem {maximize: true constant: 10 blocks {name: "x" shape: 2
		prox {box {lower: 0 upper: 1}} smooth {quadratic {q {values: [1, 2]}}}}}`), task); err != nil {
		t.Fatal(err)
	}
	var last float64
	result, err := solve.Run(t.Context(), task, solve.Config{Progress: func(p *pb.Progress) { last = p.GetObjective() }})
	if err != nil {
		t.Fatal(err)
	}
	for _, got := range []float64{last, result.Summary.Objective, result.History[len(result.History)-1].Objective} {
		if math.Abs(got-13) > 1e-3 {
			t.Errorf("the objective is shown as %v, want 13", got)
		}
	}
}
