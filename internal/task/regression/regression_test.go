package regression_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/linalg/matrix"
	"github.com/padmm/padmm/internal/linalg/matrix/matrixtest"
	"github.com/padmm/padmm/internal/solve"
	"github.com/padmm/padmm/internal/testkit"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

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
	want, target := regress(t, spec, 1e-7), array.Floats(spec.Target.Data)
	for _, scale := range []float64{1e-30, 1e-6, 1e6, 1e30} {
		moved := make([]float64, len(target))
		for i, v := range target {
			moved[i] = scale * (v + 1e6)
		}
		spec.Target, spec.Lambda = array.FromVector(moved), new(4*scale)
		got := regress(t, spec, 1e-7)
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
		if got := regress(t, spec, 1e-4); matrix.Norm(got.w) != 0 {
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
				matrixtest.Close(t, "objective", []float64{regress(t, spec, 1e-7).Summary.Objective}, []float64{known.optimum}, 1e-6)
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
