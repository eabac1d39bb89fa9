package regression_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

var regressions = []string{"lasso", "logistic"}

// planted returns a regression whose target depends on every third feature. Its
// labels are 3 and 7.
func planted(name string, data linalg.Matrix) *pb.Model {
	rng := testkit.Rand(11)
	_, features := data.Dims()
	w := linalg.NewDense(features, 1)
	for j := 0; j < min(features, 30); j += 3 {
		w.Data[j] = rng.NormFloat64()
	}
	target := matrix.Product(data, w).Dense().Data
	for i := range target {
		if target[i] += 1 + 2*rng.NormFloat64(); name == "logistic" {
			target[i] = 5 + math.Copysign(2, target[i])
		}
	}
	return &pb.Model{Name: name, Data: array.FromMatrix(data), Target: array.FromVector(target), Lambda: new(4.0)}
}

func libsvmModel(t *testing.T, name, file string) *pb.Model {
	t.Helper()
	f, err := dataio.Open(testkit.Data(t, "libsvm/"+file), dataio.Options{})
	if err != nil {
		t.Fatal(err)
	}
	x, errX := f.Get("X")
	y, errY := f.Get("y")
	if err := errors.Join(errX, errY); err != nil {
		t.Fatal(err)
	}
	return &pb.Model{Name: name, Data: x.Array(), Target: y.Array()}
}

// regressed is a solved regression.
type regressed struct {
	*pb.Result
	w []float64
	c float64
}

func run(t *testing.T, spec *pb.Model, options *pb.Options, start *pb.WarmStart, config solve.Config) regressed {
	t.Helper()
	result, err := solve.Run(t.Context(), &pb.Task{Kind: &pb.Task_Model{Model: spec}, Options: options, WarmStart: start}, config)
	if err != nil {
		t.Fatal(err)
	}
	return regressed{result, array.Floats(result.Blocks[0].Array.Data), array.Floats(result.Blocks[1].Array.Data)[0]}
}

func attempt(t *testing.T, spec *pb.Model, options *pb.Options, start *pb.WarmStart) regressed {
	t.Helper()
	return run(t, spec, options, start, solve.Config{})
}

func regressBy(t *testing.T, method string, spec *pb.Model, tol float64, start *pb.WarmStart) regressed {
	t.Helper()
	r := attempt(t, spec, &pb.Options{Tol: tol, Method: method}, start)
	if r.Summary.Status != pb.Status_STATUS_SOLVED {
		t.Fatalf("method %q: %v", method, r.Summary)
	}
	return r
}

func regress(t *testing.T, spec *pb.Model, tol float64, start *pb.WarmStart) regressed {
	t.Helper()
	return regressBy(t, "", spec, tol, start)
}

// iterations are the working sets, and the consensus iteration.
var iterations = []string{"", "ebb"}

// fitFiles fits a model whose rows only the shards see.
func fitFiles(t *testing.T, spec *pb.Model, count int, options *pb.Options) regressed {
	t.Helper()
	data, _ := array.Matrix(spec.Data)
	samples, features := data.Dims()
	files := proto.CloneOf(spec)
	files.Data, files.Target, files.Shards, files.Features = nil, nil, 0, int64(features)
	for i := range count {
		files.WorkerFiles = append(files.WorkerFiles, fmt.Sprint("part", i))
	}
	return run(t, files, options, nil, solve.Config{Site: blocks.Local{Resolve: func(a *pb.Array) error {
		i := slices.Index(files.WorkerFiles, a.WorkerFile)
		lo, hi := i*samples/count, (i+1)*samples/count
		source := array.FromVector(array.Floats(spec.Target.Data)[lo:hi])
		if a.Var == "X" {
			source = array.FromMatrix(matrix.RowRange(data.Dense(), lo, hi).Sparse())
		}
		a.Reset()
		proto.Merge(a, source)
		return nil
	}}})
}

// losses returns the sum of the samples' losses and the slope of each, from the
// definition of the model.
func (r regressed) losses(spec *pb.Model, data linalg.Matrix) (sum float64, slopes []float64) {
	target := array.Floats(spec.Target.Data)
	positive := slices.Max(target)
	for i, score := range matrix.Product(data, matrix.Column(r.w)).Dense().Data {
		misfit := score + r.c - target[i]
		loss, slope := misfit*misfit/2, misfit
		if spec.Name == "logistic" {
			sign := math.Copysign(1, target[i]-positive)
			loss, slope = math.Log1p(math.Exp(-sign*(score+r.c))), -sign/(1+math.Exp(sign*(score+r.c)))
		}
		sum, slopes = sum+loss, append(slopes, slope)
	}
	return sum, slopes
}

// checkOptimal solves, and checks the objective and the optimality conditions in
// the user's units. A weight that is not exactly 0 must have a slope of lambda.
func checkOptimal(t *testing.T, spec *pb.Model) regressed {
	t.Helper()
	return checkOptimalBy(t, "", spec)
}

func checkOptimalBy(t *testing.T, method string, spec *pb.Model) regressed {
	t.Helper()
	tol := 1e-9
	if method == "" { // the gap is of the second order in the slopes
		tol = 1e-12
	}
	r := regressBy(t, method, spec, tol, nil)
	data, _ := array.Matrix(spec.Data)
	objective, slopes := r.losses(spec, data)
	lambda, allowed, columns := r.Summary.Figures["lambda"], 1e-6*matrix.Norm(slopes), data.Dense().T()
	for j, w := range r.w {
		objective += lambda*math.Abs(w) + spec.L2*w*w/2
		slope := linalg.Dot(columns.Row(j), slopes) + spec.L2*w
		miss := math.Abs(slope + math.Copysign(lambda, w))
		if w == 0 {
			miss = math.Abs(slope) - lambda
		}
		if !(miss <= allowed*matrix.Norm(columns.Row(j))+1e-6*lambda) {
			t.Errorf("weight %d is %v with the slope %v; lambda is %v", j, w, slope, lambda)
		}
	}
	if slope := stat.Mean(slopes, nil); spec.NoIntercept && r.c != 0 || !spec.NoIntercept && math.Abs(slope) > allowed {
		t.Errorf("the intercept is %v with the slope %v", r.c, slope)
	}
	matrixtest.Close(t, "objective", []float64{r.Summary.Objective}, []float64{objective}, 1e-9)
	return r
}

// distorted gives each feature its own scale, within spread of 1, and offset.
func distorted(data linalg.Dense, spread, offset float64) linalg.Dense {
	rng, columns := testkit.Rand(12), data.T()
	for j := range columns.Rows {
		scale, shift := math.Pow(spread, 2*rng.Float64()-1), offset*rng.NormFloat64()
		for i, v := range columns.Row(j) {
			columns.Row(j)[i] = scale * (v + shift)
		}
	}
	return columns.T()
}

func TestRegressionsMeetTheOptimalityConditions(t *testing.T) {
	rng := testkit.Rand(1)
	tall, awkward := matrixtest.Gaussian(rng, 120, 12), matrixtest.Scattered(rng, 120, 12, 3).Dense()
	for i := range awkward.Rows { // a constant, a zero, a copy and a feature far from 0
		row := awkward.Row(i)
		row[1], row[2], row[4], row[5] = 0.1, 0, row[3], float64(min(i, 1))*(50+row[5])
	}
	for _, name := range regressions {
		for label, data := range map[string]linalg.Matrix{
			"tall": tall, "wide": matrixtest.Gaussian(rng, 30, 150), "sparse": matrixtest.Scattered(rng, 150, 40, 4),
			"distorted": distorted(tall, 100, 3), "awkward": awkward, "awkward and sparse": awkward.Sparse(),
		} {
			for _, options := range []string{``, `shards: 4 l2: 5`, `no_intercept: true`, `lambda: 0 l2: 1 shards: 2`} {
				t.Run(fmt.Sprint(name, " ", label, " ", options), func(t *testing.T) {
					spec := withOptions(t, planted(name, data), options)
					if label == "distorted" {
						spec.Target = planted(name, tall).Target
					}
					for _, method := range iterations {
						checkOptimalBy(t, method, spec)
					}
				})
			}
		}
	}
}

func withOptions(t *testing.T, spec *pb.Model, text string) *pb.Model {
	t.Helper()
	options := new(pb.Model)
	if err := prototext.Unmarshal([]byte(text), options); err != nil {
		t.Fatal(err)
	}
	proto.Merge(spec, options)
	return spec
}

func TestRegressionsAtTheEndsOfLambda(t *testing.T) {
	for _, name := range regressions {
		for _, noIntercept := range []bool{false, true} {
			spec := planted(name, distorted(matrixtest.Gaussian(testkit.Rand(2), 200, 8), 10, 1))
			spec.NoIntercept, spec.Lambda = noIntercept, nil
			standard := checkOptimal(t, spec).Summary.Figures["lambda"]
			for factor, want := range map[float64]float64{0: 8, 99: 1, 101: 0, 1e12: 0} {
				spec.Lambda = new(factor * standard)
				if got := checkOptimal(t, spec).Summary.Figures["nonzeros"]; got != want {
					t.Errorf("%s at %v times the default lambda: %v nonzeros, want %v", name, factor, got, want)
				}
			}
		}
	}
}

func TestRegressionsDoNotMindScalesOrOffsets(t *testing.T) {
	data := matrixtest.Gaussian(testkit.Rand(3), 300, 15)
	for _, name := range regressions {
		for _, method := range iterations {
			spec := planted(name, data)
			want := regressBy(t, method, spec, 1e-7, nil)
			for _, scale := range []float64{1e-6, 1e6} {
				spec.Data, spec.Lambda = array.FromMatrix(matrix.Sum(scale, distorted(data, 1, 1e4), 0, data)), new(4*scale)
				got := regressBy(t, method, spec, 1e-7, nil)
				linalg.Scale(got.w, scale, got.w)
				matrixtest.Close(t, "weights", got.w, want.w, 1e-5)
				if got.Summary.Iterations > 2*want.Summary.Iterations+4 {
					t.Errorf("%s %s at scale %v: %d iterations against %d", name, method, scale, got.Summary.Iterations, want.Summary.Iterations)
				}
			}
		}
	}
}

func TestLassoFollowsTheUnitsOfItsTarget(t *testing.T) {
	spec := planted("lasso", matrixtest.Gaussian(testkit.Rand(7), 100, 15))
	want, target := regress(t, spec, 1e-7, nil), array.Floats(spec.Target.Data)
	for _, scale := range []float64{1e-30, 1e-6, 1e6, 1e30} {
		moved := make([]float64, len(target))
		for i, v := range target {
			moved[i] = scale * (v + 1e6)
		}
		spec.Target, spec.Lambda = array.FromVector(moved), new(4*scale)
		got := regress(t, spec, 1e-7, nil)
		linalg.Scale(got.w, 1/scale, got.w)
		matrixtest.Close(t, "fit", append(got.w, got.c/scale-1e6), append(want.w, want.c), 1e-6)
		if got.Summary.Iterations > 2*want.Summary.Iterations {
			t.Errorf("scale %v: %d iterations against %d", scale, got.Summary.Iterations, want.Summary.Iterations)
		}
	}
}

func TestRegressionsWithNothingToLearn(t *testing.T) {
	for text, want := range map[string]struct{ w, c float64 }{
		`name: "lasso" data {values: 2} target {values: 5}`:                                                     {0, 5},
		`name: "lasso" data {values: 2} target {values: 5} no_intercept: true lambda: 2`:                        {2, 0},
		`name: "lasso" data {values: [1, 2, 3]} target {values: [0.1, 0.1, 0.1]} shards: 3`:                     {0, 0.1},
		`name: "lasso" data {shape: [3, 4] sparse {row_starts: [0, 0, 0, 0]}} target {values: [0.1, 0.2, 0.9]}`: {0, 0.4},
		`name: "lasso" data {values: [0, 0]} target {values: [1, 3]}`:                                           {0, 2},
		`name: "lasso" data {values: [0, 0]} target {values: [1, 3]} no_intercept: true`:                        {0, 0},
		`name: "logistic" data {values: [7, 7, 7]} target {values: [-5, -5, -2]} shards: 3`:                     {0, -math.Ln2},
		`name: "logistic" data {shape: [2, 1] sparse {row_starts: [0, 0, 0]}} target {values: [1, 2]}`:          {0, 0},
	} {
		t.Run(text, func(t *testing.T) {
			for _, method := range iterations {
				got := regressBy(t, method, withOptions(t, &pb.Model{}, text), 1e-9, nil)
				if !(math.Hypot(got.w[0]-want.w, got.c-want.c) < 1e-7) {
					t.Errorf("%q: w = %v and c = %v, want %v", method, got.w, got.c, want)
				}
			}
		})
	}
}

func TestRegressionsRestartAtTheirSolution(t *testing.T) {
	data := matrixtest.Gaussian(testkit.Rand(4), 100, 9)
	for _, name := range regressions {
		for _, noIntercept := range []bool{false, true} {
			spec := planted(name, data)
			spec.Data, spec.NoIntercept = array.FromMatrix(distorted(data, 30, 20)), noIntercept
			for _, before := range iterations {
				spec.Shards = 3
				first := regressBy(t, before, spec, 1e-11, nil)
				for _, method := range iterations {
					spec.Shards = 3
					start := &pb.WarmStart{Blocks: first.Blocks, Duals: first.Duals}
					if method != before {
						start.State = first.State // which does not fit, and must not get in the way
					}
					// Without an intercept the consensus iteration has a multiplier that working sets lack.
					lacking := noIntercept && before == "" && method != ""
					if again := regressBy(t, method, spec, 1e-5, start); again.Summary.Iterations > 3 && !lacking {
						t.Errorf("%s, %q after %q: %d iterations", name, method, before, again.Summary.Iterations)
					}
					spec.Shards = 2
					matrixtest.Close(t, "weights on other shards", regressBy(t, method, spec, 1e-9, start).w, first.w, 1e-5)
				}
			}
		}
	}
}

// The loss is then a million times more curved along the means than across them.
func TestFarFeaturesWithoutAnInterceptAreSolvedToTheTolerance(t *testing.T) {
	data := matrixtest.Gaussian(testkit.Rand(6), 200, 12)
	for _, name := range regressions {
		spec := withOptions(t, planted(name, data), `no_intercept: true shards: 8`)
		spec.Data = array.FromMatrix(distorted(data, 1, 1e3))
		want, got := checkOptimal(t, spec).Summary, regressBy(t, "ebb", spec, 1e-4, nil).Summary
		matrixtest.Close(t, "objective", []float64{got.Objective}, []float64{want.Objective}, 1e-5)
		if got.Iterations > 300 {
			t.Errorf("%s: %d iterations", name, got.Iterations)
		}
		spec.Data, spec.Lambda = array.FromMatrix(distorted(data, 1, 1e6)), new(1e10)
		if got := regress(t, spec, 1e-4, nil); matrix.Norm(got.w) != 0 {
			t.Errorf("%s: w is %v under a huge lambda", name, got.w)
		}
	}
}

func TestRegressionsReachTheOptimaOfA9a(t *testing.T) {
	// From scikit-learn's coordinate descent and from liblinear.
	for name, known := range map[string]struct{ lambda, optimum float64 }{"lasso": {100, 7832.610268}, "logistic": {10, 10826.1667}} {
		for _, shards := range []int32{1, 4, 32} {
			t.Run(fmt.Sprint(name, " ", shards), func(t *testing.T) {
				if name == "logistic" && shards > 1 {
					testkit.Long(t)
				}
				spec := libsvmModel(t, name, "a9a")
				spec.Lambda, spec.Shards, spec.NoIntercept = &known.lambda, shards, true
				matrixtest.Close(t, "objective", []float64{regress(t, spec, 1e-7, nil).Summary.Objective}, []float64{known.optimum}, 1e-6)
			})
		}
	}
}

func TestRegressionsOnPublicData(t *testing.T) {
	for _, file := range []string{"a1a", "a9a", "breast-cancer", "heart_scale", "housing_scale", "mushrooms"} {
		for _, name := range regressions {
			if name == "logistic" && file == "housing_scale" {
				continue
			}
			t.Run(name+" "+file, func(t *testing.T) {
				if file == "a9a" || file == "mushrooms" {
					testkit.Long(t)
				}
				spec := libsvmModel(t, name, file)
				checkOptimal(t, spec)
				checkOptimal(t, withOptions(t, spec, `lambda: 1 no_intercept: true`))
			})
		}
	}
}

// spy keeps the setups that it is asked to open.
type spy struct {
	blocks.Local
	setups []*pb.BlockSetup
}

func (s *spy) Open(ctx context.Context, setups []*pb.BlockSetup) (blocks.Team, error) {
	s.setups = append(s.setups, setups...)
	return s.Local.Open(ctx, setups)
}

func TestShardsShareSparseData(t *testing.T) {
	data, site := matrixtest.Scattered(testkit.Rand(5), 400, 20, 5), new(spy)
	run(t, withOptions(t, planted("lasso", data), `shards: 4`), nil, nil, solve.Config{Site: site})
	shard, first := site.setups[1].Shard.Arrays[0].GetSparse(), data.Starts[100]
	if len(site.setups) != 4 || &shard.Columns[0] != &data.Columns[first] || &shard.Values[0] != &data.Values[first] {
		t.Errorf("there are %d shards, or the second is a copy", len(site.setups))
	}
}

// The first file holds only one of the labels, which are 3 and 7.
func TestWorkerFilesAreFittedLikeAnyData(t *testing.T) {
	data := matrixtest.Gaussian(testkit.Rand(8), 100, 6)
	for _, name := range regressions {
		for _, options := range []string{``, `standardize: true`, `cv: 3 path: 5 seed: 2`} {
			spec := withOptions(t, planted(name, data), options)
			spec.Data, spec.Lambda = array.FromMatrix(distorted(data, 1e4, 1e3)), nil
			copy(array.Floats(spec.Target.Data), slices.Repeat([]float64{7}, 25))
			want, got := regress(t, spec, 1e-10, nil), fitFiles(t, spec, 4, &pb.Options{Tol: 1e-10})
			matrixtest.Close(t, name+" "+options, got.w, want.w, 1e-5)
			for figure, value := range want.Summary.Figures {
				matrixtest.Close(t, figure, []float64{got.Summary.Figures[figure]}, []float64{value}, 1e-6)
			}
		}
	}
}

func TestUnevenWorkerFilesAreNotSolvedAboveTheOptimum(t *testing.T) {
	data := matrixtest.Gaussian(testkit.Rand(8), 100, 6)
	spec := planted("lasso", data)
	for _, scale := range []float64{1, 1e7} {
		spec.Data = array.FromMatrix(matrix.Product(data, matrix.Diagonal([]float64{1, scale, 1, 1, 1, 1})))
		got, want := fitFiles(t, spec, 1, &pb.Options{Method: "ebb", MaxIter: 2000}).Summary, regress(t, spec, 1e-8, nil).Summary.Objective
		solved, warned := got.Status == pb.Status_STATUS_SOLVED, strings.Contains(got.Message, "leave out --method")
		if solved != (got.Objective <= 1.0001*want) || solved == warned {
			t.Errorf("scale %v: the objective is %v against %v, with the message %q", scale, got.Objective, want, got.Message)
		}
	}
}

func TestRegressionErrorsNameTheCause(t *testing.T) {
	const data, files = `data {values: [1, 2, 3]} `, `worker_files: ["a", "b"] `
	const whole = data + `target {values: [1, 1, 2]} `
	check := func(text string, options *pb.Options, want string) {
		task := &pb.Task{Kind: &pb.Task_Model{Model: withOptions(t, &pb.Model{Name: "logistic"}, text)}, Options: options}
		if _, err := solve.Run(t.Context(), task, solve.Config{}); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	for text, want := range map[string]string{
		data:                                                "target is missing",
		data + `target {values: [1, 2]}`:                    "target is 2x1, but there are 3 samples",
		data + `target {values: [1, nan, 2]}`:               "target: the entry in row 2",
		data + `target {values: [1, 1, 1]}`:                 "every label is 1",
		data + `target {values: [1, 2.5, 3]}`:               "such as 2.5",
		`data {values: [1, 1e200]} target {values: [1, 2]}`: `in sample 2 (counting from 1), column "x1" is 1e+200`,
		`data {values: [1, nan]} target {values: [1, 2]}`:   "data: the entry in row 2, column 1",
		`data {values: [1, 2, -inf]} target {values: [1, 2, 1]} weights {values: [1, 1, 0]}`: "data: the entry in row 3, column 1",
		whole + `shards: 4`:                             "only 3 samples",
		whole + `shards: -1`:                            "shards is -1",
		whole + `features: 2`:                           "the data has 1",
		whole + `weights {values: [1, 2]}`:              "weights is 2x1",
		whole + `weights {values: [1, -2, 1]}`:          "sample 2 (counting from 1) is -2",
		whole + `weights {values: [0, 0, 0]}`:           "all are 0",
		whole + `weights {values: [1, 1, 0]}`:           "every label is 1",
		whole + `path: -1`:                              "not -1",
		whole + `path: 3 lambda: 0`:                     "cannot be 0",
		whole + `lambdas: [1, 2]`:                       "descending",
		whole + `lambdas: [2, 1] path: 2`:               "one or the other",
		whole + `cv: 1`:                                 "cv is 1",
		whole + `cv: 4`:                                 "only 3 samples",
		whole + `cv: 2`:                                 "the class 2 has one",
		whole + `seed: 1`:                               "cv, which is not set",
		whole + `folds {values: [0, 2, 2]}`:             "without a gap",
		whole + `folds {values: [0, 1, 0.5]}`:           "whole number",
		whole + `folds {values: [0, 1, 0]}`:             "every sample of the class 2",
		data + files:                                    "one or the other",
		files:                                           "features is 0",
		files + `features: 3`:                           "--data-root",
		files + `features: 3 lambda: 1 shards: 3`:       "leave shards out",
		files + `features: 3 lambda: 1 normalize: true`: "do not apply",
	} {
		check(text, nil, want)
	}
	for _, text := range []string{whole + `path: 3`, whole + `weights {values: [1, 2, 3]}`, data + `target {values: [1, 2, 3]}`} {
		check(text, &pb.Options{Method: "paper"}, "leave out method")
	}
}
