package regression_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

// dirty is a regression in the making.
type dirty struct {
	*rand.Rand
	columns linalg.Dense // one feature in each row
	target  []float64
	numeric bool
}

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

func (d dirty) column() []float64 { return d.columns.Row(d.IntN(d.columns.Rows)) }
func (d dirty) sample() int       { return d.IntN(len(d.target)) }
func (d dirty) placeholder() float64 {
	return pick(d.Rand, 999999999, 999999999, 99999999, -999999999, -9999, 1e12)
}

func (d dirty) change(v []float64, to func(i int, x float64) float64) {
	for i, x := range v {
		v[i] = to(i, x)
	}
}

var kindsOfDirt = []struct {
	name  string
	apply func(dirty)
}{
	{"placeholders", func(d dirty) {
		value := d.placeholder()
		for range 1 + d.IntN(4) {
			d.column()[d.sample()] = value
		}
	}},
	{"placeholders in one row", func(d dirty) {
		i, value := d.sample(), d.placeholder()
		d.column()[i], d.column()[i] = value, value
	}},
	{"huge row", func(d dirty) {
		i, value := d.sample(), d.placeholder()
		for j := range d.columns.Rows {
			d.columns.Row(j)[i] = value
		}
		if d.numeric && d.IntN(2) == 0 {
			d.target[i] = value
		}
	}},
	{"outliers", func(d dirty) {
		for range 1 + d.IntN(3) {
			d.column()[d.sample()] *= math.Pow(10, 2+5*d.Float64())
		}
	}},
	{"placeholder in the target", func(d dirty) {
		if i := d.sample(); d.numeric {
			if d.target[i] = d.placeholder(); d.IntN(2) == 0 { // a column that marks it
				d.change(d.column(), func(k int, _ float64) float64 { return float64(1 - min(k^i, 1)) })
			}
		}
	}},
	{"timestamps", func(d dirty) {
		start, end, unit := d.column(), d.column(), pick(d.Rand, 1.0, 1, 1000)
		for i := range start {
			duration := end[i]
			start[i] = math.Round(1.7e12+3e10*d.Float64()) / 1000 * unit
			end[i] = start[i] + unit*(3+duration)
		}
	}},
	{"offset", func(d dirty) {
		v, offset := d.column(), pick(d.Rand, 2000, 101325, 5.4e6, 1.7e9)
		if d.numeric && d.IntN(3) == 0 {
			v = d.target
		}
		d.change(v, func(_ int, x float64) float64 { return x + offset })
	}},
	{"mixed units", func(d dirty) {
		for j := range d.columns.Rows {
			linalg.Scale(d.columns.Row(j), math.Pow(10, 12*d.Float64()-6), d.columns.Row(j))
		}
	}},
	{"near duplicate", func(d dirty) {
		source, noise := d.column(), pick(d.Rand, 0, 1e-10, 1e-8, 1e-6, 1e-3)
		d.change(d.column(), func(i int, _ float64) float64 { return source[i] * (1 + noise*d.NormFloat64()) })
	}},
	{"powers of the year", func(d dirty) {
		for j := range min(d.columns.Rows, 3) {
			d.change(d.columns.Row(j), func(i int, _ float64) float64 {
				return math.Pow(1990+30*float64(i)/float64(len(d.target)), float64(j+1))
			})
		}
	}},
}

// dirtyCase returns a regression, what is wrong with it, and the squares of its
// target's deviations before that.
func dirtyCase(seed uint64) (spec *pb.Model, label string, ordinary float64) {
	rng := testkit.Rand(seed)
	samples, features := 30+rng.IntN(60), 2+rng.IntN(6)
	spec = &pb.Model{Name: pick(rng, regressions...), Lambda: new(pick(rng, 0, 1e-3, 0.1, 1, 1, 5))}
	if rng.IntN(6) == 0 {
		samples, features, spec.Lambda = 8+rng.IntN(8), 16+rng.IntN(10), new(pick(rng, 1e-9, 1e-6, 1e-3, 0.3))
	}
	d := dirty{rng, matrixtest.Gaussian(rng, features, samples), testkit.Normal(rng, samples), spec.Name == "lasso"}
	noise := pick(rng, 0.01, 0.3, 1)
	if !d.numeric {
		noise = 2
	}
	d.change(d.target, func(i int, x float64) float64 {
		if x = noise*x + d.columns.At(0, i) - d.columns.At(1, i)/2; d.numeric {
			return x
		}
		return max(math.Copysign(1, x), 0)
	})
	if !d.numeric {
		d.target[0], d.target[1] = 0, 1
	}
	ordinary = stat.Variance(d.target, nil) * float64(samples)
	var names []string
	for range 1 + rng.IntN(2) {
		kind := pick(rng, kindsOfDirt...)
		kind.apply(d)
		names = append(names, kind.name)
	}
	spec.Data, spec.Target = array.FromMatrix(pick[linalg.Matrix](rng, d.columns.T(), d.columns.T().Sparse())), array.FromVector(d.target)
	spec.L2, spec.NoIntercept, spec.Shards = pick(rng, 0, 0, 0, 1e-3, 1), rng.IntN(4) == 0, pick[int32](rng, 1, 1, 3, 7)
	if rng.IntN(5) == 0 {
		weights := make([]float64, samples)
		d.change(weights, func(i int, _ float64) float64 { return pick(rng, float64(1-min(i/2, 1)), 0.1, 1, 1, 7) })
		spec.Weights = array.FromVector(weights)
	}
	return spec, fmt.Sprintf("%s %dx%d, lambda %v, l2 %v, no intercept %v, %s", spec.Name, samples, features, spec.GetLambda(), spec.L2, spec.NoIntercept, strings.Join(names, " and ")), ordinary
}

// misjudged returns what a result claims and the exact optimum refutes, or "".
func misjudged(spec *pb.Model, r regressed, tol, ordinary float64) string {
	e, summary := exactOf(spec), r.Summary
	w := nums(append(slices.Clone(r.w), r.c)[:len(e.l1)])
	if strings.Contains(summary.Message, "the classes are separable") {
		for i := range e.rows {
			if loss, _, _ := e.sample(i, w); float(loss) > e.weights[i]*math.Ln2 {
				return fmt.Sprintf("separable, though sample %d is on the wrong side", i)
			}
		}
		return ""
	}
	value, optimum := e.objective(w), e.minimum(w)
	excess := float(sub(value, optimum))
	switch {
	case summary.LowerBound == nil || summary.GetLowerBound() > float(optimum)*(1+1e-15):
		return fmt.Sprintf("the lower bound is %v, and the optimum %v", summary.GetLowerBound(), float(optimum))
	case summary.Status != pb.Status_STATUS_SOLVED:
		if summary.Message == "" {
			return "not solved, without a message"
		}
	case excess > tol*float(value):
		return fmt.Sprintf("solved at %v, and the optimum is %v", float(value), float(optimum))
	case math.Abs(summary.Objective-float(value)) > tol*float(value) || summary.Objective-summary.GetLowerBound() > tol*summary.Objective:
		return fmt.Sprintf("the objective is %v, but is given as %v with the bound %v", float(value), summary.Objective, summary.GetLowerBound())
	case !e.logistic && excess > 30*tol*ordinary:
		return fmt.Sprintf("solved %v above the optimum, where ordinary targets make up %v", excess, ordinary)
	}
	return ""
}

func judgeDirtyCases(t *testing.T, cases int) {
	var solved, separable, wrong int
	for seed := range uint64(cases) {
		spec, label, ordinary := dirtyCase(seed)
		tol := []float64{1e-4, 1e-4, 1e-6}[seed%3]
		r := attempt(t, spec, &pb.Options{Tol: tol}, nil)
		switch fault := misjudged(spec, r, tol, ordinary); {
		case fault != "":
			wrong++
			t.Errorf("seed %d (%s): %s", seed, label, fault)
		case r.Summary.Status == pb.Status_STATUS_SOLVED:
			solved++
		case strings.Contains(r.Summary.Message, "separable"):
			separable++
		default:
			t.Logf("seed %d (%s): %v after %d iterations: %s", seed, label, r.Summary.Status, r.Summary.Iterations, r.Summary.Message)
		}
	}
	t.Logf("of %d cases %d are solved, %d rightly found separable and %d wrong", cases, solved, separable, wrong)
	if 100*solved < 97*cases {
		t.Errorf("only %d of %d are solved", solved, cases)
	}
}

func TestDirtyRegressions(t *testing.T) { judgeDirtyCases(t, 150) }

func TestManyDirtyRegressions(t *testing.T) {
	testkit.Long(t)
	judgeDirtyCases(t, 1500)
}

// Whatever a named method reaches in its iterations, it must not claim more.
func TestMethodsAreHonestOnDirtyRegressions(t *testing.T) {
	solved := 0
	for seed := range uint64(36) {
		spec, label, ordinary := dirtyCase(seed)
		spec.Weights = nil
		method := []string{"ebb", "paper", "ebb", "pladmm-psap", "pgs-admm", "mgsj-admm"}[seed%6]
		r := attempt(t, spec, &pb.Options{Method: method, MaxIter: 300}, nil)
		if r.Summary.Status == pb.Status_STATUS_SOLVED {
			solved++
		}
		if fault := misjudged(spec, r, 1e-4, ordinary); fault != "" && !strings.Contains(r.Summary.Message, "separable") {
			t.Errorf("seed %d (%s) under %s: %s", seed, label, method, fault)
		}
	}
	if solved < 6 {
		t.Errorf("only %d are solved", solved)
	}
}

func TestTheJudgeRefutesAWrongAnswer(t *testing.T) {
	for _, name := range regressions {
		spec := tableModel(t, name, "one-huge-cell.csv", 30)
		r := regress(t, spec, 1e-4)
		spec.Lambda = new(1.0)
		if fault := misjudged(spec, r, 1e-4, math.Inf(1)); fault == "" {
			t.Errorf("%s: the fit for another lambda passes", name)
		}
		r.Summary.LowerBound = new(0.0)
		if fault := misjudged(spec, r, 1e-4, math.Inf(1)); !strings.Contains(fault, "the optimum is") {
			t.Errorf("%s: got %q", name, fault)
		}
	}
}

// asBlock states a regression as a problem file would. Every other seed leaves the first
// feature without a penalty.
func asBlock(spec *pb.Model, e *exact, seed uint64) *pb.Task {
	if seed%2 == 0 {
		e.l1[0], e.l2[0] = 0, 0
	}
	block := &pb.Block{
		Name: "x", Shape: []int64{int64(len(e.l1))},
		Prox:   &pb.Prox{Kind: &pb.Prox_ElasticNet{ElasticNet: &pb.ElasticNet{L1: 1, L2: 1, Weights: array.FromVector(e.l1), L2Weights: array.FromVector(e.l2)}}},
		Smooth: &pb.Smooth{Kind: &pb.Smooth_LeastSquares{LeastSquares: &pb.LeastSquares{A: spec.Data, B: spec.Target, Intercept: !spec.NoIntercept}}},
	}
	if e.logistic {
		block.Smooth.Kind = &pb.Smooth_Logistic{Logistic: &pb.Logistic{A: spec.Data, B: spec.Target, Intercept: !spec.NoIntercept}}
	}
	return &pb.Task{Kind: &pb.Task_Problem{Problem: &pb.Problem{Blocks: []*pb.Block{block}}}, Options: &pb.Options{MaxIter: 50}}
}

func TestDirtyRegressionsAsProblemFiles(t *testing.T) {
	const cases = 60
	solved := 0
	for seed := range uint64(cases) {
		spec, label, _ := dirtyCase(seed)
		spec.Weights = nil
		e := exactOf(spec)
		result, err := solve.Run(t.Context(), asBlock(spec, e, seed), solve.Config{})
		if err != nil {
			t.Fatal(err)
		}
		if result.Summary.Status != pb.Status_STATUS_SOLVED {
			t.Logf("seed %d (%s): %v", seed, label, result.Summary.Status)
			continue
		}
		solved++
		w := nums(array.Floats(result.Blocks[0].Array.Data))
		value, optimum := float(e.objective(w)), float(e.minimum(w))
		// Restoring the units rounds a weight of 1e12, which shows in an objective near 0.
		if lower := result.Summary.LowerBound; value > optimum*(1+1e-3)+1e-8 || lower == nil || *lower > optimum*(1+1e-9) {
			t.Errorf("seed %d (%s): solved at %v with the bound %v, and the optimum is %v", seed, label, value, result.Summary.GetLowerBound(), optimum)
		}
	}
	if solved < 0.95*cases {
		t.Errorf("only %d of %d are solved", solved, cases)
	}
}

// These begin with iterative solves. They are too large for the judge, so only their own
// bound confirms them.
func TestLargerDirtyRegressionsAreSolved(t *testing.T) {
	testkit.Long(t)
	for seed := range uint64(2 * len(kindsOfDirt)) {
		rng, kind := testkit.Rand(seed), kindsOfDirt[seed/2]
		data := pick(rng, matrixtest.Gaussian(rng, 1000, 200), matrixtest.Scattered(rng, 1500, 500, 8).Dense())
		specs := []*pb.Model{planted(regressions[seed%2], data)}
		if seed%2 == 1 {
			specs = append(specs, threeClasses(data))
		}
		d := dirty{rng, data.T(), array.Floats(specs[0].Target.Data), seed%2 == 0}
		kind.apply(d)
		for _, spec := range specs {
			spec.Data, spec.Lambda, spec.Shards = array.FromMatrix(d.columns.T()), new(1.5), pick[int32](rng, 1, 4)
			got := attempt(t, spec, &pb.Options{MaxIter: 300}, nil).Summary
			if got.Status != pb.Status_STATUS_SOLVED {
				t.Errorf("%s with %s: %v", spec.Name, kind.name, got)
			}
		}
	}
}
